//! Turns what the optimiser reports into an outcome, and tells the job's observer.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Instant;

use fwi_al::StageReport;
use fwi_records::Tally;
use fwi_survey::Subset;
use ndarray::{ArrayView1, ArrayView3};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::{Assessment, Iteration, ModelError, Observer, Outcome, Score, ShotFit, Step, Work};
use crate::earth::Mesh;
use crate::error::{Error, Result};
use crate::forward::{ShotGroup, Workload};
use crate::misfit::{Conditioning, FirstFit};
use crate::strategy::{Effort, Place, Problem, Resources, Visit, stage_load};
use crate::uncertainty::{Ended, Uncertainty};

/// The trials for the error bars take about this share of the time of a run that has them.
const TRIALS: f64 = 0.4;

/// Keeps the state of a run, with its history and its counts of work, and tells the observer how far it has come.
pub struct Recorder<'a> {
    problem: &'a Problem,
    observer: &'a mut dyn Observer,
    /// What each stage of the schedule is expected to take.
    planned: BTreeMap<Place, Share>,
    /// What the stages have taken since the run began or was resumed.
    behind: Share,
    /// When the run began or was resumed.
    began: Instant,
    /// The seconds that had been spent by then.
    spent_before: f64,
    pub state: Outcome,
    /// The length of the history before the current stage.
    first_row: usize,
    /// What the patches of the current stage have found so far.
    findings: Vec<Finding>,
}

/// A part of a run, as the progress counts it.
#[derive(Clone, Copy, Default)]
struct Share {
    iterations: usize,
    /// By the estimate of the cost, and by no clock.
    seconds: f64,
}

/// What one patch has found, and what it took.
#[derive(Clone, Serialize, Deserialize)]
pub struct Finding {
    /// The factorisations of these count from the patch's beginning.
    iterations: Vec<Iteration>,
    factorizations: usize,
    work: Work,
    fit: FirstFit,
    mu_range: (f64, f64),
    wavelet: Complex64,
}

/// The recorder, while the optimiser works on one patch.
struct Follower<'a, 'b> {
    recorder: &'a mut Recorder<'b>,
    mesh: &'a Mesh,
    subset: &'a Subset,
    stage: &'a fwi_al::Stage,
    /// The score of the model outside the mesh, if there is a reference.
    outside: Option<Score>,
    /// The length of the history before the patch.
    first: usize,
    finding: Option<Finding>,
    /// Why the observer stopped the run, if it did.
    failure: Option<Error>,
}

impl<'a> Recorder<'a> {
    pub fn new(problem: &'a Problem, state: Outcome, room: Resources, observer: &'a mut dyn Observer) -> Result<Self> {
        let expect = |place: Place| {
            let stage = problem.stage(place, &state.decisions);
            let (load, matrices) = stage_load(problem, &stage, room)?;
            let iterations = if stage.is_joint() { 1 } else { matrices } * stage.length.most();
            Ok((place, Share { iterations, seconds: load.seconds }))
        };
        Ok(Self {
            problem,
            observer,
            planned: problem.schedule.places().map(expect).collect::<Result<_>>()?,
            behind: Share::default(),
            began: Instant::now(),
            spent_before: state.seconds,
            first_row: state.history.len(),
            findings: Vec::new(),
            state,
        })
    }

    /// The number of the current stage's cycle, from 1 among those that have run.
    pub fn cycle(&self) -> usize {
        // A checkpoint of version 1 holds no visits, and has only listed cycles.
        let listed = self.state.next.map_or(0, |place| place.cycle) + 1;
        self.state.visits.last().map_or(listed, |last| last.cycle + usize::from(self.state.has_ended_cycle()))
    }

    /// Watches `invert` work on a patch of this model, which has this mesh, these traces and this stage of dual AL.
    /// It returns how the patch was fitted at first.
    pub fn follow(
        &mut self,
        mesh: &Mesh,
        subset: &Subset,
        stage: &fwi_al::Stage,
        model: ArrayView3<f64>,
        invert: impl FnOnce(&mut dyn fwi_al::Observer) -> Result<FirstFit>,
    ) -> Result<Option<Finding>> {
        let outside = Score::outside(&self.problem.forward, model, &mesh.columns);
        let first = self.state.history.len();
        let mut follower =
            Follower { recorder: self, mesh, subset, stage, outside, first, finding: None, failure: None };
        let ended = invert(&mut follower);
        let Follower { finding, failure, .. } = follower;
        let fit = failure.map_or(ended, Err)?;
        let finding = finding.map(|finding| Finding { fit, ..finding });
        finding.iter().for_each(|finding| self.count(finding.clone()));
        Ok(finding)
    }

    /// Takes in a patch that another process has inverted.
    pub fn adopt(&mut self, finding: Finding) {
        let before = self.state.factorizations;
        let seconds = self.seconds();
        let counted =
            |row: &Iteration| Iteration { factorizations: before + row.factorizations, seconds, ..row.clone() };
        self.state.history.extend(finding.iterations.iter().map(counted));
        self.count(finding);
    }

