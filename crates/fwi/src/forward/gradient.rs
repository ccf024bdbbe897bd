//! The gradient of a function of some traces, by the model and by the depth of the sea floor.

use fwi_al::least_squares::{self, Estimate, Gradient, Simulator};
use fwi_al::{Adjoint, Sensitivity};
use fwi_operators::{Operator, Survey};
use fwi_survey::Subset;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, s};
use num_complex::Complex64;

use super::Forward;
use crate::config::Precision;
use crate::earth::{Mesh, Spacing, State};
use crate::error::{Context, Error, Result, bail};
use crate::measures::Values;

/// The floor is moved by this part of a cell, to difference the matrix.
const NUDGE: f64 = 1e-3;

/// Some shots at one frequency, in the columns that their waves reach. They share one factorisation.
pub struct ShotGroup {
    pub frequency: f64,
    pub mesh: Mesh,
    pub subset: Subset,
    /// The most wavefields to hold at once.
    pub batch: usize,
}

/// What a joint stage simulates at each evaluation of its objective.
pub struct Workload {
    /// Frequency by frequency, with a group for each window.
    pub groups: Vec<ShotGroup>,
    /// How many groups a process takes on side by side.
    pub abreast: usize,
}

/// The workload of a joint stage, as the forward problem of least squares.
pub struct Groups<'a> {
    pub forward: &'a Forward,
    /// The stage's first model. A density or a Q that is not inverted is that of this one in all others.
    pub first: State<'a>,
    pub workload: Workload,
    /// The way in which traces are counted along the line.
    pub direction: f64,
}

impl Simulator for Groups<'_> {
    type Error = Error;

    fn groups(&self) -> Vec<least_squares::ShotGroup> {
        let describe = |(index, group): (usize, &ShotGroup)| least_squares::ShotGroup {
            spectrum: index / self.forward.windows.len(),
            traces: group.subset.cells.iter().map(|&(_, trace)| trace).collect(),
            columns: group.mesh.columns.clone(),
            cost: group.mesh.size(),
        };
        self.workload.groups.iter().enumerate().map(describe).collect()
    }

    fn abreast(&self) -> usize {
        self.workload.abreast
    }

    fn direction(&self) -> f64 {
        self.direction
    }

    fn differentiate<const N: usize, R>(
        &self,
        group: usize,
        estimate: &Estimate,
        slopes: impl FnOnce(Values) -> ([Values; N], R),
    ) -> Result<([Gradient; N], R)> {
        let state = self.first.with_model(&estimate.model).with_floor(&estimate.floor);
        self.workload.groups[group].gradients(self.forward, state, slopes)
    }
}

impl Forward {
    /// The gradient of a real function of [`Self::predict`]'s values, by each parameter in each cell.
    ///
    /// For each trace, `slopes` holds the function's derivative by the value's real part, plus `i` times that by its
    /// imaginary part. For the function `sum |predicted - records|^2` that is `2 (predicted - records)`. A density that
    /// follows the model counts as fixed.
    pub fn gradient(&self, model: ArrayView3<f64>, frequency: f64, slopes: &[Complex64]) -> Result<Array3<f64>> {
        if slopes.len() != self.acquisition.traces() {
            bail!("there are {} slopes for {} traces: give one for each", slopes.len(), self.acquisition.traces());
        }
        let (model, mut sum) = (self.checked(model)?, Array3::zeros(model.dim()));
        for window in &self.windows {
            let spacing = Spacing::accurate(&self.earth, frequency, Some(model.view()));
            let mesh = Mesh::new(&self.earth, window.columns.clone(), spacing)?;
            let group = ShotGroup::new(self, frequency, &window.sources, mesh);
            let of_group = |_| ([group.subset.cells.iter().map(|cell| slopes[cell.1]).collect()], ());
            let ([part], ()) = group.gradients(self, self.state_of(&model), of_group)?;
            sum.slice_mut(s![.., .., window.columns.clone()]).scaled_add(1.0, &part.parameters);
        }
        // A physics gives the gradient by the logarithm of a velocity. The water's Vs of zero has none.
        let by_logarithm = |(layer, ..): &(usize, usize, usize)| self.earth.parameters[*layer].is_velocity();
        sum.indexed_iter_mut()
            .filter(|(at, _)| by_logarithm(at) && model[*at] > 0.0)
            .for_each(|(at, slope)| *slope /= model[at]);
        Ok(sum)
    }
}

