//! The policy of a run: from where it stands and what has been measured, to what it does next. Nothing here simulates.
//!
//! In a band, least squares first fits the lower half. Dual AL then cycles through that half, from the start again, which
//! leads away from a poor one. If it predicts the held-out traces better, it goes through the upper band and refines.
//! Otherwise least squares goes on. On recorded traces it goes on at once if it has predicted the held-out ones well.

#[cfg(test)]
mod tests;

use fwi_records::Tally;

use super::findings::{Decisions, Visit};
use super::schedule::{Phase, Place, Schedule};
use super::tuning::Tuning;
use crate::measures::{SKIPPED, UNPREDICTED};
use crate::misfit::{Judges, Validation};

/// Another low-frequency cycle follows if the last left more than this share of the records' energy at its top...
const FAR_OFF: f64 = 0.1;
/// ...and less than this part of what the cycle before it left.
const PROGRESS: f64 = 0.98;
/// As the least that the last few stages of a low-frequency cycle left goes from one of these shares to the other, the
/// prior gets stronger. That erases the thin, slow stripes with which a model makes up for a skipped cycle.
const LOST: (f64, f64) = (0.15, 0.4);
const FEW: usize = 3;
/// Refinement ends when a cycle leaves this many times what the best one left, which is the sign of fitting noise...
const WORSE: f64 = 1.03;
/// ...or when no more than this share of the energy is left beside the noise.
const EXPLAINED: f64 = 1e-3;

/// If dual AL has been given more than velocities that least squares has found, it must leave less than this part of what that leaves.
const HELPED: f64 = 0.5;

/// What the policy knows of a problem.
#[derive(Clone, Copy)]
pub struct Policy<'a> {
    pub schedule: &'a Schedule,
    pub tuning: &'a Tuning,
    /// Whether a change that does not help is taken back.
    pub validates: bool,
    /// Whether any traces are held out. If none are, all traces judge.
    pub holds_out: bool,
    /// Whether the user has stated `mu`, so that it is not to be raised.
    pub is_mu_stated: bool,
    /// Whether velocities are all that is inverted. Dual AL can find nothing else.
    pub has_velocities_alone: bool,
    /// Whether dual AL is only there to lead away from a poor start. Recorded traces hold errors of modelling, which it fits more
    /// readily than least squares does.
    pub is_dual_a_rescue: bool,
}

/// What must be done before a stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preparation {
    Nothing,
    /// The records are conditioned again, by the current model.
    Recondition,
    /// The records are conditioned likewise. The current model then becomes dual AL's rival, and the velocities go back to the start.
    BeginContest,
}

/// What an engine tells of its stage.
#[derive(Clone, Copy, Debug)]
pub enum Report {
    /// Dual AL has finished. `mu` is the median of the cycle so far, over the largest eigenvalue.
    Dual {
        mu: f64,
    },
    /// Dual AL has run away, and has left the model as it was.
    Diverged,
    Joint(JointReport),
}

/// What least squares tells of its stage.
#[derive(Clone, Copy, Debug, Default)]
pub struct JointReport {
    /// What its first model left.
    pub began: Tally,
    /// What its last iteration left.
    pub ended: Tally,
    /// The share that its best model leaves of the held-out traces at the two highest frequencies.
    pub left_on_top: f64,
    /// Whether the detail of the density or Q has helped the held-out traces, if that was tested.
    pub has_detail_helped: Option<bool>,
}

/// The plain simulations that the policy needs after a stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Questions {
    /// The traces by which the current model is to be held against the approved one, if it is.
    pub judges: Option<Judges>,
    /// The highest frequency at which they judge.
    pub highest: f64,
    /// Whether the fit of all traces over the whole band is needed, with its noise.
    pub needs_fit: bool,
}

/// What has been measured of a stage. The fit of all traces is in its visit.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    pub report: Report,
    /// What the judges make of the approved model and of the current one.
    pub validation: Option<Validation>,
    /// The share that dual AL's rival leaves of the same traces, during a contest.
    pub rival: Option<f64>,
}

