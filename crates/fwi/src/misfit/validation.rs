//! Judging a model by a plain simulation, against traces and frequencies that no stage has fitted.

use std::cell::RefCell;
use std::collections::VecDeque;

use fwi_records::Fit;
use fwi_select::Noise;
use ndarray::{Axis, aview1};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::{Comparison, Conditioning, Experiment};
use crate::data::Cache;
use crate::earth::{Estimate, QEstimate};
use crate::error::Result;
use crate::measures::{SKIPPED, Tally};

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

    /// The records against an estimate's prediction at those frequencies, and that prediction.
    fn compare(&self, estimate: &Estimate, highest: f64) -> Result<(Comparison<'a>, Vec<Vec<Complex64>>)> {
        let (Conditioning { experiment, q, .. }, frequencies) = (&self.conditioning, self.frequencies(highest));
        let (Experiment { forward, data, processes }, mut known) = (*experiment, self.known.borrow_mut());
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
        Ok((Comparison::new(*experiment, frequencies.iter().map(spectrum).collect::<Result<_>>()?, &traces), traces))
    }

    /// What an estimate leaves of the fitted and of the held-out traces, at each validation frequency up to the `highest`.
    pub fn tallies(&self, estimate: &Estimate, highest: f64) -> Result<Vec<Tally>> {
        let (comparison, predicted) = self.compare(estimate, highest)?;
        Ok(predicted.iter().enumerate().map(|(index, traces)| comparison.of_all(index, traces).tally).collect())
    }

    /// The share of the held-out traces that an estimate leaves at those frequencies together.
    pub fn held_out(&self, estimate: &Estimate, highest: f64) -> Result<f64> {
        Ok(self.tallies(estimate, highest)?.into_iter().sum::<Tally>().judging().share())
    }

    /// How well an estimate fits all traces at those frequencies, with a wavelet for each shot or with one for all.
    pub fn fit(&self, estimate: &Estimate, highest: f64, per_shot: bool) -> Result<Fit> {
        let ((comparison, predicted), experiment) = (self.compare(estimate, highest)?, self.conditioning.experiment);
        let predicted = experiment.data.weighted(&predicted) * aview1(&comparison.gains).insert_axis(Axis(1));
        let recorded = experiment.data.weighted(&Vec::from_iter(comparison.spectra.into_iter().map(|own| own.records)));
        Ok(experiment.evidence(&recorded, &predicted)?.fit(per_shot, &|lines| Noise::estimate(lines).variance()))
    }
}
