//! A pass over the headers: which traces a run uses, and where they were recorded.

use std::collections::HashSet;
use std::sync::Arc;

use fwi_io::{Component, Doubt, Format, Geometry, Position, Role, Spectra, Trace, TraceReader};
use fwi_operators::Kind;

use super::locating::locate;
use super::strays;
use crate::config::{Check, Config, Files, Store};
use crate::earth::{Earth, Terrain};
use crate::error::{Result, bail};
use crate::measures::{counted, quantile};

/// Spectra take at most this share of the memory, and this many bytes. For more frequencies the files are read again.
const HELD_SHARE: f64 = 0.05;
const MOST_HELD: f64 = 2.5e8;
/// The bytes that a run takes for each trace of the files, beside its spectra.
const TRACE_BYTES: f64 = 1200.0;
/// Along a line, a well or a ring, the next station is among so many in the order of x.
const NEARBY: usize = 8;

/// A position as a key.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place([u64; 3]);

impl Place {
    pub fn of(at: Position) -> Self {
        Self([at.x, at.y, at.z].map(|metres| (metres + 0.0).to_bits()))
    }
}

/// A trace's place in the data: the index of its file, and its number there from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TraceId {
    pub file: usize,
    pub number: usize,
}

impl TraceId {
    pub fn describe(self, files: &Files) -> String {
        format!("{}, trace {}", files.names[self.file], self.number)
    }
}

/// One trace, with what the config says in place of its header.
#[derive(Clone, Copy)]
pub struct Entry {
    pub id: TraceId,
    pub geometry: Geometry,
    /// What the trace records, in this run. A trace that is marked as dead has no kind.
    pub kind: Option<Kind>,
    pub record: i32,
    pub channel: i32,
}

impl Entry {
    /// Whether its header says that it recorded the ground.
    pub fn is_live(&self) -> bool {
        !matches!(self.geometry.component, Component::Dead | Component::Auxiliary)
    }

    pub fn station(&self, role: Role) -> Position {
        if role == Role::Source { self.geometry.source } else { self.geometry.receiver }
    }

    /// From its source to its receiver, in metres.
    pub fn distance(&self) -> f64 {
        let Geometry { source: from, receiver: to, .. } = self.geometry;
        (to.x - from.x).hypot(to.y - from.y).hypot(to.z - from.z)
    }

    /// What it has in common with the traces that it would be stacked with.
    pub fn stack(&self) -> (Place, Place, Component) {
        (Place::of(self.geometry.source), Place::of(self.geometry.receiver), self.geometry.component)
    }

    pub fn is_of_shot(&self, other: &Self) -> bool {
        (self.id.file, self.record, self.geometry.source) == (other.id.file, other.record, other.geometry.source)
    }
}

/// What the headers of all files say: the traces with their stations, before any sample has been read.
pub struct Catalogue {
    pub files: Arc<Files>,
    /// The traces that the run uses and those that are marked as dead, in order.
    pub entries: Vec<Entry>,
    /// For each file, whether it is in the frequency domain.
    pub is_spectra: Vec<bool>,
    /// The frequencies of the first file in the frequency domain.
    pub stored: Option<Vec<f64>>,
    /// The sample interval of the first trace in time.
    pub interval: Option<f64>,
    /// The files in which a header describes a sweep, or a trace is auxiliary and so may hold one.
    pub may_be_uncorrelated: Vec<usize>,
}

impl Catalogue {
    /// Its traces have no kinds until [`Self::choose_components`] gives them theirs.
    pub fn new(config: &Config, shared: Arc<Files>, warnings: &mut Vec<String>) -> Result<Self> {
        let files = &*Arc::clone(&shared);
        let mut catalogue = Self {
            files: shared,
            entries: Vec::new(),
            is_spectra: Vec::new(),
            stored: None,
            interval: None,
            may_be_uncorrelated: Vec::new(),
        };
        let mut doubts = Vec::new();
        for (file, origin) in files.origins.iter().map(|origin| &origin.store).enumerate() {
            let format = if let Store::File(path) = origin { Format::of(path).ok() } else { None };
            catalogue.is_spectra.push(format == Some(Format::Spectra) || matches!(origin, Store::Spectra(_)));
            match (origin, format) {
                (Store::Traces(traces), _) => {
                    traces.iter().try_for_each(|trace| catalogue.add(config, files, file, trace))?
                }
                (Store::Spectra(spectra), _) => catalogue.add_spectra(files, file, spectra),
                (Store::File(path), Some(Format::Spectra)) => catalogue.add_spectra(files, file, &Spectra::read(path)?),
                (_, Some(other)) if !other.has_traces() && other != Format::Text => bail!(
                    "{} is {other}, which has no geometry: data.files takes SEG-Y, SU, SEG-2, text and fwi data",
                    files.names[file]
                ),
                (Store::File(path), _) => {
                    let mut reader = TraceReader::open_as(path, files.headers)?.without_samples();
                    let bytes = TRACE_BYTES * (catalogue.entries.len() + reader.traces()) as f64;
                    crate::memory::check(
                        bytes,
                        format_args!("listing the traces up to those of {}", files.names[file]),
                        "cut the line",
                    )?;
                    reader.by_ref().try_for_each(|trace| catalogue.add(config, files, file, &trace?))?;
                    doubts.extend(reader.doubts().iter().map(|&doubt| (file, doubt)));
                }
            }
        }
        heed(files, &doubts, warnings)?;
        locate(config, files, &mut catalogue.entries, warnings)?;
        strays::join_planks(config, &mut catalogue.entries);
        if config.overruled.heeds(Check::Stations) {
            strays::fill_elevations(config, files, &mut catalogue.entries, warnings);
            strays::leave_out(config, files, &mut catalogue.entries, warnings);
        }
        Ok(catalogue)
    }

