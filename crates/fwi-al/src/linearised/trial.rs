//! A trial inversion: the linearised problem, solved for an earth that is known.

use ndarray::Array1;

use super::problem::Linear;
use crate::least_squares::{Evaluation, Lbfgs, Objective, Optimizer};

/// A random earth changes the velocities by this part, and the errors of the records are shrunk by the factor. The waves
/// are then linear in the change, and single precision still shows it.
const SMALL_EARTH: f64 = 0.005;
const SMALL_NOISE: f64 = 0.2;

/// A trial's changes are made small, so that the waves are linear in them. Its steps may then be a tenth as long as usual.
const SHORTER: f64 = 10.0;

/// What trial inversions recover, as vectors of the unknowns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recovered {
    /// What was found of each earth, from records without errors.
    pub found: Vec<Array1<f64>>,
    /// What was found from one draw of the errors alone.
    pub noise: Array1<f64>,
}

impl Recovered {
    /// Inverts the records of some earths of about unit size, and then one draw of the errors, each with so many iterations.
    ///
    /// `step` is called after each iteration, and may cancel.
    pub fn of<L: Linear>(
        problem: &L,
        earths: &[Array1<f64>],
        iterations: usize,
        step: &mut dyn FnMut() -> Result<(), L::Error>,
    ) -> Result<Self, L::Error> {
        let noise = problem.noise(0)? * SMALL_NOISE;
        let zeros = Array1::zeros(noise.len());
        let find = |earth: &Array1<f64>| {
            let trial = Trial { problem, earth: &(earth * SMALL_EARTH), noise: &zeros };
            Ok(trial.invert(iterations, step)? / SMALL_EARTH)
        };
        let found = earths.iter().map(find).collect::<Result<_, _>>()?;
        let noise = Trial { problem, earth: &zeros, noise: &noise }.invert(iterations, step)?;
        Ok(Self { found, noise: noise / SMALL_NOISE })
    }
}

/// The records of an `earth` with some `noise`, as an objective of the change that is to explain them.
pub(super) struct Trial<'a, L> {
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
    pub fn invert(
        &self,
        iterations: usize,
        step: &mut dyn FnMut() -> Result<(), L::Error>,
    ) -> Result<Array1<f64>, L::Error> {
        let mut optimizer = Lbfgs::default();
        let mut current = self.evaluate(&Array1::zeros(self.earth.len()))?;
        for _ in 0..iterations {
            let Some(next) = optimizer.step(self, &current)? else { break };
            current = next;
            step()?;
        }
        Ok(current.point)
    }
}

impl<L: Linear> Objective for Trial<'_, L> {
    type Error = L::Error;

    fn evaluate(&self, found: &Array1<f64>) -> Result<Evaluation, L::Error> {
        let (misfit, slope) = self.problem.misfit(&(found - self.earth))?;
        let pull = self.problem.prior_curvature(found);
        let value = misfit + found.dot(&(&pull * 0.5 + self.noise));
        // The noise's own energy is not known, so the misfit cannot limit the first step.
        Ok(Evaluation::new(found.clone(), value, f64::INFINITY, slope + pull + self.noise))
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.problem.precondition(gradient)
    }

    fn largest_change(&self, step: &Array1<f64>) -> f64 {
        SHORTER * step.fold(0.0, |most, value| value.abs().max(most))
    }
}
