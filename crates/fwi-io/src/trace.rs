//! A trace, whatever file it came from.

use crate::Position;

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
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// Where and what.
    pub geometry: Geometry,
    /// Whether the coordinates are angles on the globe, and so not in metres.
    pub geographic: bool,
    pub(crate) angle: Option<Angle>,
    /// The field record number.
    pub record: i32,
    /// The trace's number within its record, or 0 if it has none.
    pub channel: i32,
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
        Self {
            geometry,
            geographic: false,
            angle: None,
            record: 1,
            channel: 0,
            interval: Some(interval),
            delay: 0.0,
            samples,
        }
    }

    /// The unit of the coordinates, if they are angles.
    pub(crate) fn angle(&self) -> Option<Angle> {
        self.geographic.then(|| self.angle.unwrap_or(Angle::Seconds))
    }
}

/// The channel is left out, since writing numbers the traces that have none.
impl PartialEq for Trace {
    fn eq(&self, other: &Self) -> bool {
        let labels = |trace: &Self| (trace.geometry, trace.angle(), trace.record, trace.interval, trace.delay);
        labels(self) == labels(other) && self.samples == other.samples
    }
}

/// The unit of coordinates on the globe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Angle {
    Seconds = 2,
    Degrees = 3,
    /// Degrees, minutes and seconds as the digits of one number.
    Sexagesimal = 4,
}

impl Angle {
    pub(crate) fn from_code(code: i64) -> Option<Self> {
        [Self::Seconds, Self::Degrees, Self::Sexagesimal].into_iter().find(|&angle| angle as i64 == code)
    }
}
