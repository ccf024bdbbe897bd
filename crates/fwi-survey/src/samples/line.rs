//! The traces of one component along a line, before there is a model to place them in.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use fwi_io::{Component, Position, Trace};
use fwi_records::statistics::{Span, distinct, extremes, quantile};
use fwi_records::{Band, BandMeter, FirstBreak, Layout, Pair, Transform};
use num_complex::Complex64;
use rayon::prelude::*;

use super::sampler::{Sampler, Samples};
use super::stream::each_batch;
use crate::{Catalogue, Context, Description, Entry, Files, Result, TraceId, refuse};

/// Recorders filter out what lies above this part of the sampling rate.
pub const UNALIASED: f64 = 0.4;
/// More shots than this are many.
const MANY_SHOTS: usize = 12;
/// Repeated blows are stacked from about so many traces at a time.
const STACKED: usize = 4096;
/// So many traces show the spectrum of all.
const SAMPLED: usize = 2000;
/// A trace holds a wave if its loudest tenth is so many times its quietest.
const CLEAR: f64 = 4.0;
/// A difference in depth marks a borehole if it is over this part of the longest offset.
const DEEP: f64 = 0.1;

/// The traces of one component: the pressure, or else the vertical motion, or else those of no stated kind, or else the
/// motion across the line. For SH waves that comes first.
///
/// They are in order by shot and by receiver, in the [`Sampler::direction`], so that the order of the files decides nothing.
pub struct Line {
    /// The files that hold the traces.
    pub files: Arc<Files>,
    /// What the traces record.
    pub component: Component,
    /// Whether the files hold vertical motion beside that component.
    pub has_geophones: bool,
    /// The headers of the traces.
    pub entries: Vec<Entry>,
    /// The stations of the entries, with x along the line.
    pub layout: Layout,
    /// What gives their samples.
    pub sampler: Sampler,
    /// The place of each trace among the entries.
    places: HashMap<TraceId, usize>,
}

/// What the traces hold.
pub struct Spectrum {
    /// Where they have energy.
    pub band: Band,
    /// The dominant period, in seconds.
    pub period: f64,
    /// Whether noise hides the period in a single trace.
    pub is_noisy: bool,
    /// The lowest frequency that the traces are long enough for, and the highest that their sampling carries.
    pub carried: Span,
}

impl Line {
    /// Lists and locates the traces of a survey. With `is_transverse` it takes those of SH waves.
    pub fn new(description: &Description, is_transverse: bool, warnings: &mut Vec<String>) -> Result<Self> {
        let files =
            description.files.clone().context("first breaks and a start of \"auto\" need records: give data.files")?;
        let catalogue = Catalogue::new(description, warnings)?;
        if let Some(file) = catalogue.is_spectra.iter().position(|&is_spectra| is_spectra) {
            refuse!(
                "{} is in the frequency domain, and has no first breaks: give a config with a starting model",
                files.names()[file]
            );
        }
        let has = |wanted: &Component| catalogue.entries.iter().any(|entry| entry.geometry.component == *wanted);
        let (wanted, missing): (&[_], _) = if is_transverse {
            (&[Component::Crossline, Component::Unspecified], "a geophone across the line: remove survey.components")
        } else {
            (
                &[Component::Pressure, Component::Vertical, Component::Unspecified, Component::Crossline],
                "a hydrophone or a vertical geophone: name such files in data.vertical_files",
            )
        };
        let Some(component) = wanted.iter().copied().find(has) else {
            refuse!("no trace is of {missing}, or give a starting model");
        };
        let mut entries = catalogue.entries.to_vec();
        entries.retain(|entry| entry.geometry.component == component);
        check_positions(&files, &entries)?;
        let has_geophones = has(&Component::Vertical);
        let sampler = Sampler::new(catalogue, warnings)?;
        let along = |at: Position| description.in_section(at);
        let pair = |entry: &Entry| Pair::new(along(entry.geometry.source), along(entry.geometry.receiver), 0);
        let key = |entry: &Entry| {
            let Pair { source, receiver, .. } = pair(entry);
            ([source, receiver].map(|[x, z]| [sampler.direction * x, z]), entry.record)
        };
        entries.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        let layout = Layout::new(entries.iter().map(pair).collect());
        let places = entries.iter().map(|entry| entry.id).zip(0..).collect();
        Ok(Self { files, component, has_geophones, entries, layout, sampler, places })
    }

