//! The seam between the objective of a joint stage and whatever minimises it.

use ndarray::Array1;

use crate::error::Result;
use crate::measures::Tally;

/// The misfit of several frequencies plus the prior, as a function of one vector.
///
/// The vector holds each parameter's transformed change from the start, so its entries are alike in size: 0.01 is a
/// velocity that has grown by 1 %. The job keeps the wavelets, the bounds and the fixed cells out of the optimiser's sight.
pub trait Objective {
    /// The value and the gradient at the nearest point that the bounds allow. It costs a factorisation for each frequency.
    fn evaluate(&self, point: &Array1<f64>) -> Result<Evaluation>;

    /// Multiplies a gradient by an approximate inverse of the Hessian, which is symmetric and positive.
    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64>;

    /// The most that a step changes any cell of the model. Waves are about linear in changes up to 0.15.
    fn largest_change(&self, step: &Array1<f64>) -> f64;
}

/// The objective at one point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The point, after it has been moved within the bounds.
    pub point: Array1<f64>,
    /// The misfit plus the prior.
    pub value: f64,
    /// The misfit alone.
    pub misfit: f64,
    /// The gradient of the value. It is zero in fixed cells, and where it presses a parameter against its bound.
    pub gradient: Array1<f64>,
    /// The energies of the traces at each frequency.
    pub(crate) tallies: Vec<Tally>,
}

/// A way to go down an [`Objective`], for [`Job::with_optimizer`](crate::Job::with_optimizer).
///
/// The job calls it step by step. It ends the stage when the held-out traces gain no more, and keeps the best model.
pub trait Optimizer {
    /// Returns a point with a lower value than the `current` one, or `None` if it finds none.
    fn step(&mut self, objective: &dyn Objective, current: &Evaluation) -> Result<Option<Evaluation>>;
}