    fn count(&mut self, finding: Finding) {
        self.add_work(finding.work, finding.factorizations, 1);
        self.findings.push(finding);
    }

    /// Counts some work with its factorisations, so many times.
    fn add_work(&mut self, each: Work, matrices: usize, times: usize) {
        let Outcome { factorizations, work, .. } = &mut self.state;
        *factorizations += times * matrices;
        work.unknowns += times as u64 * each.unknowns;
        work.shots += times as u64 * each.shots;
        work.solved += times as u64 * each.solved;
    }

    /// The work of so many solves for some shots on a mesh.
    fn work_on(&self, mesh: &Mesh, shots: usize, solves: usize) -> Work {
        let unknowns = (mesh.size() * self.problem.forward.physics.components()) as u64;
        let shots = shots as u64;
        Work { unknowns, shots, solved: unknowns * shots * solves as u64 }
    }

    /// Counts so many evaluations of the objective of least squares.
    pub fn add_evaluations(&mut self, workload: &Workload, count: usize) {
        for ShotGroup { mesh, subset, .. } in &workload.groups {
            let stations = subset.survey.sources.len().min(subset.survey.receivers.len());
            self.add_work(self.work_on(mesh, stations, 2), 1, count);
        }
    }

    /// A row of the history, with what all optimisers have in common.
    fn row(&self, frequency: f64, iteration: usize, score: Option<Score>) -> Iteration {
        let error: Option<ModelError> = score.map(|score| score.error(&self.state.parameters));
        Iteration {
            cycle: self.cycle(),
            frequency,
            iteration,
            factorizations: self.state.factorizations,
            seconds: self.seconds(),
            rme_vp: error.map(|error| error.vp),
            rme_vs: error.and_then(|error| error.vs),
            rme_m: error.map(|error| error.m),
            ..Iteration::default()
        }
    }

    /// Notes an iteration of a joint stage up to this frequency, with the stage's first tally and the iteration's own.
    pub fn joint_iteration(
        &mut self,
        frequency: f64,
        first: Tally,
        tally: Tally,
        model: ArrayView3<f64>,
    ) -> Result<()> {
        let iteration = self.state.history.len() - self.first_row + 1;
        self.state.history.push(Iteration {
            misfit: first.fitted.share().sqrt(),
            data_residual: tally.fitted.share().sqrt(),
            held_out: (tally.held_out.recorded > 0.0).then(|| tally.held_out.share().sqrt()),
            ..self.row(frequency, iteration, Score::of(&self.problem.forward, model, &(0..model.dim().2)))
        });
        self.step(frequency)
    }

    /// Sums up what the patches of the current stage have found.
    pub fn add_visit(&mut self, frequency: f64) {
        let findings = std::mem::take(&mut self.findings);
        let count = findings.len().max(1) as f64;
        let mean = |of: fn(&FirstFit) -> f64| findings.iter().map(|found| of(&found.fit)).sum::<f64>() / count;
        let fit = FirstFit {
            misfit: mean(|fit| fit.misfit.powi(2)).sqrt(),
            noise: mean(|fit| fit.noise.powi(2)).sqrt(),
            unexplained: mean(|fit| fit.unexplained),
            deviation: mean(|fit| fit.deviation.powi(2)).sqrt(),
        };
        let visit = Visit::new(self.cycle(), frequency, self.first_row..self.state.history.len(), fit);
        self.state
            .visits
            .push(Visit { mu_range: findings.first().map_or((0.0, 0.0), |found| found.mu_range), ..visit });
        self.state.wavelets.push((frequency, findings.iter().map(|found| found.wavelet).sum::<Complex64>() / count));
    }

    /// Counts the time since the last such call as a phase of the run, but for what dual AL has counted in phases of its own.
    pub fn spent_on(&mut self, phase: &str) {
        self.state.spent_until(self.seconds(), phase);
    }

    /// Closes the stage at a place, once the policy has been followed, and tells the observer.
    pub fn end_stage(&mut self, place: Place) -> Result<()> {
        self.behind.iterations += self.state.history.len() - self.first_row;
        self.behind.seconds += self.planned[&place].seconds;
        self.first_row = self.state.history.len();
        self.state.stages_done += 1;
        self.state.stages_ahead = self.problem.policy().expected(self.state.next).count();
        self.spent_on("validation");
        self.observer.stage(&self.state)?;
        self.spent_on("checkpoints");
        Ok(())
    }

