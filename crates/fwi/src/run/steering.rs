//! The loop over the stages, and what the held-out traces decide between them.

use fwi_al::Reduction;

use super::assessing::Judge;
use super::joint::Joint;
use super::mending::{Anchor, Mending};
use super::recorder::Recorder;
use super::supply::Supply;
use super::visiting::Visiting;
use crate::error::{Error, Result};
use crate::measures::quantile;
use crate::misfit::Estimate;
use crate::outcome::{SKIPPED, UNPREDICTED};
use crate::plan::{Room, Setup, Stretch};
use crate::{Observer, Outcome, Plan, Validation};

/// Dual AL must leave less than this part of what L-BFGS leaves. It gains a little more by turning errors of modelling into
/// geology, which the held-out traces share, and far more where it has mended a skipped cycle or converges faster.
const CLEARLY: f64 = 0.8;

pub struct Run<'a> {
    setup: &'a Setup,
    processes: &'a dyn Reduction,
    room: Room,
    recorder: Recorder<'a>,
    supply: Supply<'a>,
    judge: Judge<'a>,
    /// There is none if the data are synthetic.
    mending: Option<Mending<'a>>,
}

impl<'a> Run<'a> {
    pub fn new(
        plan: &'a Plan,
        state: Outcome,
        processes: &'a dyn Reduction,
        observer: &'a mut dyn Observer,
    ) -> Result<Self> {
        let (setup, room) = (&plan.setup, Room { bytes: state.budget, processes: processes.place().1 });
        let (recorder, supply) = (Recorder::new(plan, state, room, observer)?, Supply::new(setup, processes));
        let mut run =
            Self { setup, processes, room, recorder, supply, judge: Judge::new(setup, processes), mending: None };
        run.mend()?;
        Ok(run)
    }

    pub fn finish(mut self) -> Result<Outcome> {
        let schedule = &self.setup.schedule;
        while let Some(slot) = schedule.0.get(self.recorder.state.stages_done) {
            self.prepare()?;
            let next = if slot.stretch.is_joint() { self.fit_jointly()? } else { self.visit()? };
            self.recorder.state.synthetic_factorizations = self.supply.simulations * self.setup.windows.len();
            self.recorder.end_stage(next)?;
        }
        let (first, state) = (Estimate::first(&self.setup.earth), &mut self.recorder.state);
        if state.visits.last().is_some_and(|last| !last.is_joint && last.validation.is_some()) {
            state.estimate.clone_from(&state.approved);
        }
        if self.setup.validates && !self.validate(&first, self.recorder.state.course.highest(schedule))?.has_gained() {
            (self.recorder.state.estimate, self.recorder.state.approved) = (first.clone(), first);
        }
        let assessment = self.judge.assess(&self.recorder.state, self.mending)?;
        Ok(self.recorder.finish(assessment))
    }

    fn mend(&mut self) -> Result<()> {
        let mend = |records| Mending::new(self.setup, records, &self.recorder.state.anchor, self.processes);
        self.mending = self.setup.records.as_ref().map(mend).transpose()?;
        Ok(())
    }

    /// Goes back to the start if the climbs begin, and matches the records to the model again if that is due.
    fn prepare(&mut self) -> Result<()> {
        let (schedule, state) = (&self.setup.schedule, &mut self.recorder.state);
        let (done, anchored) = (state.stages_done, state.anchor.stage);
        if done > 0 && schedule.climbs().start == done {
            let first = Estimate::first(&self.setup.earth);
            state.rival = Some(std::mem::replace(&mut state.estimate, first.clone()));
            state.approved = first;
        }
        let is_due = schedule.refits_between(anchored, done);
        let Some(provisional) = self.mending.as_ref().filter(|mending| is_due && mending.is_provisional()) else {
            return Ok(());
        };
        state.anchor = Anchor { stage: done, estimate: state.estimate.clone(), quality: provisional.quality };
        self.mend()
    }

