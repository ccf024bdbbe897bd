//! The objective near a result, as a quadratic form in the change of the unknowns.

use fwi_records::Comparison;
use ndarray::{Array1, Axis, Zip};
use num_complex::Complex64;

use crate::least_squares::{LeastSquares, Misfit, Simulator};

/// A linear inverse problem, by products with its matrices.
pub trait Linear {
    /// Why a product can fail.
    type Error;

    /// The misfit that a small change of the unknowns makes, and its gradient. Without a change both are zero.
    fn misfit(&self, change: &Array1<f64>) -> Result<(f64, Array1<f64>), Self::Error>;
    /// The product with the Hessian of the prior.
    fn prior_curvature(&self, change: &Array1<f64>) -> Array1<f64>;
    /// The product with an approximate inverse of the sum of both.
    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64>;
    /// The misfit's gradient for one `draw` of the errors in the records.
    fn noise(&self, draw: u64) -> Result<Array1<f64>, Self::Error>;
}

/// The objective of least squares, linearised about its first estimate.
pub struct Linearised<'a, S> {
    objective: LeastSquares<'a, S>,
    /// The comparison with that estimate's prediction in place of the records, so that the misfit's Hessian is the Gauss-Newton one.
    fitted: Comparison<'a>,
}

impl<'a, S: Simulator> Linearised<'a, S> {
    /// `predicted` is the prediction that the objective was made with.
    pub fn new(objective: LeastSquares<'a, S>, predicted: &[Vec<Complex64>]) -> Self {
        Self { fitted: objective.comparison.clone().with_records_of(predicted), objective }
    }

    fn in_free_cells(&self, mut vector: Array1<f64>) -> Array1<f64> {
        let unknowns = self.objective.unknowns;
        Zip::from(unknowns.split_mut(&mut vector).0)
            .and_broadcast(unknowns.fixed.insert_axis(Axis(0)))
            .for_each(|value, &is_fixed| *value *= f64::from(!is_fixed));
        vector
    }
}

impl<S: Simulator> Linear for Linearised<'_, S> {
    type Error = S::Error;

    fn misfit(&self, change: &Array1<f64>) -> Result<(f64, Array1<f64>), S::Error> {
        let estimate = self.objective.unknowns.estimate(&(change + &self.objective.first().point));
        let Misfit { gradient, tallies } = self.objective.likelihood.evaluate(&self.fitted, &estimate)?;
        Ok((tallies.iter().map(|tally| tally.fitted.left).sum(), self.in_free_cells(gradient)))
    }

    fn prior_curvature(&self, change: &Array1<f64>) -> Array1<f64> {
        self.objective.preconditioner.prior_curvature(change)
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.objective.preconditioner.apply(gradient)
    }

    fn noise(&self, draw: u64) -> Result<Array1<f64>, S::Error> {
        let first = self.objective.unknowns.estimate(&self.objective.first().point);
        // The first draw has made the preconditioner.
        Ok(self.in_free_cells(self.objective.likelihood.random_gradient(&self.fitted, &first, draw + 1)?))
    }
}