    /// A position as it is with x counted in the [`Sampler::direction`].
    pub fn oriented(&self, [x, z]: [f64; 2]) -> [f64; 2] {
        [self.sampler.direction * x, z]
    }

    /// The places of the traces among the entries, in the order of the files.
    pub fn in_file_order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.entries.len()).collect();
        order.sort_by_key(|&index| self.entries[index].id);
        order
    }

    /// The source and the receiver of each trace.
    pub fn pairs(&self) -> &[Pair] {
        self.layout.pairs()
    }

    /// The least and the most of a coordinate of the stations, along the line (0) or down (1).
    pub fn span(&self, axis: usize) -> (f64, f64) {
        extremes(self.pairs().iter().flat_map(|pair| [pair.source[axis], pair.receiver[axis]]))
    }

    /// Whether a third of the sources or of the receivers lie more below their neighbour than beside it, as in a borehole or a ring.
    pub fn is_in_hole(&self) -> bool {
        (0..2).any(|end| {
            let mut stations: Vec<[f64; 2]> =
                self.pairs().iter().map(|pair| [pair.source, pair.receiver][end]).collect();
            stations.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
            stations.dedup();
            let steep = stations.windows(2).filter(|two| (two[1][1] - two[0][1]).abs() > two[1][0] - two[0][0]);
            // A streamer that sways a little is at many depths near one x, but spans next to none.
            let (top, bottom) = extremes(stations.iter().map(|at| at[1]));
            3 * steep.count() >= stations.len().max(3) && bottom - top > DEEP * self.reach()
        })
    }

    /// Whether the sources and the receivers lie deep and at different levels, as in two level boreholes or galleries.
    pub fn is_buried(&self) -> bool {
        let apart = quantile(self.pairs().iter().map(|pair| (pair.source[1] - pair.receiver[1]).abs()), 0.5);
        self.span(1).0.min(apart) > DEEP * self.reach()
    }

    /// The value that some share of the receivers have less of.
    pub fn at_receivers(&self, share: f64, value: impl Fn([f64; 2]) -> f64) -> f64 {
        quantile(self.pairs().iter().map(|pair| value(pair.receiver)), share)
    }

    /// The longest distance from a source to a receiver.
    pub fn reach(&self) -> f64 {
        extremes(self.pairs().iter().map(Pair::distance)).1
    }

    /// The traces of each shot, in order along the line.
    pub fn shots(&self) -> Vec<Vec<usize>> {
        let pairs = self.pairs();
        let traces = Vec::from_iter(0..self.entries.len());
        traces.chunk_by(|&a, &b| pairs[a].source == pairs[b].source).map(<[_]>::to_vec).collect()
    }

    /// The traces of at most so many shots, evenly from the first to the last.
    pub fn some_shots(&self, most: usize) -> Vec<Vec<usize>> {
        let mut shots = self.shots();
        let all = shots.len();
        let count = most.min(shots.len());
        (0..count).map(|k| std::mem::take(&mut shots[k * (all - 1) / (count - 1).max(1)])).collect()
    }

    /// Whether the shots are many, and lie much closer together than the receivers, as they do over nodes. A wave is then
    /// followed best from shot to shot at one receiver.
    pub fn has_dense_shots(&self) -> bool {
        let shots = distinct(self.pairs().iter().map(|pair| pair.source[0]).collect());
        shots.len() > MANY_SHOTS && quantile(shots.windows(2).map(|two| two[1] - two[0]), 0.5) < 0.499 * self.step()
    }

    /// The traces of at most so many gathers, evenly along the line. They are those of receivers if the shots
    /// [are dense](Self::has_dense_shots), and else those of shots.
    pub fn some_gathers(&self, most: usize) -> Vec<Vec<usize>> {
        let pairs = self.pairs();
        let by_receiver = self.has_dense_shots();
        let station =
            |&trace: &usize| self.oriented(if by_receiver { pairs[trace].receiver } else { pairs[trace].source });
        let mut traces = Vec::from_iter(0..pairs.len());
        traces.sort_by(|a, b| station(a).partial_cmp(&station(b)).unwrap_or(std::cmp::Ordering::Equal));
        let all = Vec::from_iter(traces.chunk_by(|a, b| station(a) == station(b)));
        let count = all.len().min(most);
        (0..count).map(|k| all[k * (all.len() - 1) / (count - 1).max(1)].to_vec()).collect()
    }

    /// The usual distance from one receiver of a shot to the next.
    pub fn step(&self) -> f64 {
        let gap = |two: &[usize]| Pair::new(self.pairs()[two[0]].receiver, self.pairs()[two[1]].receiver, 0).distance();
        quantile(self.shots().iter().flat_map(|shot| shot.windows(2).map(gap)).filter(|&gap| gap > 0.0), 0.5)
    }

    /// Measures the band and the period of a sample of the traces.
    pub fn spectrum(&self) -> Result<Spectrum> {
        let every = self.entries.len().div_ceil(SAMPLED) | 1;
        let mut meter = BandMeter::default();
        let mut periods = Vec::new();
        let mut carried = (0.0_f64, f64::INFINITY);
        let mut read = self.read(|trace| trace % every == 0, |samples| samples)?;
        // Traces that hold only noise would set the period, where most are such.
        let has_wave = |trace: &(usize, Samples)| {
            let (quietest, loudest) = extremes(trace.1.tenths());
            loudest > CLEAR * quietest
        };
        if 10 * read.iter().filter(|trace| has_wave(trace)).count() > read.len() {
            read.retain(has_wave);
        }
        for (_, Samples { values, interval, delay, .. }) in read {
            let period = FirstBreak::of(&values, interval).period;
            let size = values.iter().map(|x| x * x).sum::<f64>().sqrt();
            if period > 0.0 {
                // Otherwise the traces beside the sources would be all that counts.
                meter.add(&values.iter().map(|value| value / size).collect::<Vec<_>>(), interval);
                periods.push(period);
                let length = interval * values.len() as f64 + delay.min(0.0);
                carried = (carried.0.max(2.0 / length), carried.1.min(UNALIASED / interval));
            }
        }
        let band = meter.band().with_context(|| format!("{}: every trace is dead", self.files.names().join(", ")))?;
        // Noise above the band shortens the period of each trace. The spectrum of all still shows that of the waves.
        let period = Some(quantile(periods, 0.5)).filter(|period| period * band.highest > 1.0);
        Ok(Spectrum { period: period.unwrap_or(band.peak.recip()), is_noisy: period.is_none(), band, carried })
    }

    /// What `keep` makes of the `wanted` traces once they are repaired, each with its index.
    pub fn read<T: Send>(
        &self,
        wanted: impl Fn(usize) -> bool,
        keep: impl Fn(Samples) -> T + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let mut kept = Vec::new();
        let is_wanted = |id| self.places.get(&id).is_some_and(|&index| wanted(index));
        let finish = |(id, trace): &(TraceId, Trace)| {
            let mut samples = self.sampler.samples(*id, trace).with_context(|| id.describe(&self.files))?;
            Ok(samples.is_sound().then(|| {
                fwi_records::mend_only(&mut samples.values, samples.interval, self.files.repairs);
                (self.places[id], keep(samples))
            }))
        };
        for file in 0..self.files.origins.len() {
            each_batch(&self.sampler.catalogue, file, is_wanted, |batch| {
                // In their order, so that an error names the first bad trace.
                let finished: Vec<Result<_>> = batch.par_iter().map(finish).collect();
                finished.into_iter().try_for_each(|batch| batch.map(|batch| kept.extend(batch)))
            })?;
        }
        kept.sort_by_key(|numbered: &(usize, T)| numbered.0);
        Ok(kept)
    }

    /// The index and the spectrum of each `wanted` trace, and what `more` makes of its samples. Repeated blows are stacked.
    pub fn spectra<T: Send>(
        &self,
        wanted: impl Fn(usize) -> bool,
        frequencies: &[f64],
        more: impl Fn(&Samples) -> T + Sync,
    ) -> Result<Vec<(usize, Vec<Complex64>, T)>> {
        // A transform keeps its factors from one trace to the next, so the threads share a few.
        let idle = Mutex::new(Vec::new());
        let transform = |mut samples: Samples| {
            let mean = samples.values.iter().sum::<f64>() / samples.values.len() as f64;
            samples.values.iter_mut().for_each(|value| *value -= mean);
            let kept = idle.lock().ok().and_then(|mut idle| idle.pop());
            let mut transform = kept.unwrap_or_else(|| Transform::new(frequencies, 0.0, Some((0.0, f64::INFINITY))));
            let spectrum = transform.apply(&samples.values, samples.interval, samples.delay);
            idle.lock().map(|mut idle| idle.push(transform)).ok();
            (spectrum, more(&samples))
        };
        let read = self.read_stacked(wanted, transform)?.into_iter();
        Ok(read.filter_map(|(trace, (spectrum, more))| Some((trace, spectrum.ok()?, more))).collect())
    }

    /// The traces of each source and receiver. There are several where blows were repeated.
    pub fn folds(&self) -> Vec<Vec<usize>> {
        let pairs = self.pairs();
        let traces = Vec::from_iter(0..self.entries.len());
        let ends = |trace: usize| (pairs[trace].source, pairs[trace].receiver);
        traces.chunk_by(|&a, &b| ends(a) == ends(b)).map(<[_]>::to_vec).collect()
    }

    /// As [`Self::read`], but repeated blows are stacked. Each stack has the index of its first trace.
    pub fn read_stacked<T: Send>(
        &self,
        wanted: impl Fn(usize) -> bool,
        keep: impl Fn(Samples) -> T + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let mut folds = self.folds();
        if folds.len() == self.entries.len() {
            return self.read(wanted, keep);
        }
        folds.retain(|fold| wanted(fold[0]));
        let mut kept = Vec::new();
        let fold = self.entries.len().div_ceil(folds.len().max(1));
        for folds in folds.chunks(STACKED.div_ceil(fold)) {
            let firsts: HashMap<usize, usize> =
                folds.iter().flat_map(|fold| fold.iter().map(|&k| (k, fold[0]))).collect();
            let read = self.read(|trace| firsts.contains_key(&trace), |samples| samples)?;
            let stack = |fold: &[(usize, Samples)]| (firsts[&fold[0].0], keep(stacked(fold)));
            kept.par_extend(read.par_chunk_by(|a, b| firsts[&a.0] == firsts[&b.0]).map(stack));
        }
        Ok(kept)
    }
}

