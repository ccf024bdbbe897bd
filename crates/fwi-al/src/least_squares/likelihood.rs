//! The misfit at several frequencies at once, as the negative logarithm of a likelihood, and its gradient.

use std::collections::HashSet;
use std::f64::consts::{PI, TAU};

use fwi_records::{Comparison, Energy, Residuals, Tally};
use ndarray::{Array1, Axis, s};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::simulator::{ShotGroup, Simulator};
use super::turns::{own_share, side_by_side};
use crate::unknowns::{Estimate, Unknowns};
use crate::{Error, Reduction};

/// No grid is so accurate that less than this share of the records could be left, so the prior never vanishes.
const LEAST_LEFT: f64 = 1e-4;
/// Errors of modelling are alike at close frequencies, so a stage counts as at most so many.
const INDEPENDENT_FREQUENCIES: f64 = 5.0;
/// Groups differ in size, so each thread takes up to so many before their gradients are summed.
const HELD: usize = 4;

/// A value for each trace of a group.
type Values = Vec<Complex64>;

/// One shot group's share of the misfit.
struct Part {
    /// The group's index in the simulator.
    index: usize,
    group: ShotGroup,
    /// The accurate prediction in the first model.
    accurate: Values,
    /// What the simulator's prediction lacks of the accurate one.
    defect: Values,
    /// What multiplies the squared residuals.
    weight: f64,
}

/// The shot groups that this process simulates, and what stays the same for them during a stage.
pub(crate) struct Likelihood<'a, S> {
    simulator: &'a S,
    unknowns: Unknowns<'a>,
    processes: &'a dyn Reduction,
    parts: Vec<Part>,
}

/// The misfit's gradient by the unknowns, and the weighted tally at each frequency.
pub(crate) struct Misfit {
    pub gradient: Array1<f64>,
    pub tallies: Vec<Tally>,
}

/// What becomes of each part's gradient before they are summed.
#[derive(Clone, Copy)]
enum Summed {
    AsItIs,
    Squared,
}

impl Part {
    fn residuals(&self, comparison: &Comparison, predicted: &[Complex64]) -> Residuals {
        comparison.residuals(self.group.spectrum, &self.group.traces, predicted)
    }

    /// The slopes of its misfit at a prediction, and the tally of that prediction.
    fn slopes(&self, comparison: &Comparison, predicted: &[Complex64]) -> (Values, Tally) {
        let Residuals { factors, values, tally, .. } = self.residuals(comparison, predicted);
        (factors.iter().zip(values).map(|(factor, value)| 2.0 * self.weight * factor.conj() * value).collect(), tally)
    }

    /// The slopes of its misfit for one `draw` of residuals of random phase, which are as large as its weight expects.
    fn random_slopes(&self, comparison: &Comparison, direction: f64, draw: u64) -> Values {
        let factors = self.residuals(comparison, &self.accurate).factors;
        let place = |k: usize| {
            let pair = comparison.layout().pairs()[self.group.traces[k]];
            let [source, receiver] = [pair.source, pair.receiver].map(|[x, z]| [direction * x, z]);
            (source, pair.component, receiver)
        };
        let mut order = Vec::from_iter(0..factors.len());
        order.sort_by(|&a, &b| place(a).partial_cmp(&place(b)).unwrap_or(std::cmp::Ordering::Equal));
        let mut rng = ChaCha8Rng::seed_from_u64(self.group.spectrum as u64 + (draw << 32));
        let mut slopes = vec![Complex64::ZERO; factors.len()];
        for k in order {
            slopes[k] = Complex64::from_polar(2.0 * self.weight.sqrt() * factors[k].norm(), TAU * rng.random::<f64>());
        }
        slopes
    }
}

