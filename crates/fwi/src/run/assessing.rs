//! A plain simulation in a model, against records that the inversion has not fitted.

use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;

use fwi_al::Reduction;
use fwi_records::{Evidence, Fit};
use fwi_select::Noise;
use ndarray::{Array1, Array2, Axis, s};
use num_complex::Complex64;

use super::mending::Mending;
use super::verdict::{Fits, Signs};
use crate::error::Result;
use crate::forward::side_by_side;
use crate::misfit::{Comparison, Estimate, Spectrum};
use crate::plan::{Quality, Setup, distinct};
use crate::{Assessment, Outcome, Validation};

/// Compares models with the records at the probes.
pub struct Judge<'a> {
    setup: &'a Setup,
    processes: &'a dyn Reduction,
    /// Of shape (traces, probes), once they have been made.
    synthetic: OnceCell<Array2<Complex64>>,
    /// The latest predictions, since most are needed twice.
    known: RefCell<VecDeque<Known>>,
}

/// What an estimate predicts at the first few probes.
struct Known {
    estimate: Estimate,
    quality: Quality,
    traces: Vec<Vec<Complex64>>,
}

/// Those of the start, or of the rival, of the approved model and of the current one.
const REMEMBERED: usize = 3;

impl<'a> Judge<'a> {
    pub fn new(setup: &'a Setup, processes: &'a dyn Reduction) -> Self {
        Self { setup, processes, synthetic: OnceCell::new(), known: RefCell::default() }
    }

    fn recorded(&self, mending: Option<&Mending>) -> Result<Array2<Complex64>> {
        let (setup, frequencies) = (self.setup, &self.setup.probes.frequencies);
        if let Some(mending) = mending {
            return Ok(mending.at_probes());
        }
        if let Some(synthetic) = self.synthetic.get() {
            return Ok(synthetic.clone());
        }
        let mut made = setup
            .in_turn(frequencies, self.processes, |hertz, windows| setup.simulate(hertz, setup.damping, windows))?;
        made.iter_mut().zip(frequencies).for_each(|(traces, &hertz)| setup.add_noise(traces, hertz));
        Ok(self.synthetic.get_or_init(|| side_by_side(&made)).clone())
    }

    /// All traces at the first `count` probes.
    fn predicted(&self, estimate: &Estimate, quality: Quality, count: usize) -> Result<Vec<Vec<Complex64>>> {
        let (setup, mut known) = (self.setup, self.known.borrow_mut());
        let place = known.iter().position(|known| known.quality == quality && known.estimate == *estimate);
        let mut traces = place.and_then(|place| known.remove(place)).map_or(Vec::new(), |known| known.traces);
        let missing = &setup.probes.frequencies[traces.len().min(count)..count];
        traces.extend(setup.accurately(setup.subject_of(estimate, quality), missing, self.processes)?);
        known.push_front(Known { estimate: estimate.clone(), quality, traces: traces.clone() });
        known.truncate(REMEMBERED);
        traces.truncate(count);
        Ok(traces)
    }

