//! The samples of a trace as every later step sees them: correlated, cut to the time window, and of the right sign.

use std::collections::{BTreeMap, HashMap};

use fwi_io::{Spectra, Trace};
use fwi_records::{Action, Fault, Finding, Sketch};

use super::pilots::Pilots;
use super::stacking;
use super::stream::each_trace;
use crate::files::Content;
use crate::{Catalogue, Context, Entry, Result, TraceId};

/// A survey is symmetric if its moments are below this part of what they could be.
const SYMMETRIC: f64 = 1e-6;

/// A trace's samples, with the seconds between them and from the shot to the first.
pub struct Samples {
    /// The samples.
    pub values: Vec<f64>,
    /// The seconds between them.
    pub interval: f64,
    /// The seconds from the shot to the first.
    pub delay: f64,
    /// The time at which the record ends, whatever the window is.
    pub end: f64,
    /// What has been done to them, or why the trace must go.
    pub findings: Vec<Finding>,
}

/// The catalogue of some files, with what must be known of all their samples before any one trace is used.
pub struct Sampler {
    /// The headers of the traces.
    pub catalogue: Catalogue,
    pilots: Pilots,
    /// The traces that are turned or dropped before they are stacked.
    stacking: HashMap<TraceId, Finding>,
    /// 1 or -1, and the opposite for the mirror image of the survey. Whatever is counted along the line is counted this way, so
    /// that it does not matter at which end the tape began.
    pub direction: f64,
}

impl Samples {
    /// How much each tenth of them varies, from the last to the first.
    pub fn tenths(&self) -> impl Iterator<Item = f64> + Clone {
        self.values.rchunks_exact((self.values.len() / 10).max(1)).map(|part| {
            let mean = part.iter().sum::<f64>() / part.len() as f64;
            part.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt()
        })
    }

    /// The value at a time after the shot. It runs straight between the samples, and is NaN beyond them.
    pub fn value(&self, time: f64) -> f64 {
        let place = (time - self.delay) / self.interval + 1e-9;
        match self.values.get(place as usize..).filter(|_| place >= 0.0) {
            Some([before, after, ..]) => before + place.fract() * (after - before),
            Some([last]) if place.fract() < 1e-6 => *last,
            _ => f64::NAN,
        }
    }

    /// Whether the trace is used, since any fault of it has been repaired.
    pub fn is_sound(&self) -> bool {
        self.findings.iter().all(|finding| finding.action == Action::Repaired)
    }
}

/// The sign of a sum, unless its terms cancel.
fn lopsided(terms: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    (sum.abs() > SYMMETRIC * size).then(|| sum.signum())
}

impl Sampler {
    /// Finds any sweeps, and judges which repeated records may be stacked.
    pub fn new(catalogue: Catalogue, warnings: &mut Vec<String>) -> Result<Self> {
        let mut sampler =
            Self { pilots: Pilots::find(&catalogue)?, catalogue, stacking: HashMap::new(), direction: 1.0 };
        let repeated = stacking::repeated(&sampler.catalogue);
        let mut sketches = BTreeMap::new();
        let wanted = |id| repeated.binary_search(&id).is_ok();
        sampler.each_series(wanted, |id, values, first| {
            sketches.extend(Sketch::of(values, first).map(|sketch| (id, sketch)))
        })?;
        sampler.stacking = stacking::judge(&sampler.catalogue, &sketches, warnings)?;
        sampler.direction = sampler.find_direction()?;
        Ok(sampler)
    }

    /// The way in which the offsets mostly point, or else the side to which the midpoints lean, or else the louder one.
    fn find_direction(&self) -> Result<f64> {
        let description = &self.catalogue.description;
        let live = || self.catalogue.entries.iter().filter(|entry| entry.is_live());
        let ends = |entry: &Entry| [entry.geometry.source, entry.geometry.receiver].map(|at| description.project(at).0);
        let centre = live().flat_map(ends).sum::<f64>() / (2 * live().count()) as f64;
        let lean = |entry: &Entry| 0.5 * ends(entry).iter().sum::<f64>() - centre;
        let by_geometry = lopsided(live().map(ends).map(|[from, to]| to - from));
        if let Some(direction) = by_geometry.or_else(|| lopsided(live().map(|entry| lean(entry).powi(3)))) {
            return Ok(direction);
        }
        let mut terms = Vec::new();
        self.each_series(
            |_| true,
            |id, values, _| {
                let size = values.iter().map(|value| value * value).sum::<f64>().powf(0.25);
                terms.extend(self.catalogue.get(id).filter(|_| size.is_finite()).map(|entry| size * lean(entry)));
            },
        )?;
        Ok(lopsided(terms.into_iter()).unwrap_or(1.0))
    }

