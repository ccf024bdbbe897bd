//! Least squares: a stage that fits several frequencies at once, and keeps the model that predicts the held-out traces best.

use fwi_al::least_squares::{Evaluation, LeastSquares, Objective};
use fwi_records::{Comparison, Tally};
use num_complex::Complex64;

use super::engine::{Engine, Task};
use super::outcome::ShotFit;
use super::recorder::Recorder;
use crate::data::Cache;
use crate::earth::Estimate;
use crate::error::Result;
use crate::forward::Groups;
use crate::misfit::{FirstFit, Validation};
use crate::strategy::{JointReport, Length, Phase, Report, SoFar, Visit, workload};

/// A stage ends once so many iterations together have taken less than this share off what is left of the held-out traces.
const PATIENCE: usize = 4;
const WORTHWHILE: f64 = 0.01;
/// They must take this share once a stage has had its usual iterations.
const WORTH_MORE: f64 = 0.04;

/// Least squares by the optimiser of the config.
pub struct Joint;

/// The share that an evaluation leaves of the held-out traces.
fn left(evaluation: &Evaluation) -> f64 {
    evaluation.tally().judging().share()
}

impl Engine for Joint {
    fn fit(&mut self, task: Task, observed: &mut Cache, recorder: &mut Recorder) -> Result<Report> {
        let Task { problem, conditioning, stage, coming, within } = task;
        let experiment = conditioning.experiment;
        let forward = &problem.forward;
        let unknowns = forward.unknowns();
        let first = unknowns.nearest(&recorder.state.estimate);
        let state = forward.state(&first, conditioning.q);
        let spectra = conditioning.spectra(observed, coming, stage.frequencies.len())?;
        let predicted = forward.accurately(state, &stage.frequencies, experiment.processes)?;
        let comparison = experiment.compare(spectra, &predicted)?;
        let first_fits = Vec::from_iter((0..predicted.len()).map(|k| FirstFit::of(&comparison, k, &predicted[k])));
        let mut comparison = comparison.weighted_by_fit(&predicted);
        if stage.place.phase == Phase::Last {
            comparison = comparison.holding_out(&[]);
        }

        let so_far = SoFar { model: first.model.view(), visits: &recorder.state.visits };
        let workload = workload(problem, stage, Some(so_far), within)?;
        let groups = Groups { forward, first: state, workload, direction: problem.data.direction() };
        let (prior, stiffness) = problem.prior(&recorder.state.decisions);
        let prior = (&prior, stiffness);
        let objective =
            LeastSquares::new(&groups, unknowns, &first, &comparison, &predicted, prior, experiment.processes)?;
        let first_row = recorder.state.history.len();
        let (report, least) = descend(task, &objective, &groups, recorder)?;

        let cycle = recorder.cycle();
        let held_out = report.began.held_out;
        for (index, fit) in first_fits.into_iter().enumerate() {
            let frequency = stage.frequencies[index];
            recorder.state.visits.push(Visit {
                is_joint: true,
                validation: (held_out.recorded > 0.0).then(|| Validation { before: held_out.share(), after: least }),
                ..Visit::new(cycle, frequency, first_row..recorder.state.history.len(), fit)
            });
            recorder.state.wavelets.push((frequency, comparison.of_all(index, &predicted[index]).wavelet));
        }
        if problem.policy().expected(Some(stage.place)).nth(1).is_none() {
            recorder.state.shot = shot(task, &comparison, &predicted[predicted.len() - 1], &recorder.state.estimate)?;
        }
        recorder.spent_on("l-bfgs");
        Ok(Report::Joint(report))
    }
}

/// Steps down an objective while the held-out traces gain, and leaves the best estimate with the recorder.
///
/// Returns the report, and the share of the held-out traces that this estimate leaves.
fn descend(
    Task { problem, stage, .. }: Task,
    objective: &LeastSquares<Groups>,
    groups: &Groups,
    recorder: &mut Recorder,
) -> Result<(JointReport, f64)> {
    let unknowns = problem.forward.unknowns();
    let highest = stage.frequencies.iter().copied().fold(0.0, f64::max);
    let began = objective.first().tally();
    let mut optimizer = (problem.forward.config.inversion.optimizer.part)();
    let mut current = objective.first().clone();
    let mut best = None;
    let mut least_so_far = vec![left(&current)];
    for iteration in 1..=stage.length.most() {
        let has_moved = optimizer.step(objective, &current)?.map(|next| current = next).is_some();
        recorder.add_evaluations(&groups.workload, objective.take_evaluations());
        recorder.joint_iteration(highest, began, current.tally(), unknowns.estimate(&current.point).model.view())?;
        if has_moved && left(&current) < least_so_far[iteration - 1] {
            best = Some(current.clone());
        }
        let least = left(best.as_ref().unwrap_or(objective.first()));
        least_so_far.push(least);
        let needed = if iteration < problem.tuning.usual_joint_iterations { WORTHWHILE } else { WORTH_MORE };
        let has_stalled = iteration >= PATIENCE && least >= (1.0 - needed) * least_so_far[iteration - PATIENCE];
        if !has_moved || (has_stalled && matches!(stage.length, Length::AtMost(_))) {
            break;
        }
    }

    let on_top: Tally = best.as_ref().unwrap_or(objective.first()).tallies.iter().rev().take(2).copied().sum();
    let mut report =
        JointReport { began, ended: current.tally(), left_on_top: on_top.judging().share(), has_detail_helped: None };
    let Some(mut best) = best else { return Ok((report, began.judging().share())) };
    if unknowns.parameters.iter().any(|parameter| !parameter.is_leading()) && began.held_out.recorded > 0.0 {
        let blurred = objective.evaluate(&objective.blurred(&best.point))?;
        recorder.add_evaluations(&groups.workload, objective.take_evaluations());
        report.has_detail_helped = Some(left(&best) < left(&blurred));
        if left(&blurred) <= left(&best) {
            best = blurred;
        }
    }
    recorder.state.estimate = unknowns.estimate(&best.point);
    Ok((report, left(&best)))
}

/// The middle shot at the stage's last frequency, with its `first` prediction and what the `best` model leaves.
fn shot(task: Task, comparison: &Comparison, first: &[Complex64], best: &Estimate) -> Result<ShotFit> {
    let forward = &task.problem.forward;
    let pairs = forward.layout().pairs();
    let index = comparison.spectra().len() - 1;
    let spectrum = &comparison.spectra()[index];
    let source = pairs[pairs.len() / 2].source;
    let state = forward.state(best, task.conditioning.q);
    let last = forward.accurately(state, &[spectrum.frequency], task.conditioning.experiment.processes)?;
    let [first, last] = [first, &last[0]].map(|predicted| comparison.expected(index, predicted));
    let traces = || (0..pairs.len()).filter(|&k| pairs[k].source == source && spectrum.records[k] != Complex64::ZERO);
    Ok(ShotFit {
        frequency: spectrum.frequency,
        source_x: source[0],
        observed: traces().map(|trace| spectrum.records[trace]).collect(),
        predicted: traces().map(|trace| first[trace]).collect(),
        residual: traces().map(|trace| spectrum.records[trace] - last[trace]).collect(),
    })
}