    /// The records against a prediction at the first probes.
    fn compare(&self, predicted: &[Vec<Complex64>], mending: Option<&Mending>) -> Result<Comparison<'a>> {
        let (setup, recorded) = (self.setup, self.recorded(mending)?);
        let spectrum = |(k, &frequency): (usize, &f64)| Spectrum {
            frequency,
            wavelet: Mending::wavelet(setup, mending, frequency),
            records: recorded.column(k).to_vec(),
        };
        Ok(Comparison::new(
            setup,
            setup.probes.frequencies[..predicted.len()].iter().enumerate().map(spectrum).collect(),
            predicted,
        ))
    }

    /// The probes up to a frequency, or else the lowest.
    fn probes(&self, highest: f64) -> &'a [f64] {
        let all = &self.setup.probes.frequencies;
        &all[..all.partition_point(|&hertz| hertz <= highest).max(1)]
    }

    /// The share of the held-out traces that an estimate leaves, at the probes up to a frequency.
    pub fn held_out(&self, estimate: &Estimate, highest: f64, mending: Option<&Mending>) -> Result<f64> {
        let predicted = self.predicted(estimate, Mending::quality(self.setup, mending), self.probes(highest).len())?;
        Ok(self.compare(&predicted, mending)?.tally(&predicted).judging().share())
    }

    /// The geometric mean of that share over the probes. The ends of a band hold little signal, and must not decide alone.
    fn usually_held_out(&self, estimate: &Estimate, highest: f64, mending: Option<&Mending>) -> Result<f64> {
        let predicted = self.predicted(estimate, Mending::quality(self.setup, mending), self.probes(highest).len())?;
        let comparison = self.compare(&predicted, mending)?;
        let shares = predicted
            .iter()
            .enumerate()
            .map(|(probe, traces)| comparison.of_all(probe, traces).tally.judging().share());
        Ok(shares.product::<f64>().powf((predicted.len() as f64).recip()))
    }

    /// How well a plain simulation in an estimate fits all traces, likewise.
    pub fn fit(&self, estimate: &Estimate, highest: f64, mending: Option<&Mending>) -> Result<Fit> {
        self.fit_with(Mending::is_per_shot(self.setup, mending), estimate, highest, mending)
    }

    fn fit_with(&self, per_shot: bool, estimate: &Estimate, highest: f64, mending: Option<&Mending>) -> Result<Fit> {
        let (setup, frequencies) = (self.setup, self.probes(highest));
        let predicted = self.predicted(estimate, Mending::quality(setup, mending), frequencies.len())?;
        let gains = Array1::from(self.compare(&predicted, mending)?.gains).insert_axis(Axis(1));
        let recorded = setup.weighted(self.recorded(mending)?);
        let predicted = setup.weighted(side_by_side(&predicted)) * gains;
        let evidence =
            Evidence::new(setup.layout(), frequencies, recorded.slice(s![.., ..frequencies.len()]), predicted.view())?;
        Ok(evidence.fit(per_shot, &|lines| Noise::estimate(lines).variance()))
    }

    pub fn assess(self, state: &Outcome, mending: Option<Mending>) -> Result<Assessment> {
        let (setup, quality) = (self.setup, Mending::quality(self.setup, mending.as_ref()));
        let (earth, first, highest) =
            (&setup.earth, Estimate::first(&setup.earth), state.course.highest(&setup.schedule));
        let (before, after) =
            (self.fit(&first, highest, mending.as_ref())?, self.fit(&state.estimate, highest, mending.as_ref())?);
        let held_out = |estimate| self.usually_held_out(estimate, highest, mending.as_ref());
        let validation = if setup.holdout.is_empty() {
            None
        } else {
            Some(Validation { before: held_out(&first)?, after: held_out(&state.approved)? })
        };

        let mut repairs = setup.records.iter().flat_map(|records| records.repairs.clone()).collect::<Vec<_>>();
        repairs.extend(mending.iter().flat_map(Mending::repairs));
        repairs.sort_by(|a, b| (&a.file, a.trace).cmp(&(&b.file, b.trace)));
        let per_shot = self.fit_with(true, &state.estimate, highest, mending.as_ref())?.unexplained;
        let fits =
            Fits { frequencies: self.probes(highest), before: &before, after: &after, per_shot, held_out: validation };
        let (verdict, reasons) = Signs::new(setup, state, fits, mending.as_ref()).judge();
        let (medium, columns) = (&earth.medium, &(0..earth.grid.shape().1));
        Ok(Assessment {
            verdict,
            reasons,
            warnings: mending
                .iter()
                .flat_map(Mending::warnings)
                .chain(left_out(state))
                .chain(cut_off(highest))
                .collect(),
            frequencies: self.probes(highest).to_vec(),
            layout: setup.layout().clone(),
            validation,
            sea_floor: earth
                .floor
                .as_ref()
                .map(|_| state.estimate.floor.iter().map(|depth| depth + earth.origin.0).collect()),
            before,
            after,
            repairs,
            density: medium.density(state.vp(), columns).filter(|_| medium.density.is_derived()),
            q: medium.quality(quality, columns).filter(|_| medium.quality.is_derived()),
            quality,
            corrections: mending.map(|mending| mending.corrections),
        })
    }
}

fn left_out(state: &Outcome) -> Option<String> {
    let visits = state.visits.iter().filter(|visit| visit.iterations.is_empty());
    let frequencies = distinct(visits.map(|visit| visit.frequency).collect());
    (!frequencies.is_empty())
        .then(|| format!("{frequencies:?} Hz were left out, since the records there are mostly noise"))
}

fn cut_off(highest: f64) -> Option<String> {
    highest
        .is_finite()
        .then(|| format!("the band was ended at {highest} Hz, since above that no model predicted the held-out traces"))
}
