//! The objective of least squares, and its gradient.

use std::cell::Cell;

use fwi_records::Comparison;
use ndarray::Array1;
use num_complex::Complex64;

use super::likelihood::{Likelihood, Misfit};
use super::optimizer::{Evaluation, Objective};
use super::preconditioner::Preconditioner;
use super::simulator::Simulator;
use crate::prior::{Cost, Prior, Stiffness};
use crate::unknowns::{Estimate, Unknowns};
use crate::{Error, Reduction};

/// The misfit at several frequencies, as the negative logarithm of a likelihood, plus a prior.
///
/// The gains and the weights stay those of the comparison that it was made with, and the wavelets follow the model.
pub struct LeastSquares<'a, S> {
    pub(crate) likelihood: Likelihood<'a, S>,
    pub(crate) comparison: &'a Comparison<'a>,
    pub(crate) unknowns: Unknowns<'a>,
    pub(crate) preconditioner: Preconditioner<'a>,
    prior: Cost<'a>,
    first: Evaluation,
    evaluations: Cell<usize>,
}

impl<'a, S: Simulator> LeastSquares<'a, S> {
    /// The objective around a `first` estimate, in which it simulates each group once.
    ///
    /// `predicted` is what that estimate predicts for all traces at each frequency. It may come from a finer grid than the
    /// simulator's, which then only tells how the prediction changes. The `processes` share the groups.
    pub fn new(
        simulator: &'a S,
        unknowns: Unknowns<'a>,
        first: &Estimate,
        comparison: &'a Comparison<'a>,
        predicted: &[Vec<Complex64>],
        (prior, stiffness): (&Prior, Stiffness),
        processes: &'a dyn Reduction,
    ) -> Result<Self, S::Error> {
        unknowns.check(first)?;
        prior.check_for(&unknowns.start.dim().into())?;
        let mut likelihood = Likelihood::new(simulator, unknowns, comparison, predicted, processes)?;
        let (misfit, diagonal) = likelihood.calibrate(comparison, first)?;
        let highest = comparison.spectra().iter().map(|spectrum| spectrum.frequency).fold(0.0, f64::max);
        let point = unknowns.vector(first);
        let prior = Cost::new(prior, stiffness, unknowns, unknowns.mean_speed() / highest, &point);
        Ok(Self {
            preconditioner: Preconditioner::new(&prior, diagonal, &point),
            first: with_prior(&prior, first, misfit),
            likelihood,
            comparison,
            unknowns,
            prior,
            evaluations: Cell::new(1),
        })
    }

    /// Its evaluation in the first estimate.
    pub fn first(&self) -> &Evaluation {
        &self.first
    }

    /// How often all groups have been simulated since this was last asked.
    pub fn take_evaluations(&self) -> usize {
        self.evaluations.take()
    }

    /// A point with less detail in how the parameters that are no velocities have changed since the first estimate.
    pub fn blurred(&self, point: &Array1<f64>) -> Array1<f64> {
        self.prior.blurred(&self.first.point, point)
    }
}

/// Completes the evaluation of an estimate.
fn with_prior(prior: &Cost, estimate: &Estimate, Misfit { mut gradient, tallies }: Misfit) -> Evaluation {
    let point = prior.unknowns.vector(estimate);
    let misfit = tallies.iter().map(|tally| tally.fitted.left).sum();
    let (cost, by_prior) = prior.evaluate(&point);
    gradient += &by_prior;
    prior.unknowns.restrict(&mut gradient, estimate.model.view());
    Evaluation { point, value: misfit + cost, misfit, gradient, tallies }
}

impl<S: Simulator> Objective for LeastSquares<'_, S> {
    type Error = S::Error;

    fn evaluate(&self, point: &Array1<f64>) -> Result<Evaluation, S::Error> {
        Error::check_shape("the optimiser's point", point.shape(), self.first.point.shape())?;
        let missing = point.iter().filter(|value| value.is_nan()).count() as f64;
        Error::check("the number of NaNs in the optimiser's point", missing, missing == 0.0, "zero")?;
        let estimate = self.unknowns.estimate(point);
        self.evaluations.set(self.evaluations.get() + 1);
        Ok(with_prior(&self.prior, &estimate, self.likelihood.evaluate(self.comparison, &estimate)?))
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.preconditioner.apply(gradient)
    }

    fn largest_change(&self, step: &Array1<f64>) -> f64 {
        step.iter().take(self.unknowns.start.len()).fold(0.0, |most, x| x.abs().max(most))
    }
}
