//! The gradient of any function of the data, by the adjoint-state method (Plessix 2006).

use std::sync::Arc;

use fwi_operators::{Gradients, Offset, Operator, Physics, Survey, Tap, Term};
use fwi_solve::{Direction, Fields, Pruning, Real, Solver};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, s};
use num_complex::Complex64;

use crate::Error;
use crate::passes::Couplings;
use crate::sampling::Stations;

/// A survey in one model at one frequency, whose data can be differentiated.
///
/// [`Self::differentiate`] takes one factorisation, and two solves for each source or for each receiver, whichever are fewer.
pub struct Adjoint<'a, 's, T> {
    physics: &'a dyn Physics,
    solver: &'s dyn Solver<T>,
    batch: usize,
}

/// How a function of the data changes with the wave equation, to first order.
pub struct Sensitivity<'a> {
    physics: &'a dyn Physics,
    simulation: Arc<Simulation>,
    couplings: Couplings,
}

/// What has been simulated.
struct Simulation {
    survey: Survey,
    frequency: f64,
    model: Array3<f64>,
    operator: Operator,
}

impl<'a, 's, T: Real> Adjoint<'a, 's, T> {
    /// Holds the wavefields of all stations at once.
    pub fn new(physics: &'a dyn Physics, solver: &'s dyn Solver<T>) -> Self {
        Self { physics, solver, batch: usize::MAX }
    }

    /// Holds those of at most so many, at the price of a third solve for each.
    pub fn in_batches_of(self, stations: usize) -> Self {
        Self { batch: stations.max(1), ..self }
    }

    /// Predicts the data as [`predict`](crate::predict) does, and hands them to `slope`.
    ///
    /// That returns the function's derivative by the real part of each datum, plus `i` times its derivative by the
    /// imaginary part. For the function `sum |data - records|^2` it is `2 (data - records)`.
    pub fn differentiate(
        &self,
        survey: &Survey,
        frequency: f64,
        model: ArrayView3<f64>,
        slope: impl FnOnce(ArrayView2<Complex64>) -> Array2<Complex64>,
    ) -> Result<Sensitivity<'a>, Error> {
        self.differentiate_each(survey, frequency, model, |data| [slope(data)]).map(|[only]| only)
    }

    /// The same for several functions of the same data. Each further one costs one solve a station, and no factorisation.
    pub fn differentiate_each<const N: usize>(
        &self,
        survey: &Survey,
        frequency: f64,
        model: ArrayView3<f64>,
        slopes: impl FnOnce(ArrayView2<Complex64>) -> [Array2<Complex64>; N],
    ) -> Result<[Sensitivity<'a>; N], Error> {
        let operator = self.physics.operator(frequency, model, survey)?;
        let factors = self.solver.factorize(&operator.matrix)?;
        // From the receivers, the same two solves come in the opposite order, and the data are conjugated.
        let is_reversed = survey.receivers.len() < survey.sources.len();
        let (from, to, there, back) = if is_reversed {
            (&operator.receivers, &operator.sources, Direction::Adjoint, Direction::Forward)
        } else {
            (&operator.sources, &operator.receivers, Direction::Forward, Direction::Adjoint)
        };
        let turned = |data: Array2<Complex64>| if is_reversed { data.mapv(|x| x.conj()) } else { data.reversed_axes() };
        let width = self.batch.min(from.rows()).max(1);
        let batches: Vec<_> =
            (0..from.rows()).step_by(width).map(|first| first..from.rows().min(first + width)).collect();
        let stations: Vec<_> = batches.iter().map(|batch| Stations::between(from, to, batch.clone())).collect();

        let zeros = || Fields::<T>::zeros(operator.matrix.rows(), width);
        let mut incident = zeros();
        let mut data = Array2::zeros((to.rows(), from.rows()));
        for (batch, stations) in batches.iter().zip(&stations) {
            stations.radiate(&*factors, there, &mut incident)?;
            data.slice_mut(s![.., batch.clone()]).assign(&(stations.record(&incident) / stations.unit));
        }
        let slopes = slopes(turned(data).view());
        let shape = [survey.sources.len(), survey.receivers.len()];
        slopes.iter().try_for_each(|slope| Error::check_shape("the slope", slope.shape(), &shape))?;
        let slopes = slopes.map(|slope| {
            let largest = slope.iter().fold(f64::MIN_POSITIVE, |largest, value| value.l1_norm().max(largest));
            (turned(slope / largest), largest)
        });

        let mut couplings = [(); N].map(|()| Couplings::zeros(self.physics));
        let mut returned = zeros();
        // The last batch's fields are still there.
        for (turn, (batch, stations)) in batches.iter().zip(&stations).rev().enumerate() {
            if turn > 0 {
                stations.radiate(&*factors, there, &mut incident)?;
            }
            for ((slope, largest), couplings) in slopes.iter().zip(&mut couplings) {
                stations.set_receivers(&mut returned, slope.slice(s![.., batch.clone()]));
                factors.solve(&mut returned, back, Pruning::NONE.input(&stations.receiver_rows))?;
                let (adjoint, forward) = if is_reversed { (&incident, &returned) } else { (&returned, &incident) };
                couplings.add(adjoint, forward, -largest / stations.unit);
            }
        }
        let simulation = Arc::new(Simulation { survey: survey.clone(), frequency, model: model.to_owned(), operator });
        Ok(couplings.map(|couplings| Sensitivity { physics: self.physics, simulation: simulation.clone(), couplings }))
    }
}

