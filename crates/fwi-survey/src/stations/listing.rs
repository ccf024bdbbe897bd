//! Makes an acquisition from the stations that a config lists, or from those of recorded traces.

use std::collections::BTreeMap;

use fwi_io::{Component, Role};
use fwi_operators::{Kind, Station, Survey};
use ndarray::Array2;

use super::acquisition::Acquisition;
use super::entry::Entry;
use super::placing::{Key, Placer, steps_per_metre};
use crate::wording::counted;
use crate::{Context, Description, Error, Files, Frame, Kinds, Result, Stations, check_memory, refuse};

/// The most that sources times channels may be.
const MOST_PAIRS: usize = 1 << 28;
/// The least that a trace takes, in bytes.
const TRACE_BYTES: f64 = 100.0;

/// Where a trace of a file belongs in an acquisition.
#[derive(Clone, Copy)]
pub struct Placement {
    /// Its number among the live traces. Traces of the same two stations share it.
    pub trace: usize,
    /// What turns it to the direction of its component.
    pub sign: f64,
}

/// Stations with their indices.
type Numbered = BTreeMap<Key, usize>;

/// Numbers the distinct keys in order.
fn index(keys: impl IntoIterator<Item = Key>) -> BTreeMap<Key, usize> {
    let mut index: BTreeMap<Key, usize> = keys.into_iter().map(|key| (key, 0)).collect();
    index.values_mut().enumerate().for_each(|(number, slot)| *slot = number);
    index
}

fn within_offsets(description: &Description, frame: &Frame, source: Key, receiver: Key) -> bool {
    let metres = |from: i64, to: i64| from.abs_diff(to) as f64 / steps_per_metre(&frame.grid);
    description
        .offsets
        .is_none_or(|offsets| offsets.contains(metres(source.1, receiver.1), metres(source.2, receiver.2)))
}

/// The survey of some stations, and a mask of live traces that is still empty.
fn silent(frame: &Frame, sources: &Numbered, receivers: &Numbered) -> Result<(Survey, Array2<bool>)> {
    if sources.len().saturating_mul(receivers.len()) > MOST_PAIRS {
        refuse!(
            "{} sources x {} channels exceed the limit of {MOST_PAIRS} pairs: set survey.receiver_bin to merge close positions, or cut the line",
            sources.len(),
            receivers.len()
        );
    }
    let pairs = sources.len() * receivers.len();
    let what = "the table of all sources and channels";
    check_memory(pairs as f64, what, "set survey.receiver_bin, or cut the line")?;
    let steps = steps_per_metre(&frame.grid);
    let stations = |keys: &BTreeMap<Key, usize>| {
        keys.keys().map(|&(kind, x, z)| Station::new(x as f64 / steps, z as f64 / steps, kind)).collect()
    };
    let live = Array2::from_elem((sources.len(), receivers.len()), false);
    Ok((Survey::new(stations(sources), stations(receivers)), live))
}

impl Acquisition {
    /// The acquisition in which every listed receiver records every listed source, within the offsets.
    pub fn listed(description: &Description, frame: &Frame, kinds: Kinds, warnings: &mut Vec<String>) -> Result<Self> {
        let mut placer = Placer::new(description, frame);
        let mut listed = |role: Role, stations: &Option<Stations>, kinds: &[Kind]| {
            let key = format!("{role}s");
            let table = description
                .table(role)?
                .with_context(|| format!("survey.{key} is missing, and there are no data.files to take them from"))?;
            let file = if let Some(Stations::File(path)) = stations {
                format!(" ({})", path.display())
            } else {
                String::new()
            };
            check_memory(
                TRACE_BYTES * (table.positions.len() * kinds.len()) as f64,
                format_args!("survey.{key}{file}"),
                "list fewer",
            )?;
            let mut keys = Vec::new();
            for (number, at) in (1..).zip(table.positions) {
                let whence = || format!("survey.{key}{file}, number {number}");
                keys.extend(kinds.iter().map(|&kind| placer.place(role, at, kind, whence)));
            }
            let count = keys.len();
            let index = index(keys);
            if index.len() < count && description.receiver_bin.is_none() {
                let repeats = (count - index.len()) / kinds.len();
                warnings.push(format!("survey.{key} repeats {repeats} positions, and each is used once"));
            }
            Ok::<_, Error>(index)
        };
        let sources = listed(Role::Source, &description.sources, &[kinds.source])?;
        let receivers = listed(Role::Receiver, &description.receivers, kinds.receivers)?;
        placer.finish(warnings)?;
        let (survey, mut live) = silent(frame, &sources, &receivers)?;
        for (&source, &i) in &sources {
            receivers
                .iter()
                .for_each(|(&receiver, &j)| live[(i, j)] = within_offsets(description, frame, source, receiver));
        }
        let traces = live.iter().filter(|&&live| live).count();
        if traces == 0 {
            refuse!("data.offsets leaves no trace");
        }
        Acquisition::check_channels(traces / sources.len())?;
        check_memory(
            TRACE_BYTES * traces as f64,
            format_args!("a survey of {traces} traces"),
            "set data.offsets, or cut the line",
        )?;
        Ok(Acquisition::new(survey, live, frame.origin))
    }

    /// The acquisition of recorded traces, and the place of each in it. A trace beyond `data.offsets` has none.
    pub(crate) fn of_traces(
        description: &Description,
        files: &Files,
        frame: &Frame,
        kinds: Kinds,
        entries: &[Entry],
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Vec<Option<Placement>>)> {
        let mut placer = Placer::new(description, frame);
        let keys = |entry: &Entry| {
            let whence = || entry.id.describe(files);
            let source = placer.place(Role::Source, entry.geometry.source, kinds.source, whence);
            let receiver = placer.place(Role::Receiver, entry.geometry.receiver, entry.kind?, whence);
            within_offsets(description, frame, source, receiver).then_some((source, receiver))
        };
        let keys: Vec<Option<(Key, Key)>> = entries.iter().map(keys).collect();
        let placed: Vec<_> = keys.iter().flatten().collect();
        placer.finish(warnings)?;
        if placed.is_empty() {
            refuse!("data.offsets leaves no trace");
        }
        let sources = index(placed.iter().map(|trace| trace.0));
        let receivers = index(placed.iter().map(|trace| trace.1));
        if receivers.len() <= kinds.receivers.len() && sources.len() == 1 && placed.len() > receivers.len() {
            refuse!(
                "all {} traces have the same positions, so the headers hold no geometry: give survey.sources and survey.receivers, or data.headers",
                placed.len()
            );
        }
        let (survey, mut live) = silent(frame, &sources, &receivers)?;
        placed.iter().for_each(|(source, receiver)| live[(sources[source], receivers[receiver])] = true);
        let acquisition = Acquisition::new(survey, live, frame.origin);
        if let repeats @ 1.. = placed.len() - acquisition.traces() {
            let (traces, are) = counted(repeats, "trace");
            warnings.push(format!(
                "{traces} {are} at the positions of others, and {are} averaged with them if they are alike"
            ));
        }
        let place = |(keys, entry): (&Option<(Key, Key)>, &Entry)| {
            keys.map(|(source, receiver)| Placement {
                trace: acquisition.cells.partition_point(|&cell| cell < (sources[&source], receivers[&receiver])),
                // Radial motion is positive away from the source, and the model's is positive along x.
                sign: if entry.geometry.component == Component::Radial && receiver.1 < source.1 { -1.0 } else { 1.0 },
            })
        };
        let placements = keys.iter().zip(entries).map(place).collect();
        Ok((acquisition, placements))
    }
}
