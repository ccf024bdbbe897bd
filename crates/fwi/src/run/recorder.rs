//! Turns what the optimiser reports into an outcome, and tells the job's observer.

use std::ops::ControlFlow;
use std::time::Instant;

use fwi_al::{Stage, StageReport};
use fwi_records::Fit;
use ndarray::{ArrayView1, ArrayView3};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::score::Score;
use crate::error::{Error, Result};
use crate::forward::Simulated;
use crate::misfit::{Estimate, Tally};
use crate::plan::{Cut, Load, Room, View};
use crate::{Assessment, Iteration, Observer, Outcome, Plan, ShotFit, Step, Validation, Visit, Work};

pub struct Recorder<'a> {
    plan: &'a Plan,
    observer: &'a mut dyn Observer,
    /// For each slot of the schedule: its iterations, and the seconds that it is expected to take.
    planned: Vec<(usize, f64)>,
    /// The same of the visits since the run began or was resumed.
    behind: (usize, f64),
    /// When that was, and the seconds that had been spent by then.
    clock: (Instant, f64),
    pub state: Outcome,
    /// The length of the history before the current visit, and what its patches have found so far.
    current: (usize, Vec<Finding>),
}

/// What one patch has found, and what it took.
#[derive(Clone, Serialize, Deserialize)]
pub struct Finding {
    /// Their factorisations count from the patch's beginning.
    iterations: Vec<Iteration>,
    factorizations: usize,
    work: Work,
    misfit: f64,
    noise: f64,
    unexplained: f64,
    mu_range: (f64, f64),
    wavelet: Complex64,
}

/// The recorder, while the optimiser works on one patch.
struct Follower<'a, 'b> {
    recorder: &'a mut Recorder<'b>,
    view: &'a View,
    cut: &'a Cut,
    stage: &'a Stage,
    /// Of the model outside the view, if there is a reference.
    outside: Option<Score>,
    /// The length of the history before the patch.
    first: usize,
    finding: Option<Finding>,
    /// Why the observer stopped the run, if it did.
    failure: Option<Error>,
}

impl<'a> Recorder<'a> {
    pub fn new(plan: &'a Plan, state: Outcome, room: Room, observer: &'a mut dyn Observer) -> Result<Self> {
        let expect = |(index, slot): (usize, &crate::plan::Slot)| {
            let (load, matrices) = Load::of_visit(&plan.setup, index, room)?;
            let turns = if slot.stretch.is_joint() { matrices.min(1) } else { matrices };
            Ok((turns * slot.length.most(), load.seconds))
        };
        let planned = plan.setup.schedule.0.iter().enumerate().map(expect).collect::<Result<_>>()?;
        let clock = (Instant::now(), state.seconds + plan.planning.as_secs_f64());
        Ok(Self { plan, observer, planned, behind: (0, 0.0), clock, current: (state.history.len(), Vec::new()), state })
    }

    /// Watches `invert` work on a patch of this model.
    pub fn follow(
        &mut self,
        (view, cut, stage): (&View, &Cut, &Stage),
        model: ArrayView3<f64>,
        invert: impl FnOnce(&mut dyn fwi_al::Observer) -> Result<()>,
    ) -> Result<Option<Finding>> {
        let outside = self.plan.score_outside(model, &view.columns);
        let first = self.state.history.len();
        let mut follower = Follower { recorder: self, view, cut, stage, outside, first, finding: None, failure: None };
        let ended = invert(&mut follower);
        let Follower { finding, failure, .. } = follower;
        failure.map_or(ended, Err)?;
        finding.iter().for_each(|finding| self.count(finding.clone()));
        Ok(finding)
    }

    /// Takes in a patch that another process has inverted.
    pub fn adopt(&mut self, finding: Finding) {
        let (before, seconds) = (self.state.factorizations, self.seconds());
        let own = |row: &Iteration| Iteration { factorizations: before + row.factorizations, seconds, ..row.clone() };
        self.state.history.extend(finding.iterations.iter().map(own));
        self.count(finding);
    }

