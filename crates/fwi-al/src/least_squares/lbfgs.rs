//! Limited-memory BFGS (Nocedal 1980), preconditioned, with each trial projected onto the bounds.

use std::collections::VecDeque;

use ndarray::Array1;

use super::optimizer::{Evaluation, Objective, Optimizer};

/// The steps whose curvature is remembered.
const MEMORY: usize = 8;
/// No step changes a velocity's logarithm by more, since waves are linear in small changes only.
const LONGEST_STEP: f64 = 0.15;
const MOST_TRIALS: usize = 4;

/// A step, and how the gradient changed along it.
struct Pair {
    step: Array1<f64>,
    change: Array1<f64>,
    curvature: f64,
}

/// Limited-memory BFGS. It remembers its last few steps, so each objective needs a new one.
#[derive(Default)]
pub struct Lbfgs {
    /// The latest steps, the oldest first.
    pairs: VecDeque<Pair>,
}

impl Lbfgs {
    fn direction<E>(&self, objective: &dyn Objective<Error = E>, current: &Evaluation) -> Array1<f64> {
        let mut direction = -&current.gradient;
        let mut shares = Vec::new();
        for Pair { step, change, curvature } in self.pairs.iter().rev() {
            shares.push(step.dot(&direction) / curvature);
            direction.scaled_add(-shares[shares.len() - 1], change);
        }
        direction = objective.precondition(&direction);
        direction *= match self.pairs.back() {
            Some(Pair { change, curvature, .. }) => curvature / change.dot(&objective.precondition(change)),
            // The slope may promise half the misfit, and no more.
            None => (0.5 * current.misfit / -direction.dot(&current.gradient)).min(1.0),
        };
        for (Pair { step, change, curvature }, share) in self.pairs.iter().zip(shares.into_iter().rev()) {
            let missing = share - change.dot(&direction) / curvature;
            direction.scaled_add(missing, step);
        }
        direction
    }
}

impl Optimizer for Lbfgs {
    fn step<E>(&mut self, objective: &dyn Objective<Error = E>, current: &Evaluation) -> Result<Option<Evaluation>, E> {
        let direction = self.direction(objective, current);
        let slope = direction.dot(&current.gradient);
        let longest = objective.largest_change(&direction);
        let mut length = (LONGEST_STEP / longest).min(1.0);
        for _ in (0..MOST_TRIALS).filter(|_| slope < 0.0) {
            let trial = objective.evaluate(&(&direction * length + &current.point))?;
            let rise = trial.value - current.value;
            if rise < 0.0 {
                let step = &trial.point - &current.point;
                let change = &trial.gradient - &current.gradient;
                let curvature = step.dot(&change);
                if curvature > 0.0 {
                    self.pairs.drain(..self.pairs.len().saturating_sub(MEMORY - 1));
                    self.pairs.push_back(Pair { step, change, curvature });
                }
                return Ok(Some(trial));
            }
            // The lowest point of the parabola through both values. A value that is no number shortens the step most.
            length *= (0.5 * slope * length / (slope * length - rise)).max(0.1);
        }
        Ok(None)
    }
}
