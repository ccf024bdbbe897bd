//! The gradient of a function of some traces, by the model and by the depth of the sea floor.

use fwi_al::Adjoint;
use fwi_operators::Survey;
use ndarray::{Array2, Array3, ArrayView2, Axis};
use num_complex::Complex64;

use super::Forward;
use crate::config::Precision;
use crate::earth::{Mesh, State};
use crate::error::{Context, Result};
use crate::survey::Subset;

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

/// A gradient in the columns of one mesh.
pub struct Gradient {
    /// By the logarithm of each velocity, and by the value of any other parameter.
    pub parameters: Array3<f64>,
    /// By the floor's depth in metres. It is empty unless the floor may move.
    pub floor: Vec<f64>,
}

impl ShotGroup {
    pub fn new(forward: &Forward, frequency: f64, sources: &[usize], mesh: Mesh) -> Self {
        Self { frequency, subset: forward.acquisition.subset(sources, mesh.left()), mesh, batch: usize::MAX }
    }

    /// Simulates the model of a state.
    ///
    /// `slope` gets a value for each trace of the subset, in the units of the records and for a wavelet of 1. It returns the
    /// function's derivative by each, as [`Adjoint::differentiate`] defines it, and anything else that it has found.
    pub fn gradient<R>(
        &self,
        forward: &Forward,
        state: State,
        slope: impl FnOnce(Vec<Complex64>) -> (Vec<Complex64>, R),
    ) -> Result<(Gradient, R)> {
        let (Self { frequency, mesh, subset: Subset { survey, cells }, batch }, earth) = (self, &forward.earth);
        let (physics, model, mut found) = (&*state.physics(earth, mesh)?, earth.own(mesh.of(state.model.view())), None);
        let (solver, unit) = (forward.solver(physics)?, |cell| forward.unit(survey, cell, *frequency));
        let in_equation = |data: ArrayView2<Complex64>| {
            let (slopes, more) = slope(cells.iter().map(|&(cell, _)| data[cell] * unit(cell)).collect());
            let mut spread = Array2::zeros(data.dim());
            cells.iter().zip(slopes).for_each(|(&(cell, _), slope)| spread[cell] = slope * unit(cell));
            found = Some(more);
            spread
        };
        let single = Adjoint::<f32>::new(physics, &*solver).in_batches_of(*batch);
        let double = Adjoint::<f64>::new(physics, &*solver).in_batches_of(*batch);
        let sensitivity = match forward.config.inversion.precision {
            Precision::Single => single.differentiate(survey, *frequency, model, in_equation),
            Precision::Double => double.differentiate(survey, *frequency, model, in_equation),
        }?;
        let mut floor = Vec::new();
        if earth.has_free_floor() {
            let nudge = NUDGE * mesh.grid.spacing().0;
            let deeper: Vec<f64> = state.floor.iter().map(|depth| depth + nudge).collect();
            // Only an anisotropic matrix depends on the stations.
            let nobody = Survey::new(Vec::new(), Vec::new());
            let survey = if earth.materials.is_anisotropic() { survey } else { &nobody };
            let moved = state.with_floor(&deeper).physics(earth, mesh)?.operator(*frequency, model, survey)?;
            floor.resize(mesh.columns.len(), 0.0);
            for (node, change) in sensitivity.change_to(&moved).sum_axis(Axis(0)).iter().enumerate() {
                for (column, share) in mesh.columns_at(mesh.grid.nearest_sample((0, node)).1) {
                    floor[column] += share * change / nudge;
                }
            }
        }
        let parameters = if earth.has_materials() {
            state.gradient(earth, mesh, sensitivity.gradients().context("the physics has given no gradients")?)?
        } else {
            sensitivity.gradient()
        };
        Ok((Gradient { parameters, floor }, found.context("no data were predicted")?))
    }
}
