//! SEG-Y and SU. Byte positions count from 1, as the standard does.

mod layout;
mod reader;
mod writer;

pub use self::reader::{HeaderLayout, TraceReader};
pub use self::writer::write_traces;
use crate::{ByteOrder, Position};

const TEXT_BYTES: u64 = 3200;
const FILE_HEADER_BYTES: u64 = 3600;
const TRACE_HEADER_BYTES: u64 = 240;

/// What a trace recorded, by its identification code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Component {
    /// Seismic data of no stated kind.
    Unspecified,
    /// A hydrophone.
    Pressure,
    /// Positive down.
    Vertical,
    /// Horizontal, positive along the line.
    Inline,
    /// Horizontal, positive away from the source.
    Radial,
    /// Horizontal, across the line.
    Crossline,
    /// Marked as dead or as a dummy.
    Dead,
    /// A time break, sweep, signature or other trace that is no record of the ground.
    Auxiliary,
}

impl Component {
    pub(crate) fn from_code(code: i64) -> Self {
        match code {
            2 | 3 => Self::Dead,
            4..=10 | 18..=21 => Self::Auxiliary,
            11 => Self::Pressure,
            12 | 15 => Self::Vertical,
            13 | 16 => Self::Crossline,
            14 => Self::Inline,
            17 => Self::Radial,
            _ => Self::Unspecified,
        }
    }

    pub(crate) fn code(self) -> i16 {
        match self {
            Self::Unspecified => 1,
            Self::Dead => 2,
            Self::Auxiliary => 7,
            Self::Pressure => 11,
            Self::Vertical => 12,
            Self::Crossline => 13,
            Self::Inline => 14,
            Self::Radial => 17,
        }
    }
}

/// Where and what a trace recorded.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// The source. Its z is its depth below the surface minus the surface's elevation.
    pub source: Position,
    /// The receiver. Its z is minus its elevation.
    pub receiver: Position,
    /// What was recorded.
    pub component: Component,
}

impl Geometry {
    /// A trace of unspecified component.
    pub fn new(source: Position, receiver: Position) -> Self {
        Self { source, receiver, component: Component::Unspecified }
    }
}

/// One trace, in metres and seconds, with every scalar applied.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// Where and what.
    pub geometry: Geometry,
    /// Whether the coordinates are angles on the globe, and so not in metres.
    pub geographic: bool,
    /// The field record number.
    pub record: i32,
    /// The time between samples, if the file states it.
    pub interval: Option<f64>,
    /// The time of the first sample after the shot.
    pub delay: f64,
    /// The samples.
    pub samples: Vec<f64>,
}

impl Trace {
    /// A trace of record 1 that starts at the shot.
    pub fn new(geometry: Geometry, interval: f64, samples: Vec<f64>) -> Self {
        Self { geometry, geographic: false, record: 1, interval: Some(interval), delay: 0.0, samples }
    }
}

/// A header whose fields are read by byte position.
#[derive(Clone, Copy)]
struct Fields<'a>(&'a [u8], ByteOrder);

impl Fields<'_> {
    fn signed(self, position: usize, bytes: usize) -> i64 {
        self.1.signed(&self.0[position - 1..][..bytes])
    }

    fn unsigned(self, position: usize, bytes: usize) -> u64 {
        self.1.unsigned(&self.0[position - 1..][..bytes])
    }
}
