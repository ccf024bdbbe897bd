//! The objective of a joint stage, and its gradient.

use std::cell::Cell;

use ndarray::Array1;
use num_complex::Complex64;

use super::likelihood::{Likelihood, Misfit};
use super::preconditioner::Preconditioner;
use super::prior::{Prior, Strength};
use super::{Comparison, Experiment, Unknowns};
use crate::earth::{Estimate, State};
use crate::error::{Result, bail};
use crate::forward::Workload;
use crate::measures::Tally;
use crate::parts::{Evaluation, Objective};

/// The objective of a joint stage: the misfit as the negative logarithm of a likelihood, plus the prior.
///
/// Gains, weights, Gardner's density and the estimate of Q stay those of the stage's first model, and the wavelets follow the model.
pub struct JointObjective<'a> {
    pub(super) likelihood: Likelihood<'a>,
    comparison: &'a Comparison<'a>,
    pub prior: Prior<'a>,
    pub(super) preconditioner: Preconditioner<'a>,
    /// How often all groups have been simulated.
    pub evaluations: Cell<usize>,
}

impl<'a> JointObjective<'a> {
    /// `predicted` is the accurate prediction in the `first` model, and `strength` multiplies the prior.
    ///
    /// Also returns its evaluation in that model.
    pub fn new(
        experiment: Experiment<'a>,
        first: State<'a>,
        predicted: &[Vec<Complex64>],
        comparison: &'a Comparison<'a>,
        workload: Workload,
        strength: Strength,
    ) -> Result<(Self, Evaluation)> {
        let (likelihood, misfit, diagonal) = Likelihood::new(experiment, first, predicted, comparison, workload)?;
        let unknowns = Unknowns(experiment.forward);
        let highest = comparison.spectra.iter().map(|spectrum| spectrum.frequency).fold(0.0, f64::max);
        let prior = Prior::new(unknowns, experiment.forward.earth.mean_speed / highest, strength);
        let preconditioner = Preconditioner::new(&prior, diagonal, &unknowns.vector(&first.estimate()));
        let objective = Self { likelihood, comparison, prior, preconditioner, evaluations: Cell::new(0) };
        let evaluation = objective.with_prior(&first.estimate(), misfit);
        Ok((objective, evaluation))
    }

    /// Completes the evaluation of an estimate.
    fn with_prior(&self, estimate: &Estimate, Misfit { mut gradient, tallies }: Misfit) -> Evaluation {
        self.evaluations.set(self.evaluations.get() + 1);
        let unknowns = self.prior.unknowns;
        let (point, misfit) = (unknowns.vector(estimate), tallies.iter().copied().sum::<Tally>().fitted.left);
        let (prior, by_prior) = self.prior.evaluate(&point);
        gradient += &by_prior;
        unknowns.restrict(&mut gradient, estimate.model.view());
        Evaluation { point, value: misfit + prior, misfit, gradient, tallies }
    }
}

impl Objective for JointObjective<'_> {
    fn evaluate(&self, point: &Array1<f64>) -> Result<Evaluation> {
        let unknowns = self.prior.unknowns;
        if point.len() != unknowns.zeros().len() || !point.iter().all(|value| !value.is_nan()) {
            bail!("the optimiser asked for a point that is no number, or has not the length of its first");
        }
        let estimate = unknowns.estimate(point);
        Ok(self.with_prior(&estimate, self.likelihood.evaluate(self.comparison, &estimate)?))
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.preconditioner.apply(gradient)
    }

    fn largest_change(&self, step: &Array1<f64>) -> f64 {
        step.iter().take(self.prior.unknowns.0.earth.start.len()).fold(0.0, |most, x| x.abs().max(most))
    }
}
