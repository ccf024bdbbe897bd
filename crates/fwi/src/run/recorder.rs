//! Turns what the optimiser reports into an outcome, and tells the job's observer.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::time::Instant;

use fwi_al::{Problem, Reduction, Stage, StageReport};
use ndarray::ArrayView1;
use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::plan::Schedule;
use crate::{Assessment, Iteration, Observer, Outcome, Plan, ShotFit, Step, Visit};

pub struct Recorder<'a> {
    plan: &'a Plan,
    /// Those still to come, the current one first.
    stages: VecDeque<Stage>,
    observer: &'a mut dyn Observer,
    /// The iterations that are done, and those that there are to do.
    steps: (usize, usize),
    /// When the run began or was resumed, and the seconds that had been spent by then.
    clock: (Instant, f64),
    pub state: Outcome,
    /// Why the observer stopped the run, if it did.
    failure: Option<Error>,
}

fn iterations_from(schedule: &Schedule, first: usize) -> usize {
    schedule.0.iter().skip(first).map(|slot| slot.iterations).sum()
}

impl<'a> Recorder<'a> {
    pub fn new(plan: &'a Plan, state: Outcome, observer: &'a mut dyn Observer) -> Self {
        let to_do = iterations_from(&plan.setup.schedule, state.stages_done);
        let (steps, clock) = ((0, to_do), (Instant::now(), state.seconds + plan.planning.as_secs_f64()));
        Self { plan, stages: VecDeque::new(), observer, steps, clock, state, failure: None }
    }

    /// Runs the next stages.
    pub fn invert(&mut self, problem: Problem, stages: &[Stage], processes: &dyn Reduction) -> Result<()> {
        self.stages = stages.iter().cloned().collect();
        let setup = &self.plan.setup;
        let settings = setup.settings(setup.schedule.0[self.state.stages_done].pace);
        let ended = setup.invert((problem, settings), &mut self.state.model.clone(), stages, processes, self);
        self.failure.take().map_or(ended, Err)
    }

    pub fn finish(self, assessment: Assessment) -> Outcome {
        Outcome { seconds: self.seconds(), assessment: Some(assessment), ..self.state }
    }

    fn heed(&mut self, answer: Result<()>) -> ControlFlow<()> {
        self.failure = answer.err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn seconds(&self) -> f64 {
        self.clock.1 + self.clock.0.elapsed().as_secs_f64()
    }

    /// The source with the most live traces, and among equals the one nearest the middle of the line.
    fn shot(&self, report: &StageReport) -> Option<ShotFit> {
        let acquisition = &self.plan.setup.acquisition;
        let traces = |source: usize| acquisition.live.row(source).iter().filter(|&&live| live).count();
        let source = report
            .sources
            .clone()
            .max_by_key(|&source| (traces(source), std::cmp::Reverse(source.abs_diff(acquisition.live.nrows() / 2))))?;
        let live = |values: ArrayView1<Complex64>| {
            values
                .iter()
                .zip(acquisition.live.row(source))
                .filter(|(_, live)| **live)
                .map(|(value, _)| *value)
                .collect()
        };
        Some(ShotFit {
            frequency: report.frequency,
            source_x: acquisition.survey.sources[source].x + self.plan.setup.earth.origin.1,
            observed: live(self.stages[0].records.row(source)),
            predicted: live(report.predicted.row(source - report.sources.start)),
            residual: live(report.residual.row(source - report.sources.start)),
        })
    }
}

impl fwi_al::Observer for Recorder<'_> {
    fn iteration(&mut self, iteration: &fwi_al::Iteration) -> ControlFlow<()> {
        let error = self.plan.error(iteration.model);
        let (seconds, state) = (self.seconds(), &mut self.state);
        state.history.push(Iteration {
            cycle: self.plan.setup.schedule.0[state.stages_done].cycle,
            frequency: iteration.frequency,
            iteration: iteration.number,
            factorizations: state.factorizations + iteration.work.factorizations,
            seconds,
            mu: iteration.mu,
            sigma_min: iteration.spectrum.0,
            sigma_max: iteration.spectrum.1,
            misfit: iteration.misfit,
            data_residual: iteration.data_residual,
            rme_vp: error.map(|error| error.vp),
            rme_vs: error.and_then(|error| error.vs),
            rme_m: error.map(|error| error.m),
        });
        if state.stages_done == 0 {
            state.criteria.extend(
                iteration.curve.iter().filter(|(_, phi)| phi.is_finite()).map(|&(mu, phi)| (iteration.number, mu, phi)),
            );
        }
        self.steps.0 += 1;
        let (done, total) = self.steps;
        let step = Step { frequency: iteration.frequency, done, total, iteration: state.history.last() };
        let answer = self.observer.step(&step);
        self.heed(answer)
    }

    fn stage(&mut self, report: &StageReport) -> ControlFlow<()> {
        (self.state.shot, self.state.seconds) = (self.shot(report).unwrap_or_default(), self.seconds());
        let state = &mut self.state;
        state.model.assign(&report.model);
        let count = if report.is_left_out { 0 } else { state.history.last().map_or(0, |row| row.iteration) };
        let schedule = &self.plan.setup.schedule;
        state.visits.push(Visit {
            cycle: schedule.0[state.stages_done].cycle,
            frequency: report.frequency,
            iterations: state.history.len() - count..state.history.len(),
            misfit: report.misfit,
            noise: report.noise,
            mu_range: report.mu_range,
        });
        state.stages_done = schedule.resume_at(state.stages_done + 1, &state.visits);
        self.steps.1 = self.steps.0 + iterations_from(schedule, state.stages_done);
        state.factorizations += report.work.factorizations;
        state.wavelets.push((report.frequency, report.wavelet));
        for (phase, time) in report.work.phases() {
            *state.phases.entry(phase.into()).or_default() += time.as_secs_f64();
        }
        self.stages.pop_front();
        let answer = self.observer.stage(state);
        self.heed(answer)
    }
}