/// The sum of some traces, at the times of the first.
fn stacked(traces: &[(usize, Samples)]) -> Samples {
    let Samples { interval, delay, end, ref values, .. } = traces[0].1;
    let sum = |k: usize| {
        let values = traces.iter().map(|(_, blow)| blow.value(delay + interval * k as f64));
        values.filter(|value| !value.is_nan()).sum()
    };
    Samples { values: (0..values.len()).map(sum).collect(), interval, delay, end, findings: Vec::new() }
}

/// Refuses headers that do not say where the stations stood.
fn check_positions(files: &Files, entries: &[Entry]) -> Result<()> {
    let first = entries[0].geometry;
    let shots: HashSet<_> = entries.iter().map(|entry| (entry.id.file, entry.record)).collect();
    let is_missing = [
        entries.iter().all(|entry| entry.geometry.source == first.source) && shots.len() > 1 && first.source.x == 0.0,
        entries.iter().all(|entry| entry.geometry.receiver == first.receiver),
    ];
    let needs = [
        "--set survey.sources=FILE, a table with the columns shot, x and elevation",
        "--set survey.receivers=FILE, a table with the columns channel, x and elevation",
    ];
    let needs: Vec<&str> = needs.into_iter().zip(is_missing).filter(|need| need.1).map(|need| need.0).collect();
    if !needs.is_empty() {
        refuse!(
            "{}: the headers give every trace the same position, so they hold no geometry. Add {}. Easting and northing may stand for x. If the headers hold positions in other bytes, set data.headers",
            files.names()[0],
            needs.join(", and ")
        );
    }
    Ok(())
}