/// The number of independent measurements among the traces of a group.
///
/// Errors of modelling are alike within half a wavelength, at either end of a trace. And one frequency sees the model's
/// wavenumbers only up to twice its own, which leaves 4 pi numbers for each parameter in each square wavelength.
fn independent(comparison: &Comparison, unknowns: Unknowns, mean_speed: f64, group: &ShotGroup) -> f64 {
    let hertz = comparison.spectra()[group.spectrum].frequency;
    let half = 0.5 * mean_speed / hertz;
    let (dz, dx) = unknowns.spacing;
    let (top, left) = unknowns.origin;
    // Cells count from the middle of the model, so that neither its origin nor its mirror image matters.
    let middle = left + 0.5 * (unknowns.fixed.ncols() - 1) as f64 * dx;
    let cell = |[x, z]: [f64; 2]| [((x - middle) / half).round(), ((z - top) / half).floor()].map(|count| count as i64);
    let is_used = |&&trace: &&usize| comparison.is_fitted(trace) && comparison.weights(group.spectrum)[trace] > 0.0;
    let pairs = group.traces.iter().filter(is_used).map(|&trace| comparison.layout().pairs()[trace]);
    let apart: HashSet<_> = pairs.map(|pair| (cell(pair.source), cell(pair.receiver), pair.component)).collect();

    let reached = s![.., group.columns.clone()];
    let speeds = unknowns.start.index_axis(Axis(0), unknowns.slowest);
    let cells = speeds.slice(reached).into_iter().zip(unknowns.fixed.slice(reached));
    let squares: f64 = cells.filter(|(_, is_fixed)| !**is_fixed).map(|(speed, _)| (hertz / speed).powi(2)).sum();
    let square_wavelengths = squares * dz * dx;
    (apart.len() as f64).min((4.0 * PI * square_wavelengths * unknowns.parameters.len() as f64).ceil())
}

impl<'a, S: Simulator> Likelihood<'a, S> {
    /// `predicted` is the accurate prediction in the first model. It is of no use until it has been [calibrated](Self::calibrate).
    pub fn new(
        simulator: &'a S,
        unknowns: Unknowns<'a>,
        comparison: &Comparison,
        predicted: &[Values],
        processes: &'a dyn Reduction,
    ) -> Result<Self, Error> {
        let frequencies = comparison.spectra().len();
        let traces = comparison.layout().traces();
        for values in predicted {
            Error::check_shape("the prediction", &[predicted.len(), values.len()], &[frequencies, traces])?;
        }
        let groups = Vec::from_iter(simulator.groups().into_iter().enumerate());
        let is_stray = |group: &ShotGroup| {
            group.spectrum >= predicted.len()
                || group.traces.iter().any(|&trace| trace >= traces)
                || group.columns.is_empty()
                || group.columns.end > unknowns.fixed.ncols()
        };
        let strays = groups.iter().filter(|(_, group)| is_stray(group)).count() as f64;
        Error::check("the number of shot groups outside the records or the model", strays, strays == 0.0, "zero")?;

        let share = (INDEPENDENT_FREQUENCIES / frequencies as f64).min(1.0);
        let mean_speed = unknowns.mean_speed();
        let part = |(index, group): (usize, ShotGroup)| {
            let accurate = Vec::from_iter(group.traces.iter().map(|&trace| predicted[group.spectrum][trace]));
            // The variance of an independent trace is taken to be what the first model leaves of it.
            let fitted = comparison.residuals(group.spectrum, &group.traces, &accurate).tally.fitted;
            let left = fitted.left.max(LEAST_LEFT * fitted.recorded).max(f64::MIN_POSITIVE.sqrt());
            let weight = share * independent(comparison, unknowns, mean_speed, &group) / left;
            Part { index, group, accurate, defect: Vec::new(), weight }
        };
        let parts = own_share(groups, |(_, group)| group.cost, processes.place()).into_iter().map(part).collect();
        Ok(Self { simulator, unknowns, processes, parts })
    }

    /// Simulates the first model, and notes what the simulator lacks of the accurate prediction.
    ///
    /// Returns the misfit in that model, and a sample of the diagonal of the Gauss-Newton Hessian: the square of the
    /// gradient for residuals of random phase.
    pub fn calibrate(&mut self, comparison: &Comparison, first: &Estimate) -> Result<(Misfit, Array1<f64>), S::Error> {
        let direction = self.simulator.direction();
        let both = |part: &Part, coarse: Values| {
            let defect: Values = part.accurate.iter().zip(coarse).map(|(accurate, coarse)| accurate - coarse).collect();
            let (slopes, tally) = part.slopes(comparison, &part.accurate);
            ([slopes, part.random_slopes(comparison, direction, 0)], (defect, tally))
        };
        let ([gradient, diagonal], found) = self.differentiate(first, both, [Summed::AsItIs, Summed::Squared])?;
        let (defects, tallies): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        self.parts.iter_mut().zip(defects).for_each(|(part, defect)| part.defect = defect);
        Ok((Misfit { gradient, tallies: self.by_frequency(comparison, tallies)? }, diagonal))
    }

