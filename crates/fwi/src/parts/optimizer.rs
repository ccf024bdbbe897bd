//! The seam through which another optimiser enters a job. It is that of `fwi-al`, with the errors of a job.

use fwi_al::least_squares::{self, Evaluation, Lbfgs};

use crate::error::{Error, Result};

/// The misfit of several frequencies plus the prior, as a function of one vector. Its methods are those of
/// [`least_squares::Objective`].
pub trait Objective: least_squares::Objective<Error = Error> {}

impl<T: least_squares::Objective<Error = Error>> Objective for T {}

/// A way to go down an [`Objective`], for [`Job::with_optimizer`](crate::Job::with_optimizer).
///
/// The job calls it step by step. It ends the stage when the held-out traces gain no more, and keeps the best model.
pub trait Optimizer {
    /// Returns a point with a lower value than the `current` one, or `None` if it finds none.
    fn step(&mut self, objective: &dyn Objective, current: &Evaluation) -> Result<Option<Evaluation>>;
}

impl Optimizer for Lbfgs {
    fn step(&mut self, objective: &dyn Objective, current: &Evaluation) -> Result<Option<Evaluation>> {
        least_squares::Optimizer::step(self, objective, current)
    }
}
