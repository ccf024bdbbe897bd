//! The traces from which a start is made, before there is a model to place them in.

use std::collections::HashSet;
use std::sync::Arc;

use fwi_io::{Component, Position, Trace, TraceReader};
use fwi_records::{Band, BandMeter, FirstBreak, Layout, Pair};
use rayon::prelude::*;

use crate::config::{Config, Files, Store};
use crate::error::{Context, Result, bail};
use crate::measures::{extremes, quantile};
use crate::survey::{Catalogue, Entry, TraceId};

/// Threads take so many traces at a time.
const BATCH: usize = 256;
/// So many traces show the spectrum of all.
const SAMPLED: usize = 2000;

/// The traces of one component: the pressure, or else the vertical motion, or else those of no stated kind.
pub struct Line {
    pub files: Arc<Files>,
    pub component: Component,
    /// Whether the files hold vertical motion beside that component.
    pub has_geophones: bool,
    pub entries: Vec<Entry>,
    /// The stations of the entries, with x along the line.
    pub layout: Layout,
}

/// A trace's samples, with the seconds between them and from the shot to the first.
pub struct Samples {
    pub values: Vec<f64>,
    pub interval: f64,
    pub delay: f64,
}

/// What the traces hold.
pub struct Spectrum {
    pub band: Band,
    /// The dominant period, in seconds.
    pub period: f64,
}

impl Line {
    pub fn new(config: &Config, warnings: &mut Vec<String>) -> Result<Self> {
        let files =
            config.data.files.clone().context("first breaks and a start of \"auto\" need records: give data.files")?;
        let catalogue = Catalogue::new(config, files.clone(), warnings)?;
        if let Some(file) = catalogue.is_spectra.iter().position(|&is_spectra| is_spectra) {
            bail!(
                "{} is in the frequency domain, and has no first breaks: give a config with a starting model",
                files.names[file]
            );
        }
        let has = |wanted: &Component| catalogue.entries.iter().any(|entry| entry.geometry.component == *wanted);
        let Some(component) = [Component::Pressure, Component::Vertical, Component::Unspecified].into_iter().find(has)
        else {
            bail!(
                "no trace is of a hydrophone or a vertical geophone: name such files in data.vertical_files, or give a starting model"
            );
        };
        let mut entries = catalogue.entries.to_vec();
        entries.retain(|entry| entry.geometry.component == component);
        let along = |at: Position| [config.survey.project(at).0, at.z];
        let pair = |entry: &Entry| Pair::new(along(entry.geometry.source), along(entry.geometry.receiver), 0);
        let (layout, has_geophones) = (Layout::new(entries.iter().map(pair).collect()), has(&Component::Vertical));
        Ok(Self { files, component, has_geophones, entries, layout })
    }

    /// Refuses headers that do not say where the stations stood.
    pub fn check_positions(&self) -> Result<()> {
        let first = self.entries[0].geometry;
        let shots: HashSet<_> = self.entries.iter().map(|entry| (entry.id.file, entry.record)).collect();
        let is_missing = [
            self.entries.iter().all(|entry| entry.geometry.source == first.source)
                && shots.len() > 1
                && first.source.x == 0.0,
            self.entries.iter().all(|entry| entry.geometry.receiver == first.receiver),
        ];
        let needs = [
            "--set survey.sources=FILE, a table with the columns shot, x and elevation",
            "--set survey.receivers=FILE, a table with the columns channel, x and elevation",
        ];
        let needs: Vec<&str> = needs.into_iter().zip(is_missing).filter(|need| need.1).map(|need| need.0).collect();
        if !needs.is_empty() {
            bail!(
                "{}: the headers give every trace the same position, so they hold no geometry. Add {}. Easting and northing may stand for x. If the headers hold positions in other bytes, set data.headers",
                self.files.names[0],
                needs.join(", and ")
            );
        }
        Ok(())
    }

    pub fn pairs(&self) -> &[Pair] {
        self.layout.pairs()
    }

