//! The loop over the stages, and what the held-out traces decide between them.

use fwi_al::Reduction;

use super::dual::DualStage;
use super::joint::JointStage;
use super::recorder::Recorder;
use super::{Assessment, Observer, Outcome, sharing};
use crate::data::{Cache, Fitting};
use crate::earth::Estimate;
use crate::error::{Error, Result};
use crate::forward::Simulated;
use crate::measures::{SKIPPED, UNPREDICTED, quantile};
use crate::misfit::{Basis, Conditioning, Validation, Validator};
use crate::strategy::{FAR_OFF, Phase, Problem, Resources, SoFar, patches, stage_after};

/// Dual AL must do so many times better if its win would throw away the sea floor, the density or the Q that has been found.
const FOR_LOSING_THOSE: f64 = 2.0;

/// An inversion in progress.
pub struct Run<'a> {
    problem: &'a Problem,
    within: Resources,
    recorder: Recorder<'a>,
    validator: Validator<'a>,
    /// The observed spectra, and the start's prediction for the choice of `mu`.
    observed: Cache<'a>,
    baselines: Cache<'a>,
}

impl<'a> Run<'a> {
    /// Goes on from the state of the first process.
    pub fn new(
        problem: &'a Problem,
        from: Outcome,
        processes: &'a dyn Reduction,
        observer: &'a mut dyn Observer,
    ) -> Result<Self> {
        let (state, experiment) = (sharing::agree(from, processes)?, problem.experiment(processes));
        let within = Resources { bytes: state.budget, processes: processes.place().1 };
        let mut recorder = Recorder::new(problem, state, within, observer)?;
        let validator = Validator::new(Conditioning::new(experiment, &recorder.state.basis)?);
        recorder.spent_on("conditioning");
        let baselines = Cache::new(Simulated { forward: &problem.forward, wavelet: None, processes });
        Ok(Self { problem, within, recorder, validator, observed: experiment.observed(), baselines })
    }

    pub fn finish(mut self) -> Result<Outcome> {
        let Problem { forward, data, schedule, validates, .. } = self.problem;
        while let Some(stage) = schedule.stages.get(self.recorder.state.stages_done) {
            self.prepare()?;
            self.recorder.spent_on("conditioning");
            let next = if stage.is_joint() { self.fit_jointly()? } else { self.fit_alone()? };
            let simulated = if data.recorded.is_some() { 0 } else { self.observed.made };
            self.recorder.state.synthetic_factorizations = simulated * forward.windows.len();
            self.recorder.end_stage(next)?;
        }
        let (first, state) = (forward.earth.first_estimate(), &mut self.recorder.state);
        if state.visits.last().is_some_and(|last| !last.is_joint && last.validation.is_some()) {
            state.estimate.clone_from(&state.approved);
        }
        if *validates && !self.validate(&first, self.recorder.state.decisions.highest(schedule))?.has_gained() {
            (self.recorder.state.estimate, self.recorder.state.approved) = (first.clone(), first);
        }
        if forward.config.inversion.has_uncertainty {
            self.recorder.spent_on("validation");
            self.recorder.add_uncertainty(&self.validator.conditioning, self.within)?;
        }
        let assessment = Assessment::of(self.problem, &self.recorder.state, self.validator)?;
        Ok(self.recorder.finish(assessment))
    }

    /// Goes back to the start if dual AL's contest begins, and conditions the records again if that is due.
    fn prepare(&mut self) -> Result<()> {
        let (schedule, state, conditioning) =
            (&self.problem.schedule, &mut self.recorder.state, &mut self.validator.conditioning);
        if state.stages_done > 0 && schedule.low_cycles().start == state.stages_done {
            state.approved = self.problem.forward.earth.first_estimate();
            state.rival = Some(std::mem::replace(&mut state.estimate, state.approved.clone()));
        }
        if schedule.reconditions(state.basis.stage, state.stages_done) && conditioning.is_provisional() {
            state.basis = Basis { stage: state.stages_done, estimate: state.estimate.clone(), q: conditioning.q };
            *conditioning = Conditioning::new(conditioning.experiment, &state.basis)?;
        }
        Ok(())
    }