    /// The positions of each trace's source and receiver.
    pub fn terrain(&self) -> Terrain {
        let used = self.entries.iter().filter(|entry| entry.is_live());
        let (sources, receivers) = used.map(|entry| (entry.geometry.source, entry.geometry.receiver)).unzip();
        Terrain { sources, receivers }
    }

    /// How many frequencies of all traces to hold at a time, in a run with this much memory.
    pub fn frequencies_at_once(&self, budget: f64) -> usize {
        let bytes = (HELD_SHARE * budget).min(MOST_HELD);
        ((bytes / (size_of::<[f64; 2]>() * self.entries.len().max(1)) as f64) as usize).max(1)
    }

    /// The (x, z) of some stations, each once and in order.
    fn places(&self, config: &Config, of: fn(&Geometry) -> Position) -> Vec<(f64, f64)> {
        let place = |entry: &Entry| (config.survey.project(of(&entry.geometry)).0, of(&entry.geometry).z);
        let mut places: Vec<_> = self.entries.iter().map(place).collect();
        places.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        places.dedup();
        places
    }

    /// The usual distance from one station to the next. With one station it is zero.
    pub fn step(&self, config: &Config) -> f64 {
        let stations = self.places(config, |geometry| geometry.receiver);
        let gap = |(index, own): (usize, &(f64, f64))| {
            stations[index + 1..]
                .iter()
                .take(NEARBY)
                .map(|next| (next.0 - own.0).hypot(next.1 - own.1))
                .reduce(f64::min)
        };
        quantile(stations.iter().enumerate().filter_map(gap), 0.5)
    }

    /// What the files hold for this run, dead traces included.
    pub fn describe(&self, config: &Config) -> String {
        let (shots, gap) = (self.places(config, |geometry| geometry.source).len(), self.step(config));
        let apart =
            (gap > 0.0).then(|| format!(", at stations {} m apart", format!("{gap:.2e}").parse().unwrap_or(gap)));
        let distinct = self.entries.iter().map(Entry::stack).collect::<HashSet<_>>().len() as f64;
        let [channels, times] =
            [distinct / shots as f64, self.entries.len() as f64 / distinct].map(|own| own.round() as usize);
        let repeated = if times > 1 { format!(", each recorded {times} times") } else { String::new() };
        let [shots, channels, files] = [(shots, "shot"), (channels, "channel"), (self.is_spectra.len(), "file")]
            .map(|(count, thing)| counted(count, thing).0);
        format!("{shots} of {channels}{repeated}{}, in {files}", apart.unwrap_or_default())
    }

    pub fn get(&self, id: TraceId) -> Option<&Entry> {
        self.entries.binary_search_by_key(&id, |entry| entry.id).ok().map(|index| &self.entries[index])
    }

    fn add(&mut self, config: &Config, files: &Files, file: usize, trace: &Trace) -> Result<()> {
        let mut geometry = trace.geometry;
        if files.pilot == Some(trace.channel) {
            geometry.component = Component::Auxiliary;
        }
        if (geometry.component == Component::Auxiliary || trace.sweep.is_some())
            && self.may_be_uncorrelated.last() != Some(&file)
        {
            self.may_be_uncorrelated.push(file);
        }
        let id = self.push(files, file, geometry, (trace.record, trace.channel));
        self.interval = self.interval.or(files.sample_interval).or(trace.interval);
        let is_used = config.survey.sources.is_none() || config.survey.receivers.is_none();
        if trace.geographic && is_used && config.overruled.heeds(Check::Angles) {
            bail!(
                "{}: its coordinates are angles on the globe: project them to metres, or give survey.sources and survey.receivers. {}",
                id.describe(files),
                Check::Angles
            );
        }
        Ok(())
    }

    fn add_spectra(&mut self, files: &Files, file: usize, Spectra { frequencies, traces, .. }: &Spectra) {
        self.stored = self.stored.take().or((!frequencies.is_empty()).then(|| frequencies.clone()));
        for &geometry in traces {
            self.push(files, file, geometry, (0, 0));
        }
    }

