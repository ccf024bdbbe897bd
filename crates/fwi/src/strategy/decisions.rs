//! What the stages so far have found, and what follows from that for the next.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Phase, Schedule, Stage};
use crate::earth::Preset;
use crate::measures::Tally;
use crate::misfit::{Strength, Validation};

/// Another low-frequency cycle follows if the last left more than this share of the records' energy at its top...
pub const FAR_OFF: f64 = 0.1;
/// ...and less than this part of what the cycle before it left.
const PROGRESS: f64 = 0.98;
/// As the least that the last few stages of a low-frequency cycle left goes from one of these shares to the other, the
/// regulariser gets stronger. That erases the thin, slow stripes with which a model makes up for a skipped cycle.
const LOST: (f64, f64) = (0.15, 0.4);
const FEW: usize = 3;
/// Refinement ends when a cycle leaves this many times what the best one left, which is the sign of fitting noise...
const WORSE: f64 = 1.03;
/// ...or when no more than this share of the energy is left beside the noise.
const EXPLAINED: f64 = 1e-3;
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

/// What the held-out traces have decided so far.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Decisions {
    /// The penalty parameter over the largest eigenvalue, once the selector's own has failed.
    pub mu: Option<f64>,
    /// What multiplies the prior.
    pub strength: f64,
    /// A further factor for the steps of the parameters that are no velocities.
    #[serde(default = "usual_strength")]
    pub property_strength: f64,
    /// The highest joint stage that the held-out traces followed, if a higher one has lost them.
    pub top: Option<usize>,
}

fn usual_strength() -> f64 {
    1.0
}

impl Default for Decisions {
    fn default() -> Self {
        Self { mu: None, strength: 1.0, property_strength: 1.0, top: None }
    }
}

impl Decisions {
    /// The frequency at which the band has been cut. It is infinite if it has not.
    pub fn highest(&self, schedule: &Schedule) -> f64 {
        self.top.map_or(f64::INFINITY, |top| schedule.stages[top].frequencies.iter().copied().fold(0.0, f64::max))
    }

    /// Raises `mu` after a cycle with this one has harmed the held-out traces. A selector counts only random noise, so it was too small
    /// for the errors of modelling, and the next lies halfway to the largest eigenvalue on a logarithmic scale.
    ///
    /// Returns whether that is worth a try.
    pub fn distrust(&mut self, mu: f64) -> bool {
        self.mu = Some(mu.sqrt());
        mu.sqrt() < LARGEST_MU
    }

    pub fn strength(&self) -> Strength {
        Strength { of_all: self.strength, of_properties: self.property_strength }
    }

    /// Gives the parameters that are no velocities more detail in the next stage if their detail has helped the held-out traces,
    /// and less if it has not. As with the velocities, the prior never gets weaker than it began.
    pub fn learn_detail(&mut self, has_helped: bool) {
        self.property_strength = (self.property_strength * if has_helped { 0.5 } else { 2.0 }).max(1.0);
    }

    /// Sets the prior's strength after a joint stage has led from one tally to another. What the fitted traces gain and the held-out ones do not is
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

/// The stage of a schedule to go on with after one of dual AL, given what all stages up to that one have found.
///
/// A cycle that was taken back is followed by another of its phase only if that is to have a larger `mu`.
pub fn stage_after(schedule: &Schedule, stage: usize, visits: &[Visit], preset: &Preset, has_new_mu: bool) -> usize {
    let is_taken_back = visits.last().and_then(|visit| visit.validation).is_some_and(|found| found.is_harmed());
    let (last, rest) = (&schedule.stages[stage], &schedule.stages[stage + 1..]);
    let is_struck = |next: &&Stage| match next.phase {
        Phase::LowFrequency | Phase::Refinement if is_taken_back && next.phase == last.phase => !has_new_mu,
        Phase::LowFrequency => next.cycle != last.cycle && !is_still_far_off(visits),
        Phase::Refinement => schedule.begins_refinement(stage + 1) && !is_worth_refining(visits, preset),
        _ => false,
    };
    let struck = rest.first().filter(is_struck).map(|next| next.phase);
    stage + 1 + rest.iter().take_while(|next| Some(next.phase) == struck).count()
}

/// What multiplies the strength of the regulariser in a stage, after these visits.
pub fn regularizer_scale(stage: &Stage, visits: &[Visit], preset: &Preset) -> f64 {
    let latest = visits.iter().rev().take(FEW).filter(|visit| !visit.is_joint && stage.phase == Phase::LowFrequency);
    let least = latest.map(|visit| visit.unexplained).reduce(f64::min);
    let lost = least.map_or(0.0, |least| (least - LOST.0) / (LOST.1 - LOST.0));
    1.0 + (preset.strongest - 1.0) * lost.clamp(0.0, 1.0)
}

fn is_still_far_off(visits: &[Visit]) -> bool {
    let cycle = visits.last().map_or(1, |visit| visit.cycle);
    let of = |cycle: usize| visits.iter().filter(move |visit| visit.cycle == cycle && !visit.is_joint);
    let left = |cycle: usize| of(cycle).map(|visit| visit.unexplained).sum::<f64>();
    visits.last().is_some_and(|visit| visit.unexplained > FAR_OFF)
        && (of(cycle - 1).next().is_none() || left(cycle) < PROGRESS * left(cycle - 1))
}

fn is_worth_refining(visits: &[Visit], preset: &Preset) -> bool {
    let checks = || visits.iter().filter_map(|visit| visit.check);
    let best = checks().map(|(left, _)| left).fold(f64::INFINITY, f64::min);
    let Some((left, noise)) = checks().next_back() else { return true };
    left < WORSE * best && left - noise < preset.refinable && (left - noise > EXPLAINED || checks().count() == 1)
}