    /// The least and the most of a coordinate of the stations, along the line (0) or down (1).
    pub fn span(&self, axis: usize) -> (f64, f64) {
        extremes(self.pairs().iter().flat_map(|pair| [pair.source[axis], pair.receiver[axis]]))
    }

    /// The longest distance from a source to a receiver.
    pub fn reach(&self) -> f64 {
        extremes(self.pairs().iter().map(Pair::distance)).1
    }

    /// The traces of each shot, in order along the line.
    pub fn shots(&self) -> Vec<Vec<usize>> {
        let (pairs, mut traces) = (self.pairs(), (0..self.entries.len()).collect::<Vec<_>>());
        let key = |trace: usize| [pairs[trace].source, pairs[trace].receiver];
        traces.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        traces.chunk_by(|&a, &b| pairs[a].source == pairs[b].source).map(<[_]>::to_vec).collect()
    }

    /// The traces of at most so many shots, evenly from the first to the last.
    pub fn some_shots(&self, most: usize) -> Vec<Vec<usize>> {
        let mut shots = self.shots();
        let (all, count) = (shots.len(), most.min(shots.len()));
        (0..count).map(|k| std::mem::take(&mut shots[k * (all - 1) / (count - 1).max(1)])).collect()
    }

    /// The usual distance from one receiver of a shot to the next.
    pub fn step(&self) -> f64 {
        let gap = |two: &[usize]| Pair::new(self.pairs()[two[0]].receiver, self.pairs()[two[1]].receiver, 0).distance();
        quantile(self.shots().iter().flat_map(|shot| shot.windows(2).map(gap)).filter(|&gap| gap > 0.0), 0.5)
    }

    pub fn spectrum(&self) -> Result<Spectrum> {
        let every = self.entries.len().div_ceil(SAMPLED) | 1;
        let (mut meter, mut periods) = (BandMeter::default(), Vec::new());
        for (_, Samples { values, interval, .. }) in self.read(|trace| trace % every == 0, |samples| samples)? {
            let (period, size) =
                (FirstBreak::of(&values, interval).period, values.iter().map(|x| x * x).sum::<f64>().sqrt());
            if period > 0.0 {
                // Otherwise the traces beside the sources would be all that counts.
                meter.add(&values.iter().map(|value| value / size).collect::<Vec<_>>(), interval);
                periods.push(period);
            }
        }
        let band = meter.band().with_context(|| format!("{}: every trace is dead", self.files.names.join(", ")))?;
        Ok(Spectrum { band, period: quantile(periods, 0.5) })
    }

    /// What `keep` makes of the `wanted` traces once they are repaired, each with its index.
    pub fn read<T: Send>(
        &self,
        wanted: impl Fn(usize) -> bool,
        keep: impl Fn(Samples) -> T + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let (mut kept, mut batch) = (Vec::new(), Vec::new());
        let finish = |(index, mut samples): (usize, Samples)| {
            fwi_records::mend(&mut samples.values, samples.interval);
            (index, keep(samples))
        };
        let mut take = |id: TraceId, trace: &Trace| -> Result<()> {
            let index = self.entries.binary_search_by_key(&id, |entry| entry.id).ok();
            if let Some(index) = index.filter(|&index| wanted(index)) {
                let (interval, delay) = self.files.sampling(trace).with_context(|| id.describe(&self.files))?;
                batch.push((index, Samples { values: trace.samples.clone(), interval, delay }));
            }
            if batch.len() == BATCH {
                kept.par_extend(batch.par_drain(..).map(finish));
            }
            Ok(())
        };
        for (file, origin) in self.files.origins.iter().enumerate() {
            let mut ids = (1..).map(|number| TraceId { file, number });
            match &origin.store {
                // A line has none.
                Store::Spectra(_) => {}
                Store::Traces(traces) => traces.iter().zip(ids).try_for_each(|(trace, id)| take(id, trace))?,
                Store::File(path) => TraceReader::open_as(path, self.files.headers)?
                    .zip(&mut ids)
                    .try_for_each(|(trace, id)| take(id, &trace?))?,
            }
        }
        kept.par_extend(batch.into_par_iter().map(finish));
        Ok(kept)
    }
}