impl ShotGroup {
    pub fn new(forward: &Forward, frequency: f64, sources: &[usize], mesh: Mesh) -> Self {
        Self { frequency, subset: forward.acquisition.subset(sources, mesh.left()), mesh, batch: usize::MAX }
    }

    /// Simulates the model of a state, and returns the gradients of some functions of its traces.
    ///
    /// `slopes` gets a value for each trace of the subset, in the units of the records and for a wavelet of 1. It returns
    /// each function's derivative by them, as [`Adjoint::differentiate`] defines it, and anything else that it has found.
    pub fn gradients<const N: usize, R>(
        &self,
        forward: &Forward,
        state: State,
        slopes: impl FnOnce(Values) -> ([Values; N], R),
    ) -> Result<([Gradient; N], R)> {
        let Self { frequency, mesh, subset: Subset { survey, cells }, batch } = self;
        let earth = &forward.earth;
        let physics = &*state.physics(earth, mesh)?;
        let model = earth.for_physics(mesh.of(state.model.view()));
        let mut found = None;
        let solver = forward.solver(physics)?;
        let unit = |cell| forward.unit(survey, cell, *frequency);
        let in_equation = |data: ArrayView2<Complex64>| {
            let (slopes, more) = slopes(cells.iter().map(|&(cell, _)| data[cell] * unit(cell)).collect());
            found = Some(more);
            slopes.map(|slopes| {
                let mut spread = Array2::zeros(data.dim());
                cells.iter().zip(slopes).for_each(|(&(cell, _), slope)| spread[cell] = slope * unit(cell));
                spread
            })
        };
        let single = Adjoint::<f32>::new(physics, &*solver).in_batches_of(*batch);
        let double = Adjoint::<f64>::new(physics, &*solver).in_batches_of(*batch);
        let sensitivities = match forward.config.inversion.precision {
            Precision::Single => single.differentiate_each(survey, *frequency, model, in_equation),
            Precision::Double => double.differentiate_each(survey, *frequency, model, in_equation),
        }?;
        let deeper = earth.has_free_floor().then(|| self.with_deeper_floor(forward, state)).transpose()?;
        let mut gradients = [(); N].map(|()| Gradient::default());
        for (gradient, sensitivity) in gradients.iter_mut().zip(sensitivities) {
            gradient.floor = deeper.as_ref().map_or(Vec::new(), |deeper| self.by_floor(&sensitivity, deeper));
            gradient.parameters = if earth.has_materials() {
                state.gradient(earth, mesh, sensitivity.gradients().context("the physics has given no gradients")?)?
            } else {
                sensitivity.gradient()
            };
        }
        Ok((gradients, found.context("no data were predicted")?))
    }

    fn nudge(&self) -> f64 {
        NUDGE * self.mesh.grid.spacing().0
    }

    /// The operator of a state whose sea floor has been nudged down.
    fn with_deeper_floor(&self, Forward { earth, .. }: &Forward, state: State) -> Result<Operator> {
        let deeper: Vec<f64> = state.floor.iter().map(|depth| depth + self.nudge()).collect();
        // Only an anisotropic matrix depends on the stations.
        let nobody = Survey::new(Vec::new(), Vec::new());
        let survey = if earth.materials.is_anisotropic() { &self.subset.survey } else { &nobody };
        let model = earth.for_physics(self.mesh.of(state.model.view()));
        Ok(state.with_floor(&deeper).physics(earth, &self.mesh)?.operator(self.frequency, model, survey)?)
    }

    /// The gradient by the depth of the floor in each column of the model.
    fn by_floor(&self, sensitivity: &Sensitivity, deeper: &Operator) -> Vec<f64> {
        let mesh = &self.mesh;
        let mut slopes = vec![0.0; self.mesh.columns.len()];
        for (node, change) in sensitivity.change_to(deeper).sum_axis(Axis(0)).iter().enumerate() {
            for (column, share) in mesh.columns_at(mesh.grid.nearest_sample((0, node)).1) {
                slopes[column] += share * change / self.nudge();
            }
        }
        slopes
    }
}
