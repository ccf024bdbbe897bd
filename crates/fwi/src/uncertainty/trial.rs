//! A trial inversion: the linearised problem, solved for an earth that is known.

use ndarray::Array1;

use crate::error::Result;
use crate::misfit::Linear;
use crate::parts::{Evaluation, Lbfgs, Objective, Optimizer};

/// A trial's changes are made small, so that the waves are linear in them. Its steps may then be a tenth as long as usual.
const SHORTER: f64 = 10.0;

/// The records of an `earth` with some `noise`, as an objective of the change that is to explain them.
pub struct Trial<'a, L> {
    pub problem: &'a L,
    /// How the earth departs from the model about which the problem is linearised.
    pub earth: &'a Array1<f64>,
    /// What the errors of the records add to the gradient.
    pub noise: &'a Array1<f64>,
}

impl<L: Linear> Trial<'_, L> {
    /// The change that so many iterations find. `step` is called after each, and may cancel.
    ///
    /// L-BFGS checks each step against the objective's value. Conjugate gradients would diverge, since the gradient is
    /// approximate at the model's edges.
    pub fn invert(&self, iterations: usize, step: &mut dyn FnMut() -> Result<()>) -> Result<Array1<f64>> {
        let (mut optimizer, mut current) = (Lbfgs::default(), self.evaluate(&Array1::zeros(self.earth.len()))?);
        for _ in 0..iterations {
            let Some(next) = optimizer.step(self, &current)? else { break };
            current = next;
            step()?;
        }
        Ok(current.point)
    }
}

impl<L: Linear> Objective for Trial<'_, L> {
    fn evaluate(&self, found: &Array1<f64>) -> Result<Evaluation> {
        let ((misfit, slope), pull) =
            (self.problem.misfit(&(found - self.earth))?, self.problem.prior_curvature(found));
        Ok(Evaluation {
            point: found.clone(),
            value: misfit + found.dot(&(&pull * 0.5 + self.noise)),
            // The noise's own energy is not known, so the misfit cannot limit the first step.
            misfit: f64::INFINITY,
            gradient: slope + pull + self.noise,
            tallies: Vec::new(),
        })
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.problem.precondition(gradient)
    }

    fn largest_change(&self, step: &Array1<f64>) -> f64 {
        SHORTER * step.fold(0.0, |most, value| value.abs().max(most))
    }
}
