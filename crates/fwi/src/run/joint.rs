//! A stage that fits several frequencies at once, and keeps the model that predicts the held-out traces best.

use fwi_select::Noise;
use num_complex::Complex64;

use super::ShotFit;
use super::recorder::Recorder;
use crate::data::Cache;
use crate::earth::Estimate;
use crate::error::Result;
use crate::measures::Tally;
use crate::misfit::{Comparison, Conditioning, Experiment, JointObjective, Unknowns, Validation};
use crate::parts::{Evaluation, Objective};
use crate::strategy::{Length, Phase, Problem, Resources, SoFar, Stage, Visit, workload};

/// A stage ends once so many iterations together have taken less than this share off what is left of the held-out traces.
const PATIENCE: usize = 4;
const WORTHWHILE: f64 = 0.01;

/// What a joint stage works with.
#[derive(Clone, Copy)]
pub struct JointStage<'a> {
    pub problem: &'a Problem,
    pub conditioning: &'a Conditioning<'a>,
    /// The stage whose frequencies are fitted. If the band has been cut, it is an earlier one than that under way.
    pub stage: &'a Stage,
    pub within: Resources,
}

impl JointStage<'_> {
    /// Goes on from the recorder's estimate, and leaves the best one there, with a visit for each frequency.
    ///
    /// Returns the share that the best one leaves of the held-out traces at the two highest frequencies.
    pub fn invert(&self, observed: &mut Cache, recorder: &mut Recorder) -> Result<f64> {
        let (Self { problem, conditioning, stage, within }, unknowns) = (*self, Unknowns(&self.problem.forward));
        let first = unknowns.nearest(&recorder.state.estimate);
        let (experiment @ Experiment { forward, processes, .. }, frequencies) =
            (conditioning.experiment, &stage.frequencies);
        let spectra =
            conditioning.spectra(observed, &problem.schedule.frequencies[stage.first..], frequencies.len())?;
        let state = forward.state(&first, conditioning.q);
        let predicted = forward.accurately(state, frequencies, processes)?;
        let comparison = Comparison::new(experiment, spectra, &predicted);
        let mut visits: Vec<Visit> =
            (0..frequencies.len()).map(|k| self.visit(&comparison, k, &predicted[k])).collect();
        let comparison =
            comparison.weighted_by_fit(&predicted).with_held_out_fitted(recorder.stage().phase == Phase::Last);
        let workload = workload(
            problem,
            stage,
            Some(SoFar { model: first.model.view(), visits: &recorder.state.visits }),
            within,
        )?;
        let works: Vec<_> = workload.groups.iter().map(|group| recorder.work_of(group)).collect();
        let strength = recorder.state.decisions.strength();
        let (objective, mut current) =
            JointObjective::new(experiment, state, &predicted, &comparison, workload, strength)?;

        let mut optimizer = (forward.config.inversion.optimizer.part)();
        let tally = |of: &Evaluation| of.tallies.iter().copied().sum::<Tally>();
        let upper = |of: &Evaluation| of.tallies.iter().rev().take(2).copied().sum::<Tally>().judging().share();
        let (began, rows, highest) =
            (tally(&current), recorder.state.history.len(), frequencies.iter().copied().fold(0.0, f64::max));
        let (mut least, mut best, mut left_on_top) = (began.judging().share(), 0, upper(&current));
        let mut so_far = vec![least];
        for iteration in 1..=stage.length.most() {
            let has_moved = optimizer.step(&objective, &current)?.map(|next| current = next).is_some();
            let (estimate, evaluations) = (unknowns.estimate(&current.point), objective.evaluations.take());
            works.iter().for_each(|&work| recorder.add_work(work, 1, evaluations));
            recorder.joint_iteration(highest, [began, tally(&current)], estimate.model.view())?;
            if has_moved && tally(&current).judging().share() < least {
                (recorder.state.estimate, least) = (estimate, tally(&current).judging().share());
                (best, left_on_top) = (iteration, upper(&current));
            }
            so_far.push(least);
            let has_stalled = iteration >= PATIENCE && least >= (1.0 - WORTHWHILE) * so_far[iteration - PATIENCE];
            if !has_moved || (has_stalled && matches!(stage.length, Length::AtMost(_))) {
                break;
            }
        }
        recorder.state.decisions.learn(began, tally(&current));
        if forward.earth.parameters.iter().any(|own| !own.is_velocity()) && best > 0 && began.held_out.recorded > 0.0 {
            let blurred = objective.prior.blurred(&unknowns.vector(&first), &unknowns.vector(&recorder.state.estimate));
            let (blurred, evaluations) = (objective.evaluate(&blurred)?, objective.evaluations.take());
            works.iter().for_each(|&work| recorder.add_work(work, 1, evaluations));
            let left = tally(&blurred).judging().share();
            recorder.state.decisions.learn_detail(least < left);
            if left <= least {
                (recorder.state.estimate, least) = (unknowns.estimate(&blurred.point), left);
            }
        }

        for (index, visit) in visits.iter_mut().enumerate() {
            (visit.cycle, visit.iterations) = (recorder.cycle(), rows..recorder.state.history.len());
            visit.validation =
                (began.held_out.recorded > 0.0).then(|| Validation { before: began.held_out.share(), after: least });
            recorder.state.wavelets.push((visit.frequency, comparison.of_all(index, &predicted[index]).wavelet));
        }
        recorder.state.visits.extend(visits);
        if recorder.state.stages_done + 1 == recorder.state.stages {
            recorder.state.shot =
                self.shot(&comparison, &predicted[frequencies.len() - 1], &recorder.state.estimate)?;
        }
        Ok(left_on_top)
    }

    /// What the first prediction shows of the records at one frequency.
    fn visit(&self, comparison: &Comparison, index: usize, predicted: &[Complex64]) -> Visit {
        let (spectrum, pairs) = (&comparison.spectra[index], self.problem.forward.layout().pairs());
        let expected = comparison.expected(index, predicted);
        let live: Vec<usize> = (0..pairs.len()).filter(|&trace| spectrum.records[trace] != Complex64::ZERO).collect();
        let lines =
            live.chunk_by(|&a, &b| (pairs[a].source, pairs[a].component) == (pairs[b].source, pairs[b].component));
        let lines: Vec<Vec<_>> =
            lines.map(|line| line.iter().map(|&k| spectrum.records[k] - expected[k]).collect()).collect();
        let energy = spectrum.records.iter().map(Complex64::norm_sqr).sum::<f64>().max(f64::MIN_POSITIVE);
        Visit {
            frequency: spectrum.frequency,
            misfit: (lines.iter().flatten().map(Complex64::norm_sqr).sum::<f64>() / energy).sqrt(),
            noise: (Noise::estimate(&lines).variance() * live.len() as f64 / energy).sqrt().min(1.0),
            unexplained: comparison.of_all(index, predicted).tally.fitted.share(),
            is_joint: true,
            ..Visit::default()
        }
    }

    /// The middle shot at the stage's last frequency, with its `first` prediction and what the `best` model leaves.
    fn shot(&self, comparison: &Comparison, first: &[Complex64], best: &Estimate) -> Result<ShotFit> {
        let (forward, index, pairs) =
            (&self.problem.forward, comparison.spectra.len() - 1, self.problem.forward.layout().pairs());
        let (spectrum, source) = (&comparison.spectra[index], pairs[pairs.len() / 2].source);
        let (state, processes) = (forward.state(best, self.conditioning.q), self.conditioning.experiment.processes);
        let last = comparison.expected(index, &forward.accurately(state, &[spectrum.frequency], processes)?[0]);
        let own = || (0..pairs.len()).filter(|&k| pairs[k].source == source && spectrum.records[k] != Complex64::ZERO);
        let first = comparison.expected(index, first);
        Ok(ShotFit {
            frequency: spectrum.frequency,
            source_x: source[0],
            observed: own().map(|trace| spectrum.records[trace]).collect(),
            predicted: own().map(|trace| first[trace]).collect(),
            residual: own().map(|trace| spectrum.records[trace] - last[trace]).collect(),
        })
    }
}