    /// What the held-out traces say of the current estimate against an earlier one, up to a frequency.
    fn validate(&self, earlier: &Estimate, highest: f64) -> Result<Validation> {
        let left = |estimate| self.validator.held_out(estimate, highest);
        Ok(Validation { before: left(earlier)?, after: left(&self.recorder.state.estimate)? })
    }

    /// Approves the current estimate if it predicts the held-out traces better than the approved one.
    fn approve(&mut self, highest: f64) -> Result<Validation> {
        let validation = self.validate(&self.recorder.state.approved, highest)?;
        let Outcome { estimate, approved, .. } = &mut self.recorder.state;
        if validation.has_gained() {
            approved.clone_from(estimate);
        } else if validation.is_harmed() {
            estimate.clone_from(approved);
        }
        Ok(validation)
    }

    /// The factor by which dual AL must predict the held-out traces better than the joint stages, to win its contest.
    fn lead(&self) -> f64 {
        let earth = &self.problem.forward.earth;
        earth.preset.lead * if earth.has_velocities_alone() { 1.0 } else { FOR_LOSING_THOSE }
    }

    /// Goes on with the best of the low-frequency cycles, or with their rival if that has the lead it needs.
    /// Returns whether dual AL has won.
    fn end_contest(&mut self, highest: f64) -> Result<bool> {
        let state = &mut self.recorder.state;
        let Some(rival) = state.rival.take() else { return Ok(true) };
        state.estimate.clone_from(&state.approved);
        let Validation { before, after } = self.validate(&rival, highest)?;
        let has_won = self.lead() * after < before;
        if !has_won {
            (self.recorder.state.estimate, self.recorder.state.approved) = (rival.clone(), rival);
        }
        Ok(has_won)
    }

    /// Inverts one frequency by dual AL or its kin, and returns the stage to go on with.
    fn fit_alone(&mut self) -> Result<usize> {
        let (problem @ Problem { schedule, forward, .. }, stage) = (self.problem, self.recorder.stage());
        let (done, mut model) = (self.recorder.state.stages_done, self.recorder.state.estimate.model.clone());
        let so_far = SoFar { model: model.view(), visits: &self.recorder.state.visits };
        let (patches, coming) =
            (patches(problem, stage, Some(so_far), self.within)?, &schedule.frequencies[stage.first..]);
        let (conditioning, highest) = (&self.validator.conditioning, schedule.highest_dual(done));
        let spectrum = conditioning.spectrum(coming[0], self.observed.get(coming)?);
        // The first stage begins in the start itself.
        let needs_baseline = problem.settings.mu_range.is_none() && (done > 0 || forward.windows.len() > 1);
        let baseline = needs_baseline.then(|| self.baselines.get(coming)).transpose()?;
        let dual = DualStage { problem, conditioning, stage, spectrum, kept: conditioning.kept(), baseline };
        self.recorder.spent_on("spectra");
        let ended = dual.invert(&patches, &mut model, &mut self.recorder);
        self.recorder.spent_on("preparation");
        // A process that inverts a patch alone cannot tell the others that it has diverged.
        let can_go_on = schedule.last_stage().is_some() && patches.iter().all(|patch| patch.owner.is_none());
        if can_go_on && matches!(ended, Err(Error::Failed(fwi_al::Error::Diverged { .. }))) {
            self.recorder.state.estimate = self.recorder.state.approved.clone();
            self.recorder.add_visit(None, None);
            return self.end_contest(highest).map(|_| schedule.dual().end);
        }
        ended?;
        forward.earth.follow(&mut model, &self.recorder.state.estimate.model);
        self.recorder.state.estimate.model = model;

        let validation =
            (schedule.begins_cycle(done + 1) && problem.validates).then(|| self.approve(highest)).transpose()?;
        let per_shot = problem.data.wavelet.fitting == Fitting::PerShot;
        let fit = || self.validator.fit(&self.recorder.state.estimate, f64::INFINITY, per_shot);
        let check = schedule.begins_refinement(done + 1).then(fit).transpose()?;
        self.recorder.add_visit(check.as_ref(), validation);
        self.after_dual(validation, highest)
    }