    /// Gives `take` the numbers of each live trace that is `wanted`, in time or in frequency, with the count of the first.
    fn each_series(&self, wanted: impl Fn(TraceId) -> bool, mut take: impl FnMut(TraceId, &[f64], i64)) -> Result<()> {
        let wanted = |id| wanted(id) && self.catalogue.get(id).is_some_and(Entry::is_live);
        for entries in self.catalogue.entries.chunk_by(|a, b| a.id.file == b.id.file) {
            let file = entries[0].id.file;
            if !entries.iter().any(|entry| wanted(entry.id)) {
                continue;
            }
            each_trace(&self.catalogue, file, |id, trace| {
                let samples = wanted(id)
                    .then(|| self.samples(id, trace))
                    .transpose()
                    .with_context(|| id.describe(&self.catalogue.files))?;
                samples
                    .iter()
                    .for_each(|series| take(id, &series.values, (series.delay / series.interval).round() as i64));
                Ok(())
            })?;
            for (number, row) in self.spectra(file)?.iter().flat_map(|spectra| (1..).zip(spectra.values.rows())) {
                if wanted(TraceId { file, number }) {
                    take(
                        TraceId { file, number },
                        &Vec::from_iter(row.iter().flat_map(|value| [value.re, value.im])),
                        0,
                    );
                }
            }
        }
        Ok(())
    }

    /// What a file holds, if it is in the frequency domain.
    pub(crate) fn spectra(&self, file: usize) -> Result<Option<std::sync::Arc<Spectra>>> {
        Ok(match self.catalogue.files.content(file)? {
            Content::Spectra(spectra) => Some(spectra),
            _ => None,
        })
    }

    /// Why a trace is turned or dropped before it is stacked, if it is.
    pub fn stacking(&self, id: TraceId) -> Option<Finding> {
        self.stacking.get(&id).copied()
    }

    /// The samples of a trace, without the faults that it shows by itself.
    pub fn mended(&self, id: TraceId, trace: &Trace) -> Result<Samples> {
        let mut mended = self.samples(id, trace)?;
        mended.findings.extend(fwi_records::mend_only(
            &mut mended.values,
            mended.interval,
            self.catalogue.files.repairs,
        ));
        Ok(mended)
    }

    /// The samples of a trace of the files.
    pub fn samples(&self, id: TraceId, trace: &Trace) -> Result<Samples> {
        let files = &self.catalogue.files;
        let (interval, mut delay) = files.sampling(trace)?;
        let mut findings = Vec::from_iter(self.stacking(id));
        let mut values = trace.samples.clone();
        if findings.iter().any(|finding| finding.fault == Fault::Reversed) {
            values.iter_mut().for_each(|value| *value = -*value);
        }
        if let Some(sweep) = self.pilots.get(id.file, trace.record) {
            let correlated = sweep.pilot.correlate(&values);
            (values, delay) = (correlated.samples, delay - sweep.delay - interval * correlated.early as f64);
            findings.push(Finding::repaired(Fault::Uncorrelated, interval * sweep.pilot.samples() as f64));
        }
        let end = delay + interval * values.len() as f64;
        // What lies outside the window must not be taken for a fault of the trace. A window that misses it is refused later.
        if let Some((from, to)) = files.time_window.filter(|&(from, to)| from < end - interval && to > delay + interval)
        {
            let first = if from > 0.0 { ((from - delay) / interval) as usize } else { 0 };
            values.truncate((((to - delay) / interval).ceil() as usize).saturating_add(1));
            values.drain(..first.min(values.len()));
            delay += interval * first as f64;
        }
        Ok(Samples { values, interval, delay, end, findings })
    }
}