    fn count(&mut self, finding: Finding) {
        let Outcome { factorizations, work, .. } = &mut self.state;
        *factorizations += finding.factorizations;
        work.unknowns += finding.work.unknowns;
        work.shots += finding.work.shots;
        work.solved += finding.work.solved;
        self.current.1.push(finding);
    }

    /// The work of evaluating a joint stage's objective once, and its factorisations.
    pub fn work_of(&self, simulations: &[(usize, Simulated)]) -> (Work, usize) {
        let add = |sum: Work, (_, Simulated { view, cut, .. }): &(usize, Simulated)| {
            let unknowns = (view.nodes.0 * view.nodes.1 * self.plan.setup.physics.components()) as u64;
            let shots = cut.survey.sources.len().min(cut.survey.receivers.len()) as u64;
            Work {
                unknowns: sum.unknowns + unknowns,
                shots: sum.shots + shots,
                solved: sum.solved + 2 * unknowns * shots,
            }
        };
        (simulations.iter().fold(Work::default(), add), simulations.len())
    }

    pub fn count_evaluations(&mut self, (each, matrices): (Work, usize), count: usize) {
        let Outcome { factorizations, work, .. } = &mut self.state;
        *factorizations += count * matrices;
        work.unknowns += count as u64 * each.unknowns;
        work.shots += count as u64 * each.shots;
        work.solved += count as u64 * each.solved;
    }

    /// Notes an iteration of L-BFGS, with the stage's first tally and its own.
    pub fn joint_iteration(
        &mut self,
        frequencies: &[f64],
        iteration: usize,
        [first, tally]: [Tally; 2],
        estimate: &Estimate,
    ) -> Result<()> {
        let (frequency, error) =
            (frequencies.iter().copied().fold(0.0, f64::max), self.plan.error(estimate.model.view()));
        let row = Iteration {
            cycle: self.plan.setup.schedule.0[self.state.stages_done].cycle,
            frequency,
            iteration,
            factorizations: self.state.factorizations,
            seconds: self.seconds(),
            mu: 0.0,
            sigma_min: 0.0,
            sigma_max: 0.0,
            misfit: first.fitted.share().sqrt(),
            data_residual: tally.fitted.share().sqrt(),
            rme_vp: error.map(|error| error.vp),
            rme_vs: error.and_then(|error| error.vs),
            rme_m: error.map(|error| error.m),
            held_out: (tally.held_out.recorded > 0.0).then(|| tally.held_out.share().sqrt()),
        };
        self.state.history.push(row);
        self.step(frequency)
    }

    /// Sums up what the patches of the current visit have found.
    pub fn add_visit(&mut self, check: Option<&Fit>, validation: Option<Validation>) {
        let (schedule, state) = (&self.plan.setup.schedule, &mut self.state);
        let (first, findings) = (self.current.0, std::mem::take(&mut self.current.1));
        let (slot, count) = (schedule.0[state.stages_done], findings.len().max(1) as f64);
        let mean =
            |of: fn(&Finding) -> f64| (findings.iter().map(|found| of(found).powi(2)).sum::<f64>() / count).sqrt();
        state.visits.push(Visit {
            cycle: slot.cycle,
            frequency: slot.frequency,
            iterations: first..state.history.len(),
            misfit: mean(|found| found.misfit),
            noise: mean(|found| found.noise),
            unexplained: findings.iter().map(|found| found.unexplained).sum::<f64>() / count,
            check: check.map(|fit| (fit.unexplained, fit.noise)),
            mu_range: findings.first().map_or((0.0, 0.0), |found| found.mu_range),
            is_joint: false,
            validation,
        });
        state.wavelets.push((slot.frequency, findings.iter().map(|found| found.wavelet).sum::<Complex64>() / count));
    }

    /// Closes the current stage, so that the run goes on with the `next` slot, and tells the observer.
    pub fn end_stage(&mut self, next: usize) -> Result<()> {
        let first = std::mem::replace(&mut self.current.0, self.state.history.len());
        self.behind = (self.behind.0 + self.current.0 - first, self.behind.1 + self.planned[self.state.stages_done].1);
        (self.state.stages_done, self.state.seconds) = (next, self.seconds());
        self.observer.stage(&self.state)
    }