    /// The stage to go on with after one of dual AL. `validation` is that of its cycle, if the stage has ended one.
    fn after_dual(&mut self, validation: Option<Validation>, highest: f64) -> Result<usize> {
        let Problem { schedule, settings, forward, .. } = self.problem;
        let cycle = self.recorder.state.visits.last().map_or(0, |visit| visit.cycle);
        let (state, mut has_new_mu) = (&mut self.recorder.state, false);
        if validation.is_some_and(|validation| validation.is_harmed()) && settings.mu_range.is_none() {
            let own = state.history.iter().filter(|row| row.cycle == cycle && row.sigma_max > 0.0);
            let mu = quantile(own.map(|row| row.mu / row.sigma_max), 0.5);
            has_new_mu = mu > 0.0 && state.decisions.distrust(mu);
        }
        let mut next = stage_after(schedule, state.stages_done, &state.visits, &forward.earth.preset, has_new_mu);
        if let Some((rival, Validation { before, after })) = self.recorder.state.rival.as_ref().zip(validation) {
            // Once dual AL predicts the held-out traces, it goes on only while one more such gain would win.
            let of_rival = self.validator.held_out(rival, highest)?;
            let is_beaten = before < SKIPPED && before.min(after) * (after / before).min(1.0) > of_rival / self.lead();
            // If both engines predict the held-out traces, the start was fair, and further cycles have nothing to lead away from.
            if is_beaten || of_rival.max(after) < FAR_OFF {
                next = schedule.low_cycles().end;
            }
        }
        if next == schedule.low_cycles().end {
            // Dual AL inverts velocities alone. If the model has more, joint stages go on from whichever model has won.
            let needs_joint = schedule.last_stage().is_some() && !forward.earth.has_velocities_alone();
            if !self.end_contest(highest)? || needs_joint {
                return Ok(schedule.dual().end);
            }
        }
        // Dual AL has gone through the whole band, so no joint stage need widen it.
        let Some(last) = schedule.last_stage().filter(|_| next == schedule.dual().end) else { return Ok(next) };
        self.recorder.state.estimate = self.recorder.state.approved.clone();
        Ok(last)
    }

    /// Inverts the frequencies of a joint stage at once, and returns the stage to go on with.
    fn fit_jointly(&mut self) -> Result<usize> {
        let problem @ Problem { schedule, data, .. } = self.problem;
        let Outcome { stages_done: done, decisions, .. } = self.recorder.state;
        let (stage, conditioning) = (&schedule.stages[decisions.top.unwrap_or(done)], &self.validator.conditioning);
        let joint = JointStage { problem, conditioning, stage, within: self.within };
        let is_lost = joint.invert(&mut self.observed, &mut self.recorder)? > UNPREDICTED && !data.holdout.is_empty();
        self.recorder.spent_on("l-bfgs");
        if schedule.stages[done].phase == Phase::Last {
            // The approved model stays the last that has not seen the held-out traces.
            if !self.validate(&self.recorder.state.approved, decisions.highest(schedule))?.has_gained() {
                self.recorder.state.estimate = self.recorder.state.approved.clone();
            }
            return Ok(done + 1);
        }
        let state = &mut self.recorder.state;
        if let Some((below, last)) = schedule.fallback(done).zip(schedule.last_stage()).filter(|_| is_lost) {
            (state.estimate, state.decisions.top) = (state.approved.clone(), Some(below));
            return Ok(last);
        }
        state.approved.clone_from(&state.estimate);
        Ok(done + 1)
    }
}