    /// Finds the error bars of the state's estimate, and tells the observer of each iteration of their trials.
    pub fn add_uncertainty(&mut self, conditioning: &Conditioning, within: Resources) -> Result<()> {
        let Outcome { estimate, visits, decisions, .. } = &self.state;
        let before = self.behind.iterations;
        let ended = Ended { problem: self.problem, conditioning, estimate, visits, decisions: *decisions, within };
        let mut tell = |effort: &Effort, done: usize| {
            let frequency = effort.highest;
            let share = 1.0 - TRIALS * (1.0 - done as f64 / effort.steps() as f64);
            self.observer.step(&Step {
                frequency,
                done: before + done,
                total: before + effort.steps(),
                share,
                iteration: None,
            })
        };
        self.state.uncertainty = Some(Uncertainty::of(&ended, &mut tell)?);
        self.spent_on("uncertainty");
        Ok(())
    }

    pub fn finish(mut self, assessment: Assessment) -> Outcome {
        self.spent_on("validation");
        Outcome { assessment: Some(assessment), ..self.state }
    }

    fn seconds(&self) -> f64 {
        self.spent_before + self.began.elapsed().as_secs_f64()
    }

    /// Tells the observer of the latest iteration.
    fn step(&mut self, frequency: f64) -> Result<()> {
        let ahead = Vec::from_iter(self.problem.policy().expected(self.state.next).map(|place| self.planned[&place]));
        let within = self.state.history.len() - self.first_row;
        let done = self.behind.iterations + within;
        let total = (self.behind.iterations + ahead.iter().map(|stage| stage.iterations).sum::<usize>()).max(done);
        let spent = self.behind.seconds + ahead[0].seconds * (within as f64 / ahead[0].iterations as f64).min(1.0);
        let of_stages = if self.problem.forward.config.inversion.has_uncertainty { 1.0 - TRIALS } else { 1.0 };
        let share = of_stages * spent / (self.behind.seconds + ahead.iter().map(|stage| stage.seconds).sum::<f64>());
        self.observer.step(&Step { frequency, done, total, share, iteration: self.state.history.last() })
    }
}

impl Follower<'_, '_> {
    /// The source with the most live traces, and among equals the one nearest the middle of the patch.
    fn shot(&self, report: &StageReport) -> Option<ShotFit> {
        let live = self.subset.spread(|_| true, false);
        let sources = &self.subset.survey.sources;
        let traces = |source: usize| live.row(source).iter().filter(|&&live| live).count();
        let nearness = |source: usize| std::cmp::Reverse(source.abs_diff(sources.len() / 2));
        let source = report.sources.clone().max_by_key(|&source| (traces(source), nearness(source)))?;
        let live = |values: ArrayView1<Complex64>| {
            values.iter().zip(live.row(source)).filter(|(_, live)| **live).map(|(value, _)| *value).collect()
        };
        Some(ShotFit {
            frequency: report.frequency,
            source_x: sources[source].x + self.mesh.left() + self.recorder.problem.forward.earth.frame.origin.1,
            observed: live(self.stage.records.row(source)),
            predicted: live(report.predicted.row(source - report.sources.start)),
            residual: live(report.residual.row(source - report.sources.start)),
        })
    }
}

impl fwi_al::Observer for Follower<'_, '_> {
    fn iteration(&mut self, iteration: &fwi_al::Iteration) -> ControlFlow<()> {
        let inside = Score::of(&self.recorder.problem.forward, iteration.model, &self.mesh.columns);
        let score = inside.zip(self.outside.as_ref()).map(|(inside, outside)| inside.and(outside));
        let row = self.recorder.row(iteration.frequency, iteration.number, score);
        let state = &mut self.recorder.state;
        state.history.push(Iteration {
            factorizations: state.factorizations + iteration.work.factorizations,
            mu: iteration.mu,
            sigma_min: iteration.spectrum.0,
            sigma_max: iteration.spectrum.1,
            misfit: iteration.misfit,
            data_residual: iteration.data_residual,
            ..row
        });
        if state.stages_done == 0 && self.recorder.findings.is_empty() {
            let curve = iteration.curve.iter().filter(|(_, phi)| phi.is_finite());
            state.criteria.extend(curve.map(|&(mu, phi)| (iteration.number, mu, phi)));
        }
        self.failure = self.recorder.step(iteration.frequency).err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn stage(&mut self, report: &StageReport) -> ControlFlow<()> {
        let StageReport { mu_range, wavelet, .. } = *report;
        self.recorder.state.shot = self.shot(report).unwrap_or_default();
        let work = self.recorder.work_on(self.mesh, self.subset.survey.sources.len(), report.work.solves);
        let state = &mut self.recorder.state;
        let relative =
            |row: &Iteration| Iteration { factorizations: row.factorizations - state.factorizations, ..row.clone() };
        self.finding = Some(Finding {
            iterations: state.history[self.first..].iter().map(relative).collect(),
            factorizations: report.work.factorizations,
            work,
            fit: FirstFit::default(),
            mu_range,
            wavelet,
        });
        for (phase, time) in report.work.phases() {
            *state.phases.entry(phase.into()).or_default() += time.as_secs_f64();
        }
        ControlFlow::Continue(())
    }
}
