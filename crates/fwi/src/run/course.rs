//! What the held-out traces have decided so far.

use serde::{Deserialize, Serialize};

use crate::misfit::Tally;
use crate::plan::Schedule;

/// Above this fraction of the largest eigenvalue, dual AL hardly differs from least squares, which the joint stages do better.
const LARGEST_MU: f64 = 0.1;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Course {
    /// The penalty parameter over the largest eigenvalue, once the selector's own has failed.
    pub mu: Option<f64>,
    /// What multiplies the prior.
    pub strength: f64,
    /// The first slot of the highest joint stage that the held-out traces followed, if a higher one has lost them.
    pub top: Option<usize>,
}

impl Default for Course {
    fn default() -> Self {
        Self { mu: None, strength: 1.0, top: None }
    }
}

impl Course {
    /// The frequency at which the band has been cut. It is infinite if it has not.
    pub fn highest(&self, schedule: &Schedule) -> f64 {
        self.top.map_or(f64::INFINITY, |slot| schedule.0[schedule.stage(slot).end - 1].frequency)
    }

    /// After a cycle with this `mu` has harmed the held-out traces. A selector counts only random noise, so it was too small
    /// for the errors of modelling, and the next lies halfway to the largest eigenvalue on a logarithmic scale.
    ///
    /// Returns whether that is worth a try.
    pub fn distrust(&mut self, mu: f64) -> bool {
        self.mu = Some(mu.sqrt());
        mu.sqrt() < LARGEST_MU
    }

    /// After a joint stage has led from one tally to another. What the fitted traces gain and the held-out ones do not is
    /// noise. So the prior doubles if none of the gain carries over, and halves if all does.
    ///
    /// It never gets weaker than it began. Errors of modelling are shared by all traces, and would ask for no prior at all.
    pub fn learn(&mut self, before: Tally, after: Tally) {
        let carried = (before.held_out.left / after.held_out.left).ln() / (before.fitted.left / after.fitted.left).ln();
        if carried.is_finite() {
            let factor = (1.0 - 2.0 * carried).clamp(-1.0, 1.0).exp2();
            self.strength = (self.strength * factor).max(1.0);
        }
    }
}
