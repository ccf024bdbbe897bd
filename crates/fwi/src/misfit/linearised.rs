//! The objective near a result, as a quadratic form in the change of the unknowns.

use ndarray::{Array1, Axis, Zip};
use num_complex::Complex64;

use super::likelihood::Misfit;
use super::{Comparison, JointObjective};
use crate::error::Result;
use crate::measures::Tally;

/// A linear inverse problem, by products with its matrices.
pub trait Linear {
    /// The misfit that a small change of the unknowns makes, and its gradient. Without a change both are zero.
    fn misfit(&self, change: &Array1<f64>) -> Result<(f64, Array1<f64>)>;
    /// The product with the Hessian of the prior.
    fn prior_curvature(&self, change: &Array1<f64>) -> Array1<f64>;
    /// The product with an approximate inverse of the sum of both.
    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64>;
    /// The misfit's gradient for one `draw` of the errors in the records.
    fn noise(&self, draw: u64) -> Result<Array1<f64>>;
}

/// A joint stage's objective, linearised about its first model.
pub struct Linearised<'a> {
    objective: JointObjective<'a>,
    /// The stage's comparison with that model's prediction in place of the records, so that the misfit's Hessian is the Gauss-Newton one.
    fitted: Comparison<'a>,
    point: Array1<f64>,
}

impl<'a> Linearised<'a> {
    /// `comparison` and `predicted` are those that the objective was made with, and `point` is its first model.
    pub fn new(
        objective: JointObjective<'a>,
        comparison: &Comparison<'a>,
        predicted: &[Vec<Complex64>],
        point: Array1<f64>,
    ) -> Self {
        let mut fitted = comparison.clone();
        for (index, (spectrum, predicted)) in fitted.spectra.iter_mut().zip(predicted).enumerate() {
            spectrum.records = comparison.expected(index, predicted);
        }
        Self { objective, fitted, point }
    }

    fn in_free_cells(&self, mut vector: Array1<f64>) -> Array1<f64> {
        let unknowns = self.objective.prior.unknowns;
        Zip::from(unknowns.split_mut(&mut vector).0)
            .and_broadcast(unknowns.0.earth.fixed.view().insert_axis(Axis(0)))
            .for_each(|value, &is_fixed| *value *= f64::from(!is_fixed));
        vector
    }
}

impl Linear for Linearised<'_> {
    fn misfit(&self, change: &Array1<f64>) -> Result<(f64, Array1<f64>)> {
        let estimate = self.objective.prior.unknowns.estimate(&(change + &self.point));
        let Misfit { gradient, tallies } = self.objective.likelihood.evaluate(&self.fitted, &estimate)?;
        Ok((tallies.into_iter().sum::<Tally>().fitted.left, self.in_free_cells(gradient)))
    }

    fn prior_curvature(&self, change: &Array1<f64>) -> Array1<f64> {
        self.objective.preconditioner.prior_curvature(change)
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.objective.preconditioner.apply(gradient)
    }

    fn noise(&self, draw: u64) -> Result<Array1<f64>> {
        // The first draw has made the preconditioner.
        Ok(self.in_free_cells(self.objective.likelihood.random_gradient(&self.fitted, draw + 1)?))
    }
}