    pub fn finish(self, assessment: Assessment) -> Outcome {
        Outcome { seconds: self.seconds(), assessment: Some(assessment), ..self.state }
    }

    fn seconds(&self) -> f64 {
        self.clock.1 + self.clock.0.elapsed().as_secs_f64()
    }

    /// Tells the observer of the latest iteration.
    fn step(&mut self, frequency: f64) -> Result<()> {
        let (ahead, within) = (&self.planned[self.state.stages_done..], self.state.history.len() - self.current.0);
        let done = self.behind.0 + within;
        let total = (self.behind.0 + ahead.iter().map(|slot| slot.0).sum::<usize>()).max(done);
        let spent = self.behind.1 + ahead[0].1 * (within as f64 / ahead[0].0 as f64).min(1.0);
        let share = spent / (self.behind.1 + ahead.iter().map(|slot| slot.1).sum::<f64>());
        self.observer.step(&Step { frequency, done, total, share, iteration: self.state.history.last() })
    }
}

impl Follower<'_, '_> {
    /// The source with the most live traces, and among equals the one nearest the middle of the patch.
    fn shot(&self, report: &StageReport) -> Option<ShotFit> {
        let (live, sources) = (self.cut.spread(|_| true, false), &self.cut.survey.sources);
        let traces = |source: usize| live.row(source).iter().filter(|&&live| live).count();
        let nearness = |source: usize| std::cmp::Reverse(source.abs_diff(sources.len() / 2));
        let source = report.sources.clone().max_by_key(|&source| (traces(source), nearness(source)))?;
        let live = |values: ArrayView1<Complex64>| {
            values.iter().zip(live.row(source)).filter(|(_, live)| **live).map(|(value, _)| *value).collect()
        };
        Some(ShotFit {
            frequency: report.frequency,
            source_x: sources[source].x + self.view.left() + self.recorder.plan.setup.earth.origin.1,
            observed: live(self.stage.records.row(source)),
            predicted: live(report.predicted.row(source - report.sources.start)),
            residual: live(report.residual.row(source - report.sources.start)),
        })
    }
}

impl fwi_al::Observer for Follower<'_, '_> {
    fn iteration(&mut self, iteration: &fwi_al::Iteration) -> ControlFlow<()> {
        let (plan, seconds) = (self.recorder.plan, self.recorder.seconds());
        let inside = plan.score(iteration.model, &self.view.columns);
        let error = inside.zip(self.outside.as_ref()).map(|(inside, outside)| inside.and(outside).error());
        let state = &mut self.recorder.state;
        state.history.push(Iteration {
            cycle: plan.setup.schedule.0[state.stages_done].cycle,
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
            held_out: None,
        });
        if state.stages_done == 0 && self.recorder.current.1.is_empty() {
            let curve = iteration.curve.iter().filter(|(_, phi)| phi.is_finite());
            state.criteria.extend(curve.map(|&(mu, phi)| (iteration.number, mu, phi)));
        }
        self.failure = self.recorder.step(iteration.frequency).err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn stage(&mut self, report: &StageReport) -> ControlFlow<()> {
        let StageReport { misfit, noise, unexplained, mu_range, wavelet, .. } = *report;
        self.recorder.state.shot = self.shot(report).unwrap_or_default();
        let ((rows, columns), shots) = (self.view.nodes, self.cut.survey.sources.len() as u64);
        let unknowns = (rows * columns * self.recorder.plan.setup.physics.components()) as u64;
        let state = &mut self.recorder.state;
        let relative =
            |row: &Iteration| Iteration { factorizations: row.factorizations - state.factorizations, ..row.clone() };
        self.finding = Some(Finding {
            iterations: state.history[self.first..].iter().map(relative).collect(),
            factorizations: report.work.factorizations,
            work: Work { unknowns, shots, solved: unknowns * shots * report.work.solves as u64 },
            misfit,
            noise,
            unexplained,
            mu_range,
            wavelet,
        });
        for (phase, time) in report.work.phases() {
            *state.phases.entry(phase.into()).or_default() += time.as_secs_f64();
        }
        ControlFlow::Continue(())
    }
}