    /// What the held-out traces say of the current estimate against an earlier one, at the probes up to a frequency.
    fn validate(&self, earlier: &Estimate, highest: f64) -> Result<Validation> {
        let left = |estimate| self.judge.held_out(estimate, highest, self.mending.as_ref());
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

    /// Goes on with the best of the climbs, or with what L-BFGS found before them if that is about as good. Returns whether
    /// the climbs have won.
    fn end_climbs(&mut self, highest: f64) -> Result<bool> {
        let state = &mut self.recorder.state;
        let Some(rival) = state.rival.take() else { return Ok(true) };
        state.estimate.clone_from(&state.approved);
        let Validation { before, after } = self.validate(&rival, highest)?;
        let have_won = after < CLEARLY * before;
        if !have_won {
            (self.recorder.state.estimate, self.recorder.state.approved) = (rival.clone(), rival);
        }
        Ok(have_won)
    }

    /// Inverts one frequency by dual AL or its kin, and returns the slot to go on with.
    fn visit(&mut self) -> Result<usize> {
        let Self { setup, processes, room, .. } = *self;
        let (schedule, state, mending) = (&setup.schedule, &self.recorder.state, self.mending.as_ref());
        let (done, mu, Estimate { mut model, floor }) = (state.stages_done, state.course.mu, state.estimate.clone());
        let (slot, patches) = (schedule.0[done], setup.patches(done, Some(model.view()), room)?);
        let visiting =
            Visiting { setup, slot, floor: &floor, mu, traces: self.supply.at(done, mending)?, mending, processes };
        let (ended, highest) =
            (visiting.invert(&patches, &mut model, &mut self.recorder), schedule.highest_visited(done + 1));
        // A process that inverts a patch alone cannot tell the others that it has diverged.
        let can_go_on = schedule.last_stage().is_some() && patches.iter().all(|patch| patch.owner.is_none());
        if can_go_on && matches!(ended, Err(Error::Failed(fwi_al::Error::Diverged { .. }))) {
            self.recorder.state.estimate = self.recorder.state.approved.clone();
            self.recorder.add_visit(None, None);
            return self.end_climbs(highest).map(|_| schedule.visits().end);
        }
        ended?;
        self.recorder.state.estimate.model = model;

        let ends_cycle = schedule.0.get(done + 1).is_none_or(|next| next.cycle != slot.cycle);
        let validation = (ends_cycle && setup.validates).then(|| self.approve(highest)).transpose()?;
        let fit = || self.judge.fit(&self.recorder.state.estimate, f64::INFINITY, self.mending.as_ref());
        let check = schedule.begins_sweep(done + 1).then(fit).transpose()?;
        self.recorder.add_visit(check.as_ref(), validation);
        self.after_visit(validation)
    }

    /// The slot to go on with after a visit. `validation` is that of its cycle, if the visit has ended one.
    fn after_visit(&mut self, validation: Option<Validation>) -> Result<usize> {
        let (setup, schedule, state) = (self.setup, &self.setup.schedule, &mut self.recorder.state);
        let done = state.stages_done;
        let (slot, highest) = (schedule.0[done], schedule.highest_visited(done + 1));
        let mut is_worth_repeating = false;
        if validation.is_some_and(|validation| validation.is_harmed()) && setup.settings.mu_range.is_none() {
            let own = state.history.iter().filter(|row| row.cycle == slot.cycle && row.sigma_max > 0.0);
            let mu = quantile(own.map(|row| row.mu / row.sigma_max), 0.5);
            is_worth_repeating = mu > 0.0 && state.course.distrust(mu);
        }
        let mut next = schedule.resume_at(done + 1, &state.visits, &setup.earth.regime, is_worth_repeating);
        if let Some((rival, Validation { before, after })) = state.rival.as_ref().zip(validation) {
            // Once the climbs predict the held-out traces, they go on only while one more such gain would win.
            let to_beat = CLEARLY * self.judge.held_out(rival, highest, self.mending.as_ref())?;
            if before < SKIPPED && before.min(after) * (after / before).min(1.0) > to_beat {
                next = schedule.climbs().end;
            }
        }
        if next == schedule.climbs().end && !self.end_climbs(highest)? {
            return Ok(schedule.visits().end);
        }
        // Dual AL has gone through the whole band, so L-BFGS need not widen it.
        let Some(last) = schedule.last_stage().filter(|_| next == schedule.visits().end) else { return Ok(next) };
        self.recorder.state.estimate = self.recorder.state.approved.clone();
        Ok(last)
    }

    /// Inverts the frequencies of a cycle at once, and returns the slot to go on with.
    fn fit_jointly(&mut self) -> Result<usize> {
        let Self { setup, processes, room, .. } = *self;
        let (schedule, done, course) = (&setup.schedule, self.recorder.state.stages_done, self.recorder.state.course);
        let (fits_all, next) = (schedule.0[done].stretch == Stretch::Last, schedule.stage(done).end);
        let joint = Joint {
            setup,
            slots: schedule.stage(course.top.unwrap_or(done)),
            fits_all,
            mending: self.mending.as_ref(),
            processes,
            room,
        };
        let left_on_top = joint.invert(&mut self.supply, &mut self.recorder)?;
        let state = &mut self.recorder.state;
        if fits_all {
            // The approved model stays the last that has not seen the held-out traces.
            if !self.validate(&self.recorder.state.approved, course.highest(schedule))?.has_gained() {
                self.recorder.state.estimate = self.recorder.state.approved.clone();
            }
            return Ok(next);
        }
        if let Some((below, last)) =
            schedule.retreat(done).filter(|_| left_on_top > UNPREDICTED && !setup.holdout.is_empty())
        {
            state.estimate.clone_from(&state.approved);
            state.course.top = Some(below);
            return Ok(last);
        }
        state.approved.clone_from(&state.estimate);
        Ok(next)
    }
}
