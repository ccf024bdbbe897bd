//! Judging a model by a plain simulation, against traces and frequencies that no stage has fitted.

use std::cell::RefCell;
use std::collections::VecDeque;

use fwi_records::{Comparison, Fit, Tally};
use fwi_select::Noise;
use fwi_survey::Request;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::conditioning::Conditioning;
use super::experiment::Experiment;
use crate::data::Cache;
use crate::earth::{Estimate, QEstimate};
use crate::error::Result;
use crate::measures::{SKIPPED, Values};

/// The predictions that are remembered: that of the start or of the rival, of the approved model, and of the current one.
const REMEMBERED: usize = 3;

/// The share of the held-out traces' energy that a plain simulation leaves unexplained, before and after a change of model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// The share that the earlier model leaves.
    pub before: f64,
    /// The share that the later model leaves.
    pub after: f64,
}

impl Validation {
    /// Whether the later model is the better one.
    pub fn has_gained(&self) -> bool {
        self.after < self.before
    }

    /// Whether the change is taken back. While the earlier model leaves over a fifth, cycles may be skipped, and the way
    /// to a better model may lead through a worse fit.
    pub fn is_harmed(&self) -> bool {
        !self.has_gained() && self.before < SKIPPED
    }
}

/// The traces that judge a model at the validation frequencies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Judges {
    /// Those that are held out, or all if none is.
    HeldOut,
    AllTraces,
}

/// The records beside what one estimate predicts, at the first few validation frequencies.
pub struct Compared<'a> {
    pub comparison: Comparison<'a>,
    pub predicted: Vec<Values>,
}

impl Compared<'_> {
    /// What the estimate leaves at each frequency.
    pub fn tallies(&self) -> Vec<Tally> {
        self.comparison.tallies(&self.predicted)
    }

    /// How well the estimate fits all traces.
    pub fn fit(&self) -> Fit {
        self.comparison.fit(&self.predicted, &|lines| Noise::estimate(lines).variance())
    }
}

/// Compares models with the records at the validation frequencies.
pub struct Validator<'a> {
    pub conditioning: Conditioning<'a>,
    observed: RefCell<Cache<'a>>,
    /// The latest predictions, since most are needed twice.
    known: RefCell<VecDeque<Known>>,
}

/// What an estimate predicts at the first few validation frequencies.
struct Known {
    estimate: Estimate,
    q: QEstimate,
    traces: Vec<Vec<Complex64>>,
}

impl<'a> Validator<'a> {
    pub fn new(conditioning: Conditioning<'a>) -> Self {
        Self { observed: conditioning.experiment.observed().into(), conditioning, known: RefCell::default() }
    }

    /// The validation frequencies up to the `highest`, or else the lowest one.
    pub fn frequencies(&self, highest: f64) -> &'a [f64] {
        let all = &self.conditioning.experiment.data.validation.frequencies;
        &all[..all.partition_point(|&hertz| hertz <= highest).max(1)]
    }

    /// The records against an estimate's prediction at those frequencies.
    pub fn compare(&self, estimate: &Estimate, highest: f64) -> Result<Compared<'a>> {
        let Conditioning { experiment, q, .. } = &self.conditioning;
        let frequencies = self.frequencies(highest);
        let Experiment { forward, data, processes } = *experiment;
        let mut known = self.known.borrow_mut();
        let place = known.iter().position(|known| known.q == *q && known.estimate == *estimate);
        let mut traces = place.and_then(|place| known.remove(place)).map_or(Vec::new(), |known| known.traces);
        let missing = &frequencies[traces.len().min(frequencies.len())..];
        traces.extend(forward.accurately(forward.state(estimate, *q), missing, processes)?);
        known.push_front(Known { estimate: estimate.clone(), q: *q, traces: traces.clone() });
        known.truncate(REMEMBERED);
        traces.truncate(frequencies.len());
        let spectrum = |&hertz: &f64| {
            let observed = self.observed.borrow_mut().get(&[&[hertz], &data.validation.frequencies[..]].concat())?;
            Ok(self.conditioning.spectrum(hertz, observed))
        };
        let spectra = frequencies.iter().map(spectrum).collect::<Result<_>>()?;
        Ok(Compared { comparison: experiment.compare(spectra, &traces)?, predicted: traces })
    }

    /// The share of some compared records that is noise, as it shows before and after their waves. Only traces in time show it.
    pub fn ambient_noise(&self, comparison: &Comparison) -> Result<Option<f64>> {
        let data = self.conditioning.experiment.data;
        let Some(recorded) = data.recorded.as_ref().filter(|_| data.validation.are_free) else { return Ok(None) };
        let frequencies = Vec::from_iter(comparison.spectra().iter().map(|spectrum| spectrum.frequency));
        let noise =
            recorded.reread(&Request { noise_alone: true, ..Request::new(&frequencies, &recorded.treatment) })?;
        let corrected = |(&hertz, values): (&f64, Values)| self.conditioning.spectrum(hertz, values).records;
        Ok(Some(comparison.share_of(&Vec::from_iter(frequencies.iter().zip(noise.at(&frequencies)).map(corrected)))))
    }

    /// The share that an estimate leaves of some traces at those frequencies together.
    pub fn left(&self, estimate: &Estimate, judges: Judges, highest: f64) -> Result<f64> {
        let tally: Tally = self.compare(estimate, highest)?.tallies().into_iter().sum();
        Ok(if judges == Judges::HeldOut { tally.judging() } else { tally.all() }.share())
    }

    /// How well an estimate fits all traces at those frequencies.
    pub fn fit(&self, estimate: &Estimate, highest: f64) -> Result<Fit> {
        Ok(self.compare(estimate, highest)?.fit())
    }
}
