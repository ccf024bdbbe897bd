//! The loop over the stages. It gathers the evidence that the policy asks for, and does what that decides.

use fwi_al::Reduction;
use ndarray::s;

use super::assessment::Assessment;
use super::dual::Dual;
use super::engine::{Engine, Task};
use super::joint::Joint;
use super::observer::Observer;
use super::outcome::Outcome;
use super::recorder::Recorder;
use super::sharing;
use crate::data::Cache;
use crate::earth::Estimate;
use crate::error::Result;
use crate::forward::Simulated;
use crate::misfit::{Basis, Conditioning, Judges, Validation, Validator};
use crate::strategy::{Action, Evidence, Model, Place, Preparation, Problem, Report, Resources};

/// An inversion in progress.
pub struct Run<'a> {
    problem: &'a Problem,
    within: Resources,
    recorder: Recorder<'a>,
    validator: Validator<'a>,
    observed: Cache<'a>,
    dual: Dual<'a>,
}

impl<'a> Run<'a> {
    /// Goes on from the state of the first process.
    pub fn new(
        problem: &'a Problem,
        from: Outcome,
        processes: &'a dyn Reduction,
        observer: &'a mut dyn Observer,
    ) -> Result<Self> {
        let state = sharing::agree(from, processes)?;
        let experiment = problem.experiment(processes);
        let within = Resources { bytes: state.budget, processes: processes.place().1 };
        let mut recorder = Recorder::new(problem, state, within, observer)?;
        let validator = Validator::new(Conditioning::new(experiment, &recorder.state.basis)?);
        recorder.state.q = validator.conditioning.q;
        recorder.spent_on("conditioning");
        let baselines = Cache::new(Simulated { forward: &problem.forward, wavelet: None, processes });
        Ok(Self { problem, within, recorder, validator, observed: experiment.observed(), dual: Dual { baselines } })
    }

    pub fn finish(mut self) -> Result<Outcome> {
        let Problem { forward, data, schedule, .. } = self.problem;
        let policy = self.problem.policy();
        while let Some(place) = self.recorder.state.next {
            self.prepare(policy.before(place))?;
            let report = self.fit(place)?;
            let evidence = self.gather(place, report)?;
            let Outcome { visits, decisions, .. } = &self.recorder.state;
            self.act(policy.after(place, visits, *decisions, &evidence));
            let simulated = if data.recorded.is_some() { 0 } else { self.observed.made };
            self.recorder.state.synthetic_factorizations = simulated * forward.windows.len();
            self.recorder.end_stage(place)?;
        }

        let start = forward.earth.first_estimate();
        let state = &self.recorder.state;
        let highest = state.decisions.highest(schedule);
        if policy.validates {
            let of_approved = self.validate(&start, &state.approved, Judges::HeldOut, highest)?;
            let is_too_slow = |estimate: &Estimate| {
                self.problem.missed(estimate.model.view()).map(|missed| missed.too_slow_from.is_some())
            };
            let has_lost_arrivals = is_too_slow(&state.approved)? && !is_too_slow(&start)?;
            if policy.delivers_start(of_approved, has_lost_arrivals) {
                self.recorder.state.estimate = start.clone();
                self.recorder.state.approved = start;
            }
        }
        if forward.config.inversion.has_uncertainty {
            self.recorder.spent_on("validation");
            self.recorder.add_uncertainty(&self.validator.conditioning, self.within)?;
        }
        let assessment = Assessment::of(self.problem, &self.recorder.state, self.validator)?;
        Ok(self.recorder.finish(assessment))
    }

    fn prepare(&mut self, preparation: Preparation) -> Result<()> {
        let earth = &self.problem.forward.earth;
        let state = &mut self.recorder.state;
        let conditioning = &mut self.validator.conditioning;
        if preparation != Preparation::Nothing && conditioning.is_provisional() {
            state.basis = Basis { estimate: state.estimate.clone(), q: conditioning.q };
            *conditioning = Conditioning::new(conditioning.experiment, &state.basis)?;
            state.q = conditioning.q;
        }
        if preparation == Preparation::BeginContest {
            // Dual AL cannot find the sea floor, the density or Q, so it is given those that least squares has found.
            let rival = state.estimate.clone();
            let velocities = s![..earth.layers_of_physics, .., ..];
            state.estimate.model.slice_mut(velocities).assign(&earth.start.slice(velocities));
            earth.follow(&mut state.estimate.model, &rival.model);
            state.approved = state.estimate.clone();
            state.rival = Some(rival);
        }

        self.recorder.spent_on("conditioning");
        Ok(())
    }

    /// Hands the stage at a place to its engine.
    fn fit(&mut self, place: Place) -> Result<Report> {
        let problem = self.problem;
        let stage = &problem.stage(place, &self.recorder.state.decisions);
        let mut coming = problem.schedule.frequencies_from(place);
        coming.splice(..problem.schedule.at(place).len(), stage.frequencies.iter().copied());
        let task =
            Task { problem, conditioning: &self.validator.conditioning, stage, coming: &coming, within: self.within };
        let engine: &mut dyn Engine = if stage.is_joint() { &mut Joint } else { &mut self.dual };
        engine.fit(task, &mut self.observed, &mut self.recorder)
    }

    /// Runs the plain simulations that the policy asks for after a stage. Those after dual AL are noted in its visit.
    fn gather(&mut self, place: Place, report: Report) -> Result<Evidence> {
        let state = &self.recorder.state;
        let questions = self.problem.policy().questions(place, &report, &state.decisions);
        let mut evidence = Evidence { report, validation: None, rival: None };
        if let Some(judges) = questions.judges {
            evidence.validation = Some(self.validate(&state.approved, &state.estimate, judges, questions.highest)?);
            let left = |rival| self.validator.left(rival, judges, questions.highest);
            evidence.rival = state.rival.as_ref().map(left).transpose()?;
        }
        let fit = questions.needs_fit.then(|| self.validator.fit(&state.estimate, f64::INFINITY)).transpose()?;
        if let (Report::Dual { .. }, Some(visit)) = (report, self.recorder.state.visits.last_mut()) {
            visit.validation = evidence.validation;
            visit.check = fit.map(|fit| (fit.unexplained, fit.noise));
        }
        Ok(evidence)
    }

    fn validate(&self, earlier: &Estimate, later: &Estimate, judges: Judges, highest: f64) -> Result<Validation> {
        let left = |estimate| self.validator.left(estimate, judges, highest);
        Ok(Validation { before: left(earlier)?, after: left(later)? })
    }

    fn act(&mut self, Action { approves, keeps, next, decisions }: Action) {
        let state = &mut self.recorder.state;
        [state.approved, state.estimate] = [approves, keeps].map(|model| match (model, &state.rival) {
            (Model::Current, _) => state.estimate.clone(),
            (Model::Rival, Some(rival)) => rival.clone(),
            (Model::Approved | Model::Rival, _) => state.approved.clone(),
        });
        state.rival.take_if(|_| !next.is_some_and(|next| self.problem.policy().is_contested(next)));
        state.next = next;
        state.decisions = decisions;
    }
}