    fn push(&mut self, files: &Files, file: usize, mut geometry: Geometry, (record, channel): (i32, i32)) -> TraceId {
        let number = self.entries.last().filter(|last| last.id.file == file).map_or(1, |last| last.id.number + 1);
        if !matches!(geometry.component, Component::Dead | Component::Auxiliary) {
            geometry.component = files.origins[file].component.unwrap_or(geometry.component);
        }
        if files.elevations_are_depths {
            // A source's depth field is positive down either way, and such files leave it at zero.
            (geometry.source.z, geometry.receiver.z) = (geometry.source.z.abs(), -geometry.receiver.z);
        }
        let id = TraceId { file, number };
        self.entries.push(Entry { id, geometry, kind: None, record, channel });
        id
    }

    /// Gives each trace its kind, and leaves out those of other components.
    pub fn choose_components(mut self, config: &Config, earth: &Earth, warnings: &mut Vec<String>) -> Result<Self> {
        let files = &*Arc::clone(&self.files);
        let has = |wanted: Component| self.entries.iter().any(|entry| entry.geometry.component == wanted);
        let geophones = !earth.kinds.has_motion
            && has(Component::Vertical)
            && !has(Component::Pressure)
            && !has(Component::Unspecified);
        if geophones {
            warnings.push("the traces are of vertical geophones, which an acoustic run takes for the pressure beneath them: that suits first arrivals, and not surface waves".into());
        }
        let (components, has_vertical) = (earth.kinds.receivers, has(Component::Vertical));
        let along = |at: Position| config.survey.project(at).0 - earth.origin.1;
        let (top, dz) = (|at: Position| earth.surface(along(at)), earth.grid.spacing().0);
        for entry in &mut self.entries {
            let kind = match (entry.geometry.component, components) {
                (Component::Unspecified, [only]) => Some(*only),
                // Only a hydrophone floats, or goes without a name beside a geophone that has one.
                (Component::Unspecified, [Kind::Pressure, ..])
                    if has_vertical || entry.geometry.receiver.z < top(entry.geometry.receiver) - dz =>
                {
                    Some(Kind::Pressure)
                }
                (Component::Unspecified, _) => bail!(
                    "{}: the trace identification code does not say which component this is: use data.vertical_files and data.horizontal_files, or set survey.components",
                    entry.id.describe(files)
                ),
                (Component::Pressure, _) => Some(Kind::Pressure),
                (Component::Vertical, _) => Some(if geophones { Kind::Pressure } else { Kind::Vertical }),
                (Component::Inline | Component::Radial, _) => Some(Kind::Horizontal),
                (Component::Crossline, _) => Some(Kind::Transverse),
                _ => None,
            };
            entry.kind = kind.filter(|kind| components.contains(kind));
            // On a free surface the pressure is zero, and the ground moves with the pressure just beneath.
            for at in [&mut entry.geometry.source, &mut entry.geometry.receiver] {
                if geophones && config.model.free_surface && earth.is_on_top(along(*at), at.z) {
                    at.z = top(*at) + 0.5 * dz;
                }
            }
        }
        let is_kept = |entry: &Entry| entry.kind.is_some() || entry.geometry.component == Component::Dead;
        if let Some(first) = self.entries.iter().find(|entry| !is_kept(entry)) {
            let why = if earth.kinds.has_motion {
                "among survey.components"
            } else {
                "pressure, which an acoustic run needs"
            };
            let (traces, are) = counted(self.entries.iter().filter(|entry| !is_kept(entry)).count(), "trace");
            let message = format!("{traces} {are} not {why}, and {are} left out (first: {})", first.id.describe(files));
            if self.entries.iter().all(|entry| entry.kind.is_none()) {
                bail!("data.files holds no usable trace: {message}");
            }
            warnings.push(message);
        }
        self.entries.retain(is_kept);
        Ok(self)
    }
}

/// Refuses what only the user can settle, and tells of the rest, once for all files.
fn heed(files: &Files, doubts: &[(usize, Doubt)], warnings: &mut Vec<String>) -> Result<()> {
    let mut told = Vec::new();
    for &(file, doubt) in doubts {
        let (name, kind) = (&files.names[file], std::mem::discriminant(&doubt));
        let remedy = match doubt {
            Doubt::Intervals { .. } if files.sample_interval.is_some() => continue,
            Doubt::LateStart { .. } if files.delay.is_some() => continue,
            Doubt::Intervals { .. } => bail!("{name}: {doubt}: set data.sample_interval to the right one, in seconds"),
            Doubt::Encoding { .. } => ". To settle it, set data.headers.encoding = \"ibm\" or \"f32\"",
            Doubt::ScalarExponent => ". To settle it, set data.headers.coordinate_scalar and elevation_scalar",
            Doubt::LateStart { .. } => ". To settle it, set data.delay",
            _ => "",
        };
        if !told.contains(&kind) {
            told.push(kind);
            warnings.push(format!("{name}: {doubt}{remedy}"));
        }
    }
    Ok(())
}