    pub fn evaluate(&self, comparison: &Comparison, estimate: &Estimate) -> Result<Misfit, S::Error> {
        let slopes = |part: &Part, mut predicted: Values| {
            predicted.iter_mut().zip(&part.defect).for_each(|(value, defect)| *value += defect);
            let (slopes, tally) = part.slopes(comparison, &predicted);
            ([slopes], tally)
        };
        let ([gradient], tallies) = self.differentiate(estimate, slopes, [Summed::AsItIs])?;
        Ok(Misfit { gradient, tallies: self.by_frequency(comparison, tallies)? })
    }

    /// The weighted sums over all processes at each frequency, from the tallies of this process's parts.
    fn by_frequency(&self, comparison: &Comparison, tallies: Vec<Tally>) -> Result<Vec<Tally>, Error> {
        let mut sums = vec![[0.0; 4]; comparison.spectra().len()];
        for (part, Tally { fitted, held_out }) in self.parts.iter().zip(tallies) {
            let energies = [fitted.left, fitted.recorded, held_out.left, held_out.recorded];
            sums[part.group.spectrum].iter_mut().zip(energies).for_each(|(sum, energy)| *sum += part.weight * energy);
        }
        self.processes.sum(sums.as_flattened_mut())?;
        let tally = |sum: [f64; 4]| Tally {
            fitted: Energy { left: sum[0], recorded: sum[1] },
            held_out: Energy { left: sum[2], recorded: sum[3] },
        };
        Ok(sums.into_iter().map(tally).collect())
    }

    /// The gradient in the `first` model for one `draw` of random residuals. Its covariance is the Gauss-Newton Hessian.
    pub fn random_gradient(
        &self,
        comparison: &Comparison,
        first: &Estimate,
        draw: u64,
    ) -> Result<Array1<f64>, S::Error> {
        let direction = self.simulator.direction();
        let slopes = |part: &Part, _| ([part.random_slopes(comparison, direction, draw)], ());
        self.differentiate(first, slopes, [Summed::AsItIs]).map(|([gradient], _)| gradient)
    }

    /// The gradients by the unknowns for some `slopes`, summed over the parts of all processes, and what else `slopes` found in
    /// this process's parts. The parts are added in order, so that no sum depends on the threads.
    #[allow(clippy::type_complexity)]
    fn differentiate<const N: usize, R: Send>(
        &self,
        estimate: &Estimate,
        slopes: impl Fn(&Part, Values) -> ([Values; N], R) + Sync,
        summed: [Summed; N],
    ) -> Result<([Array1<f64>; N], Vec<R>), S::Error> {
        let Self { simulator, unknowns, .. } = *self;
        let of_part = |part: &Part| -> Result<_, S::Error> {
            let (mut gradients, found) =
                simulator.differentiate(part.index, estimate, |values| slopes(part, values))?;
            let model = estimate.model.slice(s![.., .., part.group.columns.clone()]);
            for (gradient, summed) in gradients.iter_mut().zip(summed) {
                Error::check_shape("the simulator's gradient", gradient.parameters.shape(), model.shape())?;
                unknowns.chain(&mut gradient.parameters, model);
                gradient.floor.iter_mut().for_each(|slope| *slope *= unknowns.spacing.0);
                if matches!(summed, Summed::Squared) {
                    gradient.parameters.iter_mut().chain(&mut gradient.floor).for_each(|slope| *slope *= *slope);
                }
            }
            Ok((gradients, found))
        };
        let mut sums = summed.map(|_| unknowns.zeros());
        let mut all_found = Vec::new();
        let abreast = simulator.abreast().max(1);
        for parts in self.parts.chunks(HELD * abreast) {
            for (part, result) in parts.iter().zip(side_by_side(parts, |part| part.group.cost, abreast, of_part)) {
                let (gradients, found) = result?;
                let columns = &part.group.columns;
                for (sum, gradient) in sums.iter_mut().zip(gradients) {
                    let (mut cells, mut floor) = unknowns.split_mut(sum);
                    cells.slice_mut(s![.., .., columns.clone()]).scaled_add(1.0, &gradient.parameters);
                    floor.iter_mut().skip(columns.start).zip(gradient.floor).for_each(|(sum, slope)| *sum += slope);
                }
                all_found.push(found);
            }
        }
        sums.iter_mut().filter_map(Array1::as_slice_mut).try_for_each(|values| self.processes.sum(values))?;
        Ok((sums, all_found))
    }
}
