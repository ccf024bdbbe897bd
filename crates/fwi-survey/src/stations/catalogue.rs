//! A pass over the headers: which traces a run uses, and where they were recorded.

use std::collections::HashSet;
use std::sync::Arc;

use fwi_io::{Component, Doubt, Geometry, Position, Role, Spectra, Trace};
use fwi_operators::{Kind, Top};
use fwi_records::statistics::quantile;

use super::entry::{Entry, TraceId};
use super::locating::locate;
use super::strays;
use crate::files::Content;
use crate::wording::counted;
use crate::{Check, Context, Description, Files, Frame, Kinds, Result, Terrain, Topography, refuse};

/// Spectra take at most this share of the memory, and this many bytes. For more frequencies the files are read again.
const HELD_SHARE: f64 = 0.05;
const MOST_HELD: f64 = 2.5e8;

/// Along a line, a well or a ring, the next station is among so many in the order of x.
const NEARBY: usize = 8;

/// What the headers of all files say: the traces with their stations, before any sample has been read.
#[derive(Debug)]
pub struct Catalogue {
    /// The survey as it was given.
    pub description: Description,
    /// Its files.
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
    pub(crate) may_be_uncorrelated: Vec<usize>,
}

impl Catalogue {
    /// Lists the traces of a survey's files. They have no kinds until [`Self::choose_components`] gives them theirs.
    pub fn new(description: &Description, warnings: &mut Vec<String>) -> Result<Self> {
        let files = description.files.as_ref().context("there are no records: give data.files")?;
        let mut catalogue = Self {
            description: description.clone(),
            files: files.clone(),
            entries: Vec::new(),
            is_spectra: Vec::new(),
            stored: None,
            interval: None,
            may_be_uncorrelated: Vec::new(),
        };
        let mut doubts = Vec::new();
        for file in 0..files.origins.len() {
            let content = files.content(file)?;
            catalogue.is_spectra.push(matches!(content, Content::Spectra(_)));
            match content {
                Content::Spectra(spectra) => catalogue.add_spectra(files, file, &spectra),
                Content::Traces { traces, doubts: of_file } => {
                    files.check_listing(file, catalogue.entries.len() + traces.len())?;
                    traces.iter().try_for_each(|trace| catalogue.add(description, files, file, trace))?;
                    doubts.extend(of_file.into_iter().map(|doubt| (file, doubt)));
                }
                Content::Streamed(path) => {
                    let mut reader = files.open(&path)?.without_samples();
                    files.check_listing(file, catalogue.entries.len() + reader.traces())?;
                    reader.by_ref().try_for_each(|trace| catalogue.add(description, files, file, &trace?))?;
                    doubts.extend(reader.doubts().iter().map(|&doubt| (file, doubt)));
                }
            }
        }
        heed(files, &doubts, warnings)?;
        locate(description, files, &mut catalogue.entries, warnings)?;
        strays::join_planks(description, &mut catalogue.entries);
        if description.overruled.heeds(Check::Stations) {
            strays::fill_elevations(description, files, &mut catalogue.entries, warnings);
            strays::leave_out(description, files, &mut catalogue.entries, warnings);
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
    fn places(&self, of: fn(&Geometry) -> Position) -> Vec<(f64, f64)> {
        let place = |entry: &Entry| <(f64, f64)>::from(self.description.in_section(of(&entry.geometry)));
        let mut places: Vec<_> = self.entries.iter().map(place).collect();
        places.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        places.dedup();
        places
    }

    /// The usual distance from one station to the next. With one station it is zero.
    pub fn step(&self) -> f64 {
        let stations = self.places(|geometry| geometry.receiver);
        let gap = |(index, place): (usize, &(f64, f64))| {
            stations[index + 1..]
                .iter()
                .take(NEARBY)
                .map(|next| (next.0 - place.0).hypot(next.1 - place.1))
                .reduce(f64::min)
        };
        quantile(stations.iter().enumerate().filter_map(gap), 0.5)
    }

    /// What the files hold for this run, dead traces included.
    pub fn describe(&self) -> String {
        let shots = self.places(|geometry| geometry.source).len();
        let gap = self.step();
        let apart =
            (gap > 0.0).then(|| format!(", at stations {} m apart", format!("{gap:.2e}").parse().unwrap_or(gap)));
        let distinct = self.entries.iter().map(Entry::stack).collect::<HashSet<_>>().len() as f64;
        let [channels, times] =
            [distinct / shots as f64, self.entries.len() as f64 / distinct].map(|count| count.round() as usize);
        let repeated = if times > 1 { format!(", each recorded {times} times") } else { String::new() };
        let [shots, channels, files] = [(shots, "shot"), (channels, "channel"), (self.is_spectra.len(), "file")]
            .map(|(count, thing)| counted(count, thing).0);
        format!("{shots} of {channels}{repeated}{}, in {files}", apart.unwrap_or_default())
    }

    /// The entry of a trace, if the run uses it.
    pub fn get(&self, id: TraceId) -> Option<&Entry> {
        self.entries.binary_search_by_key(&id, |entry| entry.id).ok().map(|index| &self.entries[index])
    }

    fn add(&mut self, description: &Description, files: &Files, file: usize, trace: &Trace) -> Result<()> {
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
        let is_used = description.sources.is_none() || description.receivers.is_none();
        if trace.geographic && is_used && description.overruled.heeds(Check::Angles) {
            refuse!(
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
        if let Some(datum) = files.datum {
            geometry.source.z += datum;
            geometry.receiver.z += datum;
        }
        let id = TraceId { file, number };
        self.entries.push(Entry { id, geometry, kind: None, record, channel });
        id
    }

    /// Gives each trace its kind, and leaves out those of other components.
    pub fn choose_components(mut self, frame: &Frame, kinds: Kinds, warnings: &mut Vec<String>) -> Result<Self> {
        let description = &self.description;
        let files = &*Arc::clone(&self.files);
        let has = |wanted: Component| self.entries.iter().any(|entry| entry.geometry.component == wanted);
        let geophones =
            !kinds.has_motion && has(Component::Vertical) && !has(Component::Pressure) && !has(Component::Unspecified);

        let has_vertical = has(Component::Vertical);
        let along = |at: Position| description.project(at).0 - frame.origin.1;
        let top = |at: Position| frame.surface(along(at));
        let dz = frame.grid.spacing().0;
        let is_on_top = |at: Position| frame.is_on_top(along(at), at.z);
        let stand_on_top = geophones && self.entries.iter().any(|entry| is_on_top(entry.geometry.receiver));
        if stand_on_top {
            warnings.push("the traces are of vertical geophones, which an acoustic run takes for the pressure beneath them: that suits first arrivals, and not surface waves".into());
        }
        let components = if geophones && !stand_on_top { &[Kind::Vertical] } else { kinds.receivers };
        for entry in &mut self.entries {
            let kind = match (entry.geometry.component, components) {
                (Component::Unspecified, [only]) => Some(*only),
                // Only a hydrophone floats, or goes without a name beside a geophone that has one.
                (Component::Unspecified, [Kind::Pressure, ..])
                    if has_vertical || entry.geometry.receiver.z < top(entry.geometry.receiver) - dz =>
                {
                    Some(Kind::Pressure)
                }
                (Component::Unspecified, _) => refuse!(
                    "{}: the trace identification code does not say which component this is: use data.vertical_files and data.horizontal_files, or set survey.components",
                    entry.id.describe(files)
                ),
                (Component::Pressure, _) => Some(Kind::Pressure),
                (Component::Vertical, _) => Some(if stand_on_top { Kind::Pressure } else { Kind::Vertical }),
                (Component::Inline | Component::Radial, _) => Some(Kind::Horizontal),
                (Component::Crossline, _) => Some(Kind::Transverse),
                _ => None,
            };
            entry.kind = kind.filter(|kind| components.contains(kind));
            // On a free surface the pressure is zero, and the ground moves with the pressure just beneath.
            for at in [&mut entry.geometry.source, &mut entry.geometry.receiver] {
                if geophones && frame.grid.top() == Top::FreeSurface && is_on_top(*at) {
                    at.z = top(*at) + 0.5 * dz;
                }
            }
        }
        let is_kept = |entry: &Entry| entry.kind.is_some() || entry.geometry.component == Component::Dead;
        if let Some(first) = self.entries.iter().find(|entry| !is_kept(entry)) {
            let why = match (kinds.has_motion, geophones) {
                (true, _) => "among survey.components",
                (false, true) => "of the vertical component, which is all that an acoustic run takes of geophones",
                (false, false) => "pressure, which an acoustic run needs",
            };
            let (traces, are) = counted(self.entries.iter().filter(|entry| !is_kept(entry)).count(), "trace");
            let message = format!("{traces} {are} not {why}, and {are} left out (first: {})", first.id.describe(files));
            if self.entries.iter().all(|entry| entry.kind.is_none()) {
                refuse!("data.files holds no usable trace: {message}");
            }
            warnings.push(message);
        }
        self.entries.retain(is_kept);
        Ok(self)
    }
}

/// The stations' positions, if the surface of a survey runs through them.
pub fn terrain(description: &Description) -> Result<Terrain> {
    if !matches!(description.surface, Some(Topography::Stations)) {
        return Ok(Terrain::default());
    }
    if description.files.is_some() {
        return Ok(Catalogue::new(description, &mut Vec::new())?.terrain());
    }
    let listed = |role| {
        let positions = description.table(role)?.map(|table| table.positions);
        positions.with_context(|| format!("model.surface = \"stations\" needs survey.{role}s"))
    };
    Ok(Terrain { sources: listed(Role::Source)?, receivers: listed(Role::Receiver)? })
}

/// Refuses what only the user can settle, and tells of the rest, once for all files.
fn heed(files: &Files, doubts: &[(usize, Doubt)], warnings: &mut Vec<String>) -> Result<()> {
    let mut told = Vec::new();
    for &(file, doubt) in doubts {
        let name = &files.names()[file];
        let kind = std::mem::discriminant(&doubt);
        let remedy = match doubt {
            Doubt::Intervals { .. } if files.sample_interval.is_some() => continue,
            Doubt::LateStart { .. } if files.delay.is_some() => continue,
            Doubt::Intervals { .. } => {
                refuse!("{name}: {doubt}: set data.sample_interval to the right one, in seconds")
            }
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