/// One of the models that a run holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    /// The model that the stage has left.
    Current,
    /// The latest model that has helped the held-out traces without having been fitted to them.
    Approved,
    /// What least squares had found before the contest.
    Rival,
}

/// What a run does after a stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Action {
    /// The model that is approved from now on.
    pub approves: Model,
    /// The model that it goes on with.
    pub keeps: Model,
    /// The next stage, unless the run ends.
    pub next: Option<Place>,
    pub decisions: Decisions,
}

impl Policy<'_> {
    /// Whether the two engines compete at a place.
    pub fn is_contested(&self, place: Place) -> bool {
        place.phase == Phase::LowFrequency && self.schedule.has(Phase::Opening)
    }

    pub fn before(&self, place: Place) -> Preparation {
        let schedule = self.schedule;
        let count = |phase: Phase| schedule.cycles(phase).len();
        let is_due = match place.phase {
            // Both engines are to fit the very same records.
            Phase::LowFrequency if self.is_contested(place) => {
                return if (place.cycle, place.step) == (0, 0) {
                    Preparation::BeginContest
                } else {
                    Preparation::Nothing
                };
            }
            // It costs half as much as a joint stage, so it comes before every other one.
            Phase::Opening => place.cycle % 2 == 1,
            Phase::Closing => (count(Phase::Opening) + place.cycle) % 2 == 1,
            Phase::Last => (count(Phase::Opening) + count(Phase::Closing)) % 2 == 1,
            // It comes often at first, when the model changes most.
            Phase::Listed => {
                let lengths = || schedule.cycles(Phase::Listed).iter().map(Vec::len);
                let all: usize = lengths().sum();
                let done = lengths().take(place.cycle).sum::<usize>() + place.step;
                [all.div_ceil(8), all.div_ceil(4), all.div_ceil(2), all - all / 4].contains(&done)
            }
            Phase::LowFrequency if place.cycle == 0 => {
                place.step > 0 && place.step == schedule.cycles(place.phase)[0].len() / 2
            }
            Phase::LowFrequency | Phase::UpperBand | Phase::Refinement => place.step == 0,
        };
        if is_due { Preparation::Recondition } else { Preparation::Nothing }
    }

    /// What multiplies the prior's proximal step at a place, after these visits.
    pub fn proximal_scale(&self, place: Place, visits: &[Visit]) -> f64 {
        let latest =
            visits.iter().rev().take(FEW).filter(|visit| !visit.is_joint && place.phase == Phase::LowFrequency);
        let least = latest.map(|visit| visit.unexplained).reduce(f64::min);
        let lost = least.map_or(0.0, |least| (least - LOST.0) / (LOST.1 - LOST.0));
        1.0 + (self.tuning.strongest - 1.0) * lost.clamp(0.0, 1.0)
    }

    /// What must be measured after a stage, before [`Self::after`] can decide.
    pub fn questions(&self, place: Place, report: &Report, decisions: &Decisions) -> Questions {
        let schedule = self.schedule;
        if place.phase.is_joint() {
            // The last stage has fitted the held-out traces. It has fitted no trace at the validation frequencies.
            let judges = (place.phase == Phase::Last).then_some(Judges::AllTraces);
            return Questions { judges, highest: decisions.highest(schedule), needs_fit: false };
        }
        let has_diverged = matches!(report, Report::Diverged);
        let ends_cycle = schedule.next_step(place).is_none();
        let following = schedule.next_cycle(place).or(schedule.first_after(place.phase));
        Questions {
            judges: (has_diverged || (ends_cycle && self.validates)).then_some(Judges::HeldOut),
            highest: schedule.highest_dual(place),
            needs_fit: ends_cycle && !has_diverged && following.is_some_and(|next| next.phase == Phase::Refinement),
        }
    }

    /// What to do after the stage at a place. The `visits` end with its own.
    pub fn after(&self, place: Place, visits: &[Visit], decisions: Decisions, evidence: &Evidence) -> Action {
        match evidence.report {
            Report::Joint(report) => self.after_joint(place, decisions, &report, evidence.validation),
            Report::Diverged => {
                let approved = evidence.validation.map_or(f64::INFINITY, |validation| validation.before);
                let best = if self.loses(approved, evidence.rival) { Model::Rival } else { Model::Approved };
                Action { approves: best, keeps: best, next: self.schedule.first_from(Phase::Closing), decisions }
            }
            Report::Dual { mu } => match self.schedule.next_step(place) {
                Some(next) => Action { approves: Model::Approved, keeps: Model::Current, next: Some(next), decisions },
                None => self.after_cycle(place, visits, decisions, mu, evidence),
            },
        }
    }

    fn after_joint(
        &self,
        place: Place,
        mut decisions: Decisions,
        report: &JointReport,
        validation: Option<Validation>,
    ) -> Action {
        let schedule = self.schedule;
        decisions.learn(report.began, report.ended);
        report.has_detail_helped.into_iter().for_each(|has_helped| decisions.learn_detail(has_helped));
        if place.phase == Phase::Last {
            let is_worse = validation.is_some_and(|validation| !validation.has_gained());
            let keeps = if is_worse { Model::Approved } else { Model::Current };
            return Action { approves: Model::Approved, keeps, next: None, decisions };
        }
        // The band ends below a stage that has lost the held-out traces, unless dual AL may still find them.
        let may_end =
            schedule.has(Phase::Last) && (place.phase == Phase::Closing || !schedule.has(Phase::LowFrequency));
        let below = schedule.places().take_while(|&other| other < place).filter(|other| other.phase.is_joint()).last();
        if report.left_on_top > UNPREDICTED && self.holds_out && may_end && below.is_some() {
            let next = schedule.first_from(Phase::Last);
            let decisions = Decisions { top: below, ..decisions };
            return Action { approves: Model::Approved, keeps: Model::Approved, next, decisions };
        }
        let mut next = schedule.next_cycle(place).or(schedule.first_after(place.phase));
        if next.is_some_and(|next| self.is_contested(next)) && self.is_dual_a_rescue && report.left_on_top < FAR_OFF {
            next = schedule.first_from(Phase::Closing);
        }
        Action { approves: Model::Current, keeps: Model::Current, next, decisions }
    }

    /// The action after the last stage of a cycle of dual AL.
    fn after_cycle(
        &self,
        place: Place,
        visits: &[Visit],
        mut decisions: Decisions,
        mu: f64,
        evidence: &Evidence,
    ) -> Action {
        let schedule = self.schedule;
        let validation = evidence.validation;
        let is_harmed = validation.is_some_and(|validation| validation.is_harmed());
        let has_new_mu = is_harmed && !self.is_mu_stated && mu > 0.0 && decisions.distrust(mu);
        let repeats = match place.phase {
            // A cycle that was taken back would only do the same again, unless it has a larger mu.
            Phase::LowFrequency | Phase::Refinement if is_harmed && !has_new_mu => false,
            Phase::LowFrequency => (has_new_mu || is_still_far_off(visits)) && !self.is_contest_decided(evidence),
            Phase::Refinement => has_new_mu || self.is_worth_refining(visits),
            _ => true,
        };
        let mut next = schedule.next_cycle(place).filter(|_| repeats).or(schedule.first_after(place.phase));
        if next == Some(Place::of(Phase::Refinement, 0)) && !self.is_worth_refining(visits) {
            next = schedule.first_after(Phase::Refinement);
        }

        let has_gained = validation.is_some_and(|validation| validation.has_gained());
        let mut best = if has_gained { Model::Current } else { Model::Approved };
        let ends_contest = self.is_contested(place) && next.is_none_or(|next| next.phase != place.phase);
        let least = validation.map_or(f64::INFINITY, |validation| validation.before.min(validation.after));
        if ends_contest && self.loses(least, evidence.rival) {
            best = Model::Rival;
        }
        // If the model has more than velocities, least squares goes on from whichever model has won.
        let hands_over = ends_contest && (best == Model::Rival || !self.has_velocities_alone);
        let leaves_dual = next.is_none_or(|next| next.phase.is_joint());
        if hands_over {
            next = schedule.first_from(Phase::Closing);
        } else if leaves_dual && schedule.has(Phase::Last) {
            // Dual AL has gone through the whole band, so no joint stage need widen it.
            next = schedule.first_from(Phase::Last);
        }
        // While the fit is very poor, the way to a better model may lead through a worse one, so dual AL goes on from that.
        let settles = validation.is_some() && (is_harmed || ends_contest || leaves_dual);
        Action { approves: best, keeps: if settles { best } else { Model::Current }, next, decisions }
    }

    /// Whether dual AL loses to any rival, if it leaves this share of the held-out traces.
    fn loses(&self, left: f64, rival: Option<f64>) -> bool {
        let margin = if self.has_velocities_alone { 1.0 } else { HELPED };
        rival.is_some_and(|rival| !(self.tuning.handicap * left).lt(&(margin * rival)))
    }

    /// Whether further low-frequency cycles could change nothing about the contest.
    fn is_contest_decided(&self, evidence: &Evidence) -> bool {
        let Some((Validation { before, after }, rival)) = evidence.validation.zip(evidence.rival) else { return false };
        // Once dual AL predicts the held-out traces, it goes on only while one more such gain would win.
        let is_beaten = before < SKIPPED && self.loses(before.min(after) * (after / before).min(1.0), Some(rival));
        // If both engines predict the held-out traces, the start was fair, and further cycles have nothing to lead away from.
        is_beaten || rival.max(after) < FAR_OFF
    }

    fn is_worth_refining(&self, visits: &[Visit]) -> bool {
        let checks = || visits.iter().filter_map(|visit| visit.check);
        let best = checks().map(|(left, _)| left).fold(f64::INFINITY, f64::min);
        checks().next_back().is_some_and(|(left, noise)| {
            let is_first = checks().count() == 1;
            left < WORSE * best && left - noise < self.tuning.refinable && (left - noise > EXPLAINED || is_first)
        })
    }

    /// Whether the start is delivered in place of the result, given what the held-out traces make of the start and of the
    /// approved model. The result itself may have been fitted to them, so it has no say.
    ///
    /// While next to nothing is predicted, a ruined model can win by a hair, so the gain must be clear. So it must if the model
    /// `has_lost_arrivals`: it is too slow for first arrivals that the start has met.
    pub fn delivers_start(&self, of_approved: Validation, has_lost_arrivals: bool) -> bool {
        let Validation { before, after } = of_approved;
        let is_suspect = has_lost_arrivals || after > UNPREDICTED;
        !of_approved.has_gained() || (is_suspect && after > fwi_start::CLEARLY * before)
    }

    /// The stages from one on that a run goes through if no fit calls for more, and least squares wins any contest.
    pub fn expected(&self, first: Option<Place>) -> impl Iterator<Item = Place> {
        std::iter::successors(first, |&place| {
            let report =
                if place.phase.is_joint() { Report::Joint(JointReport::default()) } else { Report::Dual { mu: 0.0 } };
            let evidence = Evidence { report, validation: None, rival: Some(0.0) };
            self.after(place, &[], Decisions::default(), &evidence).next
        })
    }
}

fn is_still_far_off(visits: &[Visit]) -> bool {
    let Some(last) = visits.last() else { return false };
    let of = |cycle: usize| visits.iter().filter(move |visit| visit.cycle == cycle && !visit.is_joint);
    let left = |cycle: usize| of(cycle).map(|visit| visit.unexplained).sum::<f64>();
    let earlier = last.cycle.saturating_sub(1);
    last.unexplained > FAR_OFF && (of(earlier).next().is_none() || left(last.cycle) < PROGRESS * left(earlier))
}
