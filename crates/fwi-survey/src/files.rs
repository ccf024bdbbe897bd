//! The files of records, how they are to be read, and what is kept of them in memory.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fwi_io::{Component, Doubt, Format, HeaderLayout, Memory, Spectra, Trace, TraceReader};
use fwi_records::Faults;

use crate::{Context, Result, check_memory, refuse};

/// Unless they are given other room, files are kept in this share of the free memory.
const KEPT_SHARE: f64 = 0.06;
/// The bytes that a run takes for each trace of the files, beside its samples and its spectra.
const TRACE_BYTES: f64 = 1200.0;

/// Where traces are kept.
#[derive(Clone, Debug)]
pub enum Store {
    /// SEG-Y, SU, SEG-2, text, or fwi's own spectra.
    File(PathBuf),
    /// Traces in memory.
    Traces(Arc<[Trace]>),
    /// Spectra in memory.
    Spectra(Arc<Spectra>),
}

/// One file of records, or what stands for it in memory.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Where its traces are.
    pub store: Store,
    /// The component that its traces are said to be of, whatever their headers say.
    pub component: Option<Component>,
}

/// The traces that the user leaves out, by the numbers of their headers.
#[derive(Clone, Debug, Default)]
pub struct Excluded {
    /// Record numbers.
    pub shots: Vec<i32>,
    /// Channel numbers.
    pub channels: Vec<i32>,
    /// Each is `[shot, channel]`.
    pub traces: Vec<[i32; 2]>,
}

/// Recorded data, and what overrules their headers. The public fields are keys of `[data]` in fwi's config.
///
/// A file that fits into the room in memory is read from the disk once, however often its traces are needed. Clones share
/// what has been read.
#[derive(Clone, Debug)]
pub struct Files {
    pub(crate) origins: Vec<Origin>,
    names: Vec<Arc<str>>,
    headers: HeaderLayout,
    kept: Arc<Mutex<Kept>>,
    /// The channels to keep.
    pub channels: Option<RangeInclusive<i32>>,
    /// The traces to leave out.
    pub excluded: Excluded,
    /// The faults that may be repaired, or for which a trace may be dropped.
    pub repairs: Faults,
    /// The channel that holds the vibrator's sweep.
    pub pilot: Option<i32>,
    /// The first and the last time to use, in seconds after the shot.
    pub time_window: Option<(f64, f64)>,
    /// In seconds.
    pub sample_interval: Option<f64>,
    /// The time of the first sample, in seconds after the shot.
    pub delay: Option<f64>,
    /// In metres, below any topography.
    pub source_depth: Option<f64>,
    /// In metres, below any topography.
    pub receiver_depth: Option<f64>,
    /// Whether the headers' elevations are positive downwards.
    pub elevations_are_depths: bool,
    /// The elevation in the headers that is z = 0, if it is not zero.
    pub datum: Option<f64>,
}

/// The files that have been read whole.
#[derive(Debug)]
struct Kept {
    by_index: HashMap<usize, Content>,
    bytes: f64,
    room: f64,
}

/// What a file holds.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    Traces {
        traces: Arc<[Trace]>,
        doubts: Vec<Doubt>,
    },
    Spectra(Arc<Spectra>),
    /// Traces that are too many to keep, so that each pass reads them again.
    Streamed(PathBuf),
}

impl Files {
    /// Records from some origins, each with what messages are to call it. `headers` says where their SEG-Y headers hold what.
    pub fn new(origins: impl IntoIterator<Item = (Arc<str>, Origin)>, headers: HeaderLayout) -> Self {
        let (names, origins) = origins.into_iter().unzip();
        let room = Memory::available().map_or(0.0, |free| KEPT_SHARE * free.bytes);
        Self {
            origins,
            names,
            headers,
            kept: Arc::new(Mutex::new(Kept { by_index: HashMap::new(), bytes: 0.0, room })),
            channels: None,
            excluded: Excluded::default(),
            repairs: Faults::ALL,
            pilot: None,
            time_window: None,
            sample_interval: None,
            delay: None,
            source_depth: None,
            receiver_depth: None,
            elevations_are_depths: false,
            datum: None,
        }
    }

