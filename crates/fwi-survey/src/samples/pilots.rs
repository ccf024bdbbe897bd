//! The sweeps with which vibroseis records have yet to be correlated.
//!
//! Headers often say "not correlated" of any record, and an auxiliary trace may hold anything. So a sweep counts only if
//! correlating with it compresses the records, or if `data.pilot` names it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use fwi_io::{Component, Trace};
use fwi_records::{Fault, Pilot};

use super::stream::each_trace;
use crate::{Catalogue, Files, Result, refuse};

/// Correlation must make the loudest few traces of a record this many times more peaked.
const COMPRESSED: f64 = 2.0;
const TRIED: usize = 12;
/// No more traces of a record than this are looked at.
const MOST_TRACES: usize = 500;

/// A sweep, and the time of its first sample on the clock of the records.
#[derive(PartialEq)]
pub struct Timed {
    pub pilot: Pilot,
    pub delay: f64,
}

/// Where in each record the sweep is.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// In its auxiliary trace of this place, from 0.
    Auxiliary(usize),
    Header,
}

/// The sweep of each record of a file. One that has none takes the first.
struct OfFile {
    first: Arc<Timed>,
    records: HashMap<i32, Arc<Timed>>,
}

/// The sweeps of the files that need them.
#[derive(Default)]
pub struct Pilots(HashMap<usize, OfFile>);

fn is_auxiliary(files: &Files, trace: &Trace) -> bool {
    files.pilot.map_or(trace.geometry.component == Component::Auxiliary, |channel| channel == trace.channel)
}

/// Tells `take` of each sweep that a file offers, with its record. It gets only those that it has `wanted`.
fn each_sweep(
    catalogue: &Catalogue,
    file: usize,
    wanted: impl Fn(i32, Origin) -> bool,
    mut take: impl FnMut(i32, Origin, Timed),
) -> Result<()> {
    let (files, mut counts, mut described) = (&*catalogue.files, HashMap::<i32, usize>::new(), HashSet::new());
    each_trace(catalogue, file, |_, trace| {
        let (record, Ok((interval, delay))) = (trace.record, files.sampling(trace)) else { return Ok(()) };
        if is_auxiliary(files, trace) {
            let count = counts.entry(record).or_default();
            let origin = Origin::Auxiliary(std::mem::replace(count, *count + 1));
            let pilot = wanted(record, origin).then(|| Pilot::new(trace.samples.clone())).flatten();
            pilot.into_iter().for_each(|pilot| take(record, origin, Timed { pilot, delay }));
        } else if let Some(sweep) = trace.sweep.filter(|sweep| sweep.length < interval * trace.samples.len() as f64)
            && wanted(record, Origin::Header)
            && described.insert(record)
            && let Some(pilot) = Pilot::new(sweep.samples(interval).collect())
        {
            take(record, Origin::Header, Timed { pilot, delay: 0.0 });
        }
        Ok(())
    })
}

/// Where the sweep is that compresses the first record of a file best, if any does.
fn origin(catalogue: &Catalogue, file: usize) -> Result<Option<Origin>> {
    if catalogue.files.pilot.is_some() {
        return Ok(Some(Origin::Auxiliary(0)));
    }
    let mut first = None;
    let mut traces = Vec::new();
    each_trace(catalogue, file, |id, trace| {
        let energy = trace.samples.iter().map(|sample| sample * sample).sum::<f64>();
        let is_used = energy.is_normal() && catalogue.get(id).is_some_and(|entry| entry.is_live());
        if is_used && *first.get_or_insert(trace.record) == trace.record && traces.len() < MOST_TRACES {
            traces.push((energy, trace.samples.clone()));
        }
        Ok(())
    })?;
    traces.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut most = COMPRESSED;
    let mut best = None;
    each_sweep(
        catalogue,
        file,
        |record, _| Some(record) == first,
        |_, origin, sweep| {
            let compression = sweep.pilot.compression(traces.iter().take(TRIED).map(|trace| &trace.1[..]));
            if compression > most {
                (most, best) = (compression, Some(origin));
            }
        },
    )?;
    Ok(best)
}

impl Pilots {
    pub fn find(catalogue: &Catalogue) -> Result<Self> {
        let (files, mut found) = (&catalogue.files, HashMap::<usize, OfFile>::new());
        for &file in catalogue
            .may_be_uncorrelated
            .iter()
            .filter(|_| files.repairs.contains(Fault::Uncorrelated) || files.pilot.is_some())
        {
            let Some(origin) = origin(catalogue, file)? else { continue };
            each_sweep(
                catalogue,
                file,
                |_, other| other == origin,
                |record, _, sweep| {
                    let sweep = Arc::new(sweep);
                    let OfFile { first, records } =
                        found.entry(file).or_insert_with(|| OfFile { first: sweep.clone(), records: HashMap::new() });
                    if *first != sweep {
                        records.insert(record, sweep);
                    }
                },
            )?;
        }
        if let Some((channel, file)) = files.pilot.zip((0..files.origins.len()).find(|file| !found.contains_key(file)))
        {
            refuse!(
                "data.pilot = {channel}, and {} has no such channel with samples in it: give the channel of the sweep",
                files.names()[file]
            );
        }
        Ok(Self(found))
    }

    /// The sweep that a record of a file is to be correlated with.
    pub fn get(&self, file: usize, record: i32) -> Option<&Timed> {
        self.0.get(&file).map(|of_file| &**of_file.records.get(&record).unwrap_or(&of_file.first))
    }
}