impl Sensitivity<'_> {
    /// The gradient by the logarithm of each velocity of the model, and by the value of [any other layer](Physics::is_velocity).
    ///
    /// At the model's edges it is approximate, as far as the physics' derivative is in the absorbing layer.
    pub fn gradient(&self) -> Array3<f64> {
        let exact = self.simulation.operator.derivative.is_approximate.then(|| self.gradients()).flatten();
        exact.map_or_else(|| self.by_derivative(), |exact| exact.model)
    }

    /// That gradient, and those by the density and by the attenuation, if [the physics has them](Physics::gradients).
    /// The last two lie on the grid of the waves, as the physics was given them.
    pub fn gradients(&self) -> Option<Gradients> {
        let Simulation { survey, frequency, model, .. } = &*self.simulation;
        let mut all = self.physics.gradients(*frequency, model.view(), survey, &self.couplings)?;
        all.model = self.physics.unsampled(model.view(), all.model);
        Some(all)
    }

    fn by_derivative(&self) -> Array3<f64> {
        let physics = self.physics;
        let derivative = &self.simulation.operator.derivative;
        let model = self.simulation.model.view();
        let grid = physics.grid();
        let sampled = physics.sampled(model);
        let (rows, columns) = grid.nodes();
        let step = |(i, j): (usize, usize), (di, dj): Offset| {
            Some((i.checked_add_signed(di)?, j.checked_add_signed(dj)?)).filter(|&(i, j)| i < rows && j < columns)
        };
        let placed = |tap: &Tap| (self.couplings.place(tap.equation, tap.node, tap.component), tap.weight);
        let taps = |term: &Term| Vec::from_iter(term.taps.iter().map(placed));
        let distinct = 0..if derivative.varies() { columns } else { 1 };
        let taps: Vec<Vec<_>> = distinct.map(|column| derivative.terms_at(column).iter().map(taps).collect()).collect();
        let mut cells = Array3::<f64>::zeros((sampled.dim().0, rows, columns));
        for node in ndarray::indices((rows, columns)) {
            let couplings = self.couplings.of_node(node);
            for (term, taps) in derivative.terms_at(node.1).iter().zip(&taps[node.1.min(taps.len() - 1)]) {
                let Some(cell) = step(node, term.cell) else { continue };
                let sum: Complex64 = taps.iter().map(|&(place, weight)| couplings[place] * weight).sum();
                cells[(term.parameter, cell.0, cell.1)] += (derivative.scale[cell] * term.factor * sum).re;
            }
        }
        let mut gradient = Array3::<f64>::zeros(sampled.dim());
        let share = (derivative.corners.len() as f64).recip();
        cells.indexed_iter().for_each(|((parameter, row, column), slope)| {
            // The absorbing layer continues the edge of the model.
            for corner in derivative.corners.iter().filter_map(|&corner| step((row, column), corner)) {
                let (row, column) = grid.nearest_sample(corner);
                gradient[(parameter, row, column)] += share * slope;
            }
        });
        const STEP: f64 = 1e-4;
        for layer in (0..sampled.dim().0).filter(|&layer| physics.is_velocity(layer)) {
            gradient.slice_mut(s![layer, .., ..]).zip_mut_with(
                &sampled.slice(s![layer, .., ..]),
                |gradient, &speed| {
                    *gradient *= (physics.parameter(speed * (1.0 + STEP)) - physics.parameter(speed * (1.0 - STEP)))
                        / (2.0 * STEP);
                },
            );
        }
        physics.unsampled(model, gradient)
    }

    /// The change of the function if the matrix became that of a slightly different operator on the same grid, as the
    /// shares of the nodes. It gives the gradient by anything that is no velocity, such as an interface's depth.
    pub fn change_to(&self, other: &Operator) -> Array2<f64> {
        self.couplings.contract(&other.matrix) - self.couplings.contract(&self.simulation.operator.matrix)
    }
}
