//! The survey and its live traces, in an order that does not depend on how they were listed.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fwi_operators::{Kind, Station, Survey};
use fwi_records::{Layout, Pair};
use ndarray::Array2;

use super::Earth;
use super::index::Index;
use super::placing::{self, Key, Kinds, Placer, Role, steps_per_metre};
use super::reading::Recorded;
use crate::config::{Config, Files, Stations};
use crate::error::{Context, Error, Result, bail};
use crate::measures::counted;

/// The Hessian has a row for each receiver channel, and is diagonalised at every frequency.
const MOST_CHANNELS: usize = 8192;
/// Of sources times channels.
const MOST_PAIRS: usize = 1 << 28;
/// The least that a trace takes, in bytes.
const TRACE_BYTES: f64 = 100.0;

pub struct Acquisition {
    pub survey: Survey,
    /// Of shape (sources, receivers).
    pub live: Array2<bool>,
    /// Whether the sources of `survey` are really the receivers.
    pub swapped: bool,
    index: OnceLock<Index>,
}

/// A recorded trace, with its index among the live ones.
pub struct Placed {
    pub trace: usize,
    /// What turns it to the direction of its component.
    pub sign: f64,
    pub recorded: Recorded,
}

/// Numbers the distinct keys in order.
fn index(keys: impl IntoIterator<Item = Key>) -> BTreeMap<Key, usize> {
    let mut index: BTreeMap<Key, usize> = keys.into_iter().map(|key| (key, 0)).collect();
    index.values_mut().enumerate().for_each(|(number, slot)| *slot = number);
    index
}

fn within_offsets(config: &Config, earth: &Earth, source: Key, receiver: Key) -> bool {
    config.data.offsets.is_none_or(|(near, far)| {
        (near..=far).contains(&(source.1.abs_diff(receiver.1) as f64 / steps_per_metre(&earth.grid)))
    })
}

impl Acquisition {
    /// Refuses more receiver channels than can be inverted together.
    pub(super) fn check_channels(count: usize) -> Result<()> {
        if count > MOST_CHANNELS {
            bail!(
                "the survey has {count} distinct receiver channels within reach of each other, and the limit is {MOST_CHANNELS}: set survey.receiver_bin to merge close positions, or data.offsets"
            );
        }
        Ok(())
    }

    fn silent(earth: &Earth, sources: &BTreeMap<Key, usize>, receivers: &BTreeMap<Key, usize>) -> Result<Self> {
        if sources.len().saturating_mul(receivers.len()) > MOST_PAIRS {
            bail!(
                "{} sources x {} channels exceed the limit of {MOST_PAIRS} pairs: set survey.receiver_bin to merge close positions, or cut the line",
                sources.len(),
                receivers.len()
            );
        }
        let steps = steps_per_metre(&earth.grid);
        let stations = |keys: &BTreeMap<Key, usize>| {
            keys.keys().map(|&(kind, x, z)| Station::new(x as f64 / steps, z as f64 / steps, kind)).collect()
        };
        let live = Array2::from_elem((sources.len(), receivers.len()), false);
        Ok(Self {
            survey: Survey::new(stations(sources), stations(receivers)),
            live,
            swapped: false,
            index: OnceLock::new(),
        })
    }

    /// Every listed receiver records every listed source, within the offsets.
    pub fn of_config(config: &Config, earth: &Earth, warnings: &mut Vec<String>) -> Result<Self> {
        let (mut placer, kinds) = (Placer::new(config, earth), Kinds::of(config, earth));
        let mut listed = |role: Role, stations: &Option<Stations>, kinds: &[Kind]| {
            let key = format!("{role}s");
            let stations = stations
                .as_ref()
                .with_context(|| format!("survey.{key} is missing, and there are no data.files to take them from"))?;
            let file =
                if let Stations::File(path) = stations { format!(" ({})", path.display()) } else { String::new() };
            let mut keys = Vec::new();
            for (number, at) in (1..).zip(placing::stations(role, stations)?.positions) {
                keys.extend(
                    kinds
                        .iter()
                        .map(|&kind| placer.place(role, at, kind, || format!("survey.{key}{file}, number {number}"))),
                );
            }
            let (count, index) = (keys.len(), index(keys));
            if index.len() < count && config.survey.receiver_bin.is_none() {
                warnings.push(format!(
                    "survey.{key} repeats {} positions, and each is used once",
                    (count - index.len()) / kinds.len()
                ));
            }
            Ok::<_, Error>(index)
        };
        let sources = listed(Role::Source, &config.survey.sources, &[kinds.source])?;
        let receivers = listed(Role::Receiver, &config.survey.receivers, kinds.receivers)?;
        placer.finish(warnings)?;
        let mut acquisition = Self::silent(earth, &sources, &receivers)?;
        for (&source, &i) in &sources {
            receivers
                .iter()
                .for_each(|(&receiver, &j)| acquisition.live[(i, j)] = within_offsets(config, earth, source, receiver));
        }
        let traces = acquisition.live.iter().filter(|&&live| live).count();
        if traces == 0 {
            bail!("data.offsets leaves no trace");
        }
        Self::check_channels(traces / sources.len())?;
        crate::memory::check(TRACE_BYTES * traces as f64)?;
        Ok(acquisition)
    }

