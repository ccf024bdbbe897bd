//! A stage that fits several frequencies at once, and keeps the model that predicts the held-out traces best.

use std::ops::Range;

use fwi_al::Reduction;
use fwi_select::Noise;
use num_complex::Complex64;

use super::lbfgs::Lbfgs;
use super::mending::Mending;
use super::recorder::Recorder;
use super::supply::Supply;
use crate::error::Result;
use crate::misfit::{Comparison, Estimate, Objective, Tally};
use crate::plan::{Length, Room, Setup};
use crate::{ShotFit, Validation, Visit};

/// A stage ends after so many iterations that have not helped the held-out traces.
const PATIENCE: usize = 4;

pub struct Joint<'a> {
    pub setup: &'a Setup,
    pub slots: Range<usize>,
    /// Whether the held-out traces are fitted too.
    pub fits_all: bool,
    pub mending: Option<&'a Mending<'a>>,
    pub processes: &'a dyn Reduction,
    pub room: Room,
}

impl Joint<'_> {
    /// Goes on from the recorder's estimate, and leaves the best one there, with a visit for each frequency.
    ///
    /// Returns the share that it leaves of the held-out traces at its highest frequencies.
    pub fn invert(&self, supply: &mut Supply, recorder: &mut Recorder) -> Result<f64> {
        let Self { setup, mending, processes, .. } = *self;
        let (slot, first) = (setup.schedule.0[self.slots.start], recorder.state.estimate.clone());
        let (subject, frequencies) = (
            setup.subject_of(&first, Mending::quality(setup, mending)),
            &setup.schedule.frequencies()[self.slots.clone()],
        );
        let spectra = self.slots.clone().map(|slot| supply.spectrum(slot, mending)).collect::<Result<Vec<_>>>()?;
        let predicted = setup.accurately(subject, frequencies, processes)?;
        let comparison = Comparison::new(setup, spectra, &predicted);
        let mut visits: Vec<Visit> =
            (0..frequencies.len()).map(|k| self.visit(&comparison, k, &predicted[k])).collect();
        let comparison = comparison.weighted_by_fit(&predicted).with_held_out_fitted(self.fits_all);
        let simulations = setup.simulations(self.slots.clone(), Some(first.model.view()), self.room)?;
        let (work, strength) = (recorder.work_of(&simulations.all), recorder.state.course.strength);
        let objective = Objective::new((setup, processes), (subject, &predicted), &comparison, simulations, strength)?;

        let (unknowns, rows) = (objective.unknowns(), recorder.state.history.len());
        let mut optimiser = Lbfgs::new(&objective, &unknowns.vector(&first))?;
        let began = optimiser.current.tally;
        let (mut least, mut best, mut counted) = (began.judging().share(), 0, 0);
        let upper = |tallies: &[Tally]| tallies.iter().rev().take(2).copied().sum::<Tally>().judging().share();
        let mut left_on_top = upper(&optimiser.current.tallies);
        for iteration in 1..=slot.length.most() {
            let has_moved = optimiser.step()?;
            // The objective's calibration counts as an evaluation.
            recorder.count_evaluations(
                work,
                optimiser.evaluations + 1 - std::mem::replace(&mut counted, optimiser.evaluations + 1),
            );
            let (estimate, tally) = (unknowns.estimate(&optimiser.current.point), optimiser.current.tally);
            recorder.joint_iteration(frequencies, iteration, [began, tally], &estimate)?;
            if has_moved && tally.judging().share() < least {
                (recorder.state.estimate, least, best) = (estimate, tally.judging().share(), iteration);
                left_on_top = upper(&optimiser.current.tallies);
            }
            if !has_moved || (iteration >= best + PATIENCE && matches!(slot.length, Length::AtMost(_))) {
                break;
            }
        }
        recorder.state.course.learn(began, optimiser.current.tally);

        for (index, visit) in visits.iter_mut().enumerate() {
            visit.cycle = setup.schedule.0[recorder.state.stages_done].cycle;
            visit.iterations = rows..recorder.state.history.len();
            visit.validation =
                (began.held_out.recorded > 0.0).then(|| Validation { before: began.held_out.share(), after: least });
            recorder.state.wavelets.push((visit.frequency, comparison.of_all(index, &predicted[index]).wavelet));
        }
        recorder.state.visits.extend(visits);
        if self.fits_all || self.slots.end == setup.schedule.0.len() {
            recorder.state.shot =
                self.shot(&comparison, &predicted[frequencies.len() - 1], &recorder.state.estimate)?;
        }
        Ok(left_on_top)
    }

    /// What the first prediction shows of the records at one frequency.
    fn visit(&self, comparison: &Comparison, index: usize, predicted: &[Complex64]) -> Visit {
        let (spectrum, pairs) = (&comparison.spectra[index], self.setup.layout().pairs());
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
        let (setup, index, pairs) = (self.setup, comparison.spectra.len() - 1, self.setup.layout().pairs());
        let (spectrum, source) = (&comparison.spectra[index], pairs[pairs.len() / 2].source);
        let subject = setup.subject_of(best, Mending::quality(setup, self.mending));
        let last = comparison.expected(index, &setup.accurately(subject, &[spectrum.frequency], self.processes)?[0]);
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