    /// The records in some files that follow the standards.
    pub fn of_paths(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let origin = |path: &Path| Origin { store: Store::File(path.into()), component: None };
        let named = paths.into_iter().map(|path| (path.as_ref().display().to_string().into(), origin(path.as_ref())));
        Self::new(named, HeaderLayout::default())
    }

    /// Records that are in memory already.
    pub fn of_traces(traces: impl IntoIterator<Item = Trace>) -> Self {
        let origin = Origin { store: Store::Traces(traces.into_iter().collect()), component: None };
        Self::new([("the traces in memory".into(), origin)], HeaderLayout::default())
    }

    /// What messages call each file.
    pub fn names(&self) -> &[Arc<str>] {
        &self.names
    }

    /// Sets how many bytes the files may take in memory. It bears on those that have not been read yet.
    pub fn set_room(&self, bytes: f64) {
        self.kept().room = bytes;
    }

    /// The bytes that they take now.
    pub fn bytes_kept(&self) -> f64 {
        self.kept().bytes
    }

    /// The seconds between a trace's samples, and from the shot to its first.
    pub(crate) fn sampling(&self, trace: &Trace) -> Result<(f64, f64)> {
        let interval =
            self.sample_interval.or(trace.interval).filter(|interval| interval.is_normal() && *interval > 0.0);
        let interval = interval.context("no header gives the sample interval: set data.sample_interval")?;
        Ok((interval, self.delay.unwrap_or(trace.delay)))
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What the file with this index holds. The first call reads it, if there is room.
    pub(crate) fn content(&self, file: usize) -> Result<Content> {
        let path = match &self.origins[file].store {
            Store::Traces(traces) => return Ok(Content::Traces { traces: traces.clone(), doubts: Vec::new() }),
            Store::Spectra(spectra) => return Ok(Content::Spectra(spectra.clone())),
            Store::File(path) => path,
        };
        let mut kept = self.kept();
        if let Some(content) = kept.by_index.get(&file) {
            return Ok(content.clone());
        }
        let spare = kept.room - kept.bytes;
        let (content, bytes) = match Format::of(path).ok() {
            Some(Format::Spectra) => {
                let spectra = Spectra::read(path)?;
                let bytes = size_of_val(&spectra.traces[..]) + spectra.values.len() * size_of::<[f64; 2]>();
                (Content::Spectra(Arc::new(spectra)), bytes as f64)
            }
            Some(other) if !other.has_traces() && other != Format::Text => refuse!(
                "{} is {other}, which has no geometry: data.files takes SEG-Y, SU, SEG-2, text and fwi data",
                self.names[file]
            ),
            _ => {
                let mut reader = self.open(path)?;
                let bytes = reader.traces() as f64 * (size_of::<Trace>() + reader.samples() * size_of::<f64>()) as f64;
                if bytes <= spare {
                    let traces = reader.by_ref().collect::<Result<_, _>>()?;
                    (Content::Traces { traces, doubts: reader.doubts().to_vec() }, bytes)
                } else {
                    (Content::Streamed(path.clone()), 0.0)
                }
            }
        };
        if bytes <= spare.max(0.0) {
            kept.bytes += bytes;
            kept.by_index.insert(file, content.clone());
        }
        Ok(content)
    }

    pub(crate) fn open(&self, path: &Path) -> Result<TraceReader> {
        Ok(TraceReader::open_as(path, self.headers)?)
    }

    /// Refuses to list so many traces, up to those of a file, if a run with them could not fit in memory.
    pub(crate) fn check_listing(&self, file: usize, traces: usize) -> Result<()> {
        let what = format!("listing the traces up to those of {}", self.names[file]);
        check_memory(TRACE_BYTES * traces as f64, what, "cut the line")
    }
}
