//! The gradient of a function of some traces, by the velocities and by the depth of the sea floor.

use fwi_al::{Adjoint, Sensitivity};
use fwi_operators::{Physics, Survey};
use fwi_solve::Real;
use ndarray::{Array3, ArrayView2, ArrayView3, Axis};
use num_complex::Complex64;

use super::Subject;
use crate::config::Precision;
use crate::error::Result;
use crate::plan::{Cut, Setup, View};

/// The floor is moved by this part of a cell, to difference the matrix.
const NUDGE: f64 = 1e-3;

/// One simulation: some shots at one frequency, in the columns that their waves reach.
pub struct Simulated {
    pub frequency: f64,
    pub view: View,
    pub cut: Cut,
    /// The most wavefields to hold at once.
    pub batch: usize,
}

/// It covers the columns of a view.
pub struct Gradient {
    /// By the logarithm of each velocity.
    pub velocities: Array3<f64>,
    /// By the floor's depth in metres. It is empty unless the floor may move.
    pub floor: Vec<f64>,
}

impl Setup {
    /// Simulates `model`, with the density, Q and floor of `subject`.
    ///
    /// `slope` gets a value for each trace of the cut, in the units of the records and for a wavelet of 1. It returns the
    /// function's derivative by each, as [`Adjoint::differentiate`] defines it.
    pub fn gradient(
        &self,
        (subject, model): (Subject, ArrayView3<f64>),
        simulated: &Simulated,
        slope: impl FnOnce(Vec<Complex64>) -> Vec<Complex64>,
    ) -> Result<Gradient> {
        let Simulated { frequency, view, .. } = simulated;
        let (physics, model) = (self.physics_in(view, subject)?, view.of(model));
        let sensitivity = match self.config.inversion.precision {
            Precision::Single => self.differentiate::<f32>(&*physics, model, simulated, slope),
            Precision::Double => self.differentiate::<f64>(&*physics, model, simulated, slope),
        }?;
        let mut floor = Vec::new();
        if self.earth.floor.as_ref().is_some_and(|floor| !floor.is_stated) {
            let nudge = NUDGE * view.grid.spacing().0;
            let deeper: Vec<f64> = subject.floor.iter().map(|depth| depth + nudge).collect();
            let nobody = Survey::new(Vec::new(), Vec::new());
            let moved = self.physics_in(view, subject.over(&deeper))?.operator(*frequency, model, &nobody)?;
            floor.resize(view.columns.len(), 0.0);
            for (node, change) in sensitivity.change_to(&moved).sum_axis(Axis(0)).iter().enumerate() {
                for (column, share) in view.columns_at(view.grid.nearest_sample((0, node)).1) {
                    floor[column] += share * change / nudge;
                }
            }
        }
        Ok(Gradient { velocities: sensitivity.gradient(), floor })
    }

    fn differentiate<'a, T: Real>(
        &self,
        physics: &'a dyn Physics,
        model: ArrayView3<f64>,
        Simulated { frequency, cut, batch, .. }: &Simulated,
        slope: impl FnOnce(Vec<Complex64>) -> Vec<Complex64>,
    ) -> Result<Sensitivity<'a>> {
        let (solver, survey) = (self.solver::<T>(physics)?, &cut.survey);
        let unit = |(source, receiver): (usize, usize)| {
            self.unit([survey.sources[source].kind, survey.receivers[receiver].kind], *frequency)
        };
        let in_equation = |data: ArrayView2<Complex64>| {
            let slopes = slope(cut.cells.iter().map(|&(cell, _)| data[cell] * unit(cell)).collect());
            let mut spread = ndarray::Array2::zeros(data.dim());
            cut.cells.iter().zip(slopes).for_each(|(&(cell, _), slope)| spread[cell] = slope * unit(cell));
            spread
        };
        Ok(Adjoint::new(physics, &*solver).in_batches_of(*batch).differentiate(
            survey,
            *frequency,
            model,
            in_equation,
        )?)
    }
}