    /// The survey of recorded traces, and those of them that lie within the offsets.
    pub(super) fn of_traces(
        (config, files): (&Config, &Files),
        earth: &Earth,
        traces: Vec<Recorded>,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Vec<Placed>)> {
        let (mut placer, kinds) = (Placer::new(config, earth), Kinds::of(config, earth));
        let mut placed = Vec::new();
        for trace in traces {
            let whence = || trace.id.describe(files);
            let source = placer.place(Role::Source, trace.geometry.source, kinds.source, whence);
            let receiver = placer.place(Role::Receiver, trace.geometry.receiver, trace.kind, whence);
            if within_offsets(config, earth, source, receiver) {
                placed.push((source, receiver, trace));
            }
        }
        placer.finish(warnings)?;
        if placed.is_empty() {
            bail!("data.offsets leaves no trace");
        }
        let (sources, receivers) =
            (index(placed.iter().map(|trace| trace.0)), index(placed.iter().map(|trace| trace.1)));
        if receivers.len() <= kinds.receivers.len() && sources.len() == 1 && placed.len() > receivers.len() {
            bail!(
                "all {} traces have the same positions, so the headers hold no geometry: give survey.sources and survey.receivers, or data.headers",
                placed.len()
            );
        }
        let mut acquisition = Self::silent(earth, &sources, &receivers)?;
        placed.iter().for_each(|(source, receiver, _)| acquisition.live[(sources[source], receivers[receiver])] = true);
        if let repeats @ 1.. = placed.len() - acquisition.traces() {
            let (traces, are) = counted(repeats, "trace");
            warnings.push(format!("{traces} {are} at the positions of others, and {are} averaged with them"));
        }
        let cells = acquisition.cells().to_vec();
        let place = |(source, receiver, recorded): (Key, Key, Recorded)| Placed {
            trace: cells.partition_point(|&cell| cell < (sources[&source], receivers[&receiver])),
            sign: if recorded.radial && receiver.1 < source.1 { -1.0 } else { 1.0 },
            recorded,
        };
        Ok((acquisition, placed.into_iter().map(place).collect()))
    }

    pub(super) fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::new(self))
    }

    /// From a place in `live` to (shot, receiver), or back.
    pub fn in_field_order(&self, (i, j): (usize, usize)) -> (usize, usize) {
        if self.swapped { (j, i) } else { (i, j) }
    }

    /// The traces in that order, in the coordinates of the survey.
    pub fn layout(&self, earth: &Earth) -> Layout {
        let ([sources, receivers], (top, left)) = (self.in_the_field(), earth.origin);
        let pair = |cell: (usize, usize)| {
            let (i, j) = self.in_field_order(cell);
            let (source, receiver) = (sources[i], receivers[j]);
            let [from, to] = [source, receiver].map(|station| [station.x + left, station.z + top]);
            Pair::new(from, to, receiver.kind as usize)
        };
        Layout::new(self.cells().iter().copied().map(pair).collect())
    }

    /// A value for each trace as an array like `live`, which holds `elsewhere` in its other cells.
    pub fn spread<T: Clone>(&self, values: impl IntoIterator<Item = T>, elsewhere: T) -> Array2<T> {
        let mut array = Array2::from_elem(self.live.dim(), elsewhere);
        self.cells().iter().zip(values).for_each(|(&cell, value)| array[cell] = value);
        array
    }

    pub fn traces(&self) -> usize {
        self.cells().len()
    }

    /// Time and memory grow with the sources, and far more slowly with the receivers. It must save more than this `factor`.
    pub fn swap_if_cheaper(&mut self, factor: usize) {
        let (sources, receivers) = self.live.dim();
        if factor * receivers < sources && sources <= MOST_CHANNELS {
            std::mem::swap(&mut self.survey.sources, &mut self.survey.receivers);
            self.live.swap_axes(0, 1);
            (self.swapped, self.index) = (true, OnceLock::new());
        }
    }

    /// The sources and the receivers as they stood in the field.
    pub fn in_the_field(&self) -> [&[Station]; 2] {
        let Survey { sources, receivers, .. } = &self.survey;
        if self.swapped { [receivers, sources] } else { [sources, receivers] }
    }
}
