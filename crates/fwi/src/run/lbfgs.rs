//! Limited-memory BFGS (Nocedal 1980), preconditioned, with each trial projected onto the bounds.

use std::collections::VecDeque;

use ndarray::Array1;

use crate::error::Result;
use crate::misfit::{Evaluation, Objective};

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

pub struct Lbfgs<'a> {
    objective: &'a Objective<'a>,
    pub current: Evaluation,
    /// The latest last.
    pairs: VecDeque<Pair>,
    pub evaluations: usize,
}

impl<'a> Lbfgs<'a> {
    pub fn new(objective: &'a Objective<'a>, point: &Array1<f64>) -> Result<Self> {
        Ok(Self { objective, current: objective.evaluate(point)?, pairs: VecDeque::new(), evaluations: 1 })
    }

    fn direction(&self) -> Array1<f64> {
        let (mut direction, mut shares) = (-&self.current.gradient, Vec::new());
        for Pair { step, change, curvature } in self.pairs.iter().rev() {
            shares.push(step.dot(&direction) / curvature);
            direction.scaled_add(-shares[shares.len() - 1], change);
        }
        direction = self.objective.precondition(&direction);
        direction *= match self.pairs.back() {
            Some(Pair { change, curvature, .. }) => curvature / change.dot(&self.objective.precondition(change)),
            // The slope may promise half the misfit, and no more.
            None => (0.5 * self.current.tally.fitted.left / -direction.dot(&self.current.gradient)).min(1.0),
        };
        for (Pair { step, change, curvature }, share) in self.pairs.iter().zip(shares.into_iter().rev()) {
            let missing = share - change.dot(&direction) / curvature;
            direction.scaled_add(missing, step);
        }
        direction
    }

    /// Moves to a lower value, and returns whether it found one.
    pub fn step(&mut self) -> Result<bool> {
        let direction = self.direction();
        let (slope, longest) = (
            direction.dot(&self.current.gradient),
            self.objective.unknowns().split(&direction).0.fold(0.0, |most, x| x.abs().max(most)),
        );
        let mut length = (LONGEST_STEP / longest).min(1.0);
        for _ in (0..MOST_TRIALS).filter(|_| slope < 0.0) {
            let trial = self.objective.evaluate(&(&direction * length + &self.current.point))?;
            self.evaluations += 1;
            let rise = trial.value - self.current.value;
            if rise < 0.0 {
                let (step, change) = (&trial.point - &self.current.point, &trial.gradient - &self.current.gradient);
                let curvature = step.dot(&change);
                if curvature > 0.0 {
                    self.pairs.drain(..self.pairs.len().saturating_sub(MEMORY - 1));
                    self.pairs.push_back(Pair { step, change, curvature });
                }
                self.current = trial;
                return Ok(true);
            }
            // The lowest point of the parabola through both values. A value that is no number shortens the step most.
            length *= (0.5 * slope * length / (slope * length - rise)).max(0.1);
        }
        Ok(false)
    }
}
