//! What the stages so far have found.

use std::ops::Range;

use fwi_records::Tally;
use serde::{Deserialize, Serialize};

use super::schedule::{Place, Schedule};
use crate::misfit::{FirstFit, Validation};

/// Above this fraction of the largest eigenvalue, dual AL hardly differs from least squares, which the joint stages do better.
const LARGEST_MU: f64 = 0.1;

/// What a stage found in the records at one frequency. A joint stage has one of these for each of its frequencies.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Visit {
    /// The stage's cycle, counted from 1 among those that have run.
    pub cycle: usize,
    /// The frequency in Hz.
    pub frequency: f64,
    /// The stage's entries in the history. There are none if the frequency was left out for being mostly noise.
    pub iterations: Range<usize>,
    /// The misfit with which the stage began, as a fraction of the records.
    pub misfit: f64,
    /// The noise, as a fraction of the records. A misfit that is diffuse counts as noise.
    pub noise: f64,
    /// The share of the energy that the first misfit holds beside the noise, with far traces counting as much as near ones.
    pub unexplained: f64,
    /// The lowest and the highest penalty parameter that could be chosen.
    pub mu_range: (f64, f64),
    /// If a refinement cycle could follow: the shares of the energy at the validation frequencies that were left, and that are noise.
    pub check: Option<(f64, f64)>,
    /// Whether the frequency was fitted together with the others of its cycle. They then share their iterations.
    #[serde(default)]
    pub is_joint: bool,
    /// What the held-out traces said of its cycle, if the stage is joint or the last of that cycle.
    #[serde(default)]
    pub validation: Option<Validation>,
}

impl Visit {
    pub(crate) fn new(cycle: usize, frequency: f64, iterations: Range<usize>, fit: FirstFit) -> Self {
        let FirstFit { misfit, noise, unexplained, .. } = fit;
        Self { cycle, frequency, iterations, misfit, noise, unexplained, ..Self::default() }
    }
}

/// What the held-out traces have decided so far.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decisions {
    /// The least penalty parameter over the largest eigenvalue, once the selector's own has failed.
    pub mu: Option<f64>,
    /// What multiplies the prior.
    pub strength: f64,
    /// A further factor for the steps of the parameters that are no velocities.
    pub property_strength: f64,
    /// The highest joint stage that the held-out traces followed, if a higher one has lost them.
    pub top: Option<Place>,
}

impl Default for Decisions {
    fn default() -> Self {
        Self { mu: None, strength: 1.0, property_strength: 1.0, top: None }
    }
}

impl Decisions {
    /// The frequency at which the band has been cut. It is infinite if it has not.
    pub fn highest(&self, schedule: &Schedule) -> f64 {
        self.top.map_or(f64::INFINITY, |top| schedule.at(top).iter().copied().fold(0.0, f64::max))
    }

    /// Raises `mu` after a cycle with this one has harmed the held-out traces. A selector counts only random noise, so it was too small
    /// for the errors of modelling, and the next lies halfway to the largest eigenvalue on a logarithmic scale.
    ///
    /// Returns whether that is worth a try.
    pub(super) fn distrust(&mut self, mu: f64) -> bool {
        self.mu = Some(mu.sqrt());
        mu.sqrt() < LARGEST_MU
    }

    /// Gives the parameters that are no velocities more detail in the next stage if their detail has helped the held-out traces,
    /// and less if it has not. As with the velocities, the prior never gets weaker than it began.
    pub(super) fn learn_detail(&mut self, has_helped: bool) {
        self.property_strength = (self.property_strength * if has_helped { 0.5 } else { 2.0 }).max(1.0);
    }

    /// Sets the prior's strength after a joint stage has led from one tally to another. What the fitted traces gain and the held-out ones do not is
    /// noise. So the prior doubles if none of the gain carries over, and halves if all does.
    ///
    /// It never gets weaker than it began. Errors of modelling are shared by all traces, and would ask for no prior at all.
    pub(super) fn learn(&mut self, before: Tally, after: Tally) {
        let carried = (before.held_out.left / after.held_out.left).ln() / (before.fitted.left / after.fitted.left).ln();
        if carried.is_finite() {
            let factor = (1.0 - 2.0 * carried).clamp(-1.0, 1.0).exp2();
            self.strength = (self.strength * factor).max(1.0);
        }
    }
}
