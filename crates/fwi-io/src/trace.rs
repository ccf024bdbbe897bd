//! A trace, whatever file it came from.

use std::f64::consts::{FRAC_PI_2, TAU};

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
    /// The elevation of the ground or the water above the source, if the source is said to lie at some depth below one.
    pub surface_elevation: Option<f64>,
}

impl Geometry {
    /// A trace of unspecified component.
    pub fn new(source: Position, receiver: Position) -> Self {
        Self { source, receiver, component: Component::Unspecified, surface_elevation: None }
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
    /// The part of the delay that SEG-2 calls SKEW.
    pub(crate) skew: f64,
    /// The vibrator's sweep, if the header describes one and does not say that the trace has been correlated with it.
    pub sweep: Option<Sweep>,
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
            skew: 0.0,
            sweep: None,
            samples,
        }
    }

    /// The delay that the recorder was set to. The true one also holds the skew of its clock, which is less than a sample.
    pub fn nominal_delay(&self) -> f64 {
        if self.skew == 0.0 { self.delay } else { ((self.delay - self.skew) * 1e9).round() / 1e9 + 0.0 }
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

/// What a vibrator was told to emit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sweep {
    /// The frequencies at its beginning and at its end, in Hz.
    pub frequencies: [f64; 2],
    /// Its length in seconds.
    pub length: f64,
    /// The seconds over which it fades in, and out.
    pub tapers: [f64; 2],
    /// Whether the frequency changes by equal ratios, and not by equal steps.
    pub is_exponential: bool,
}

impl Sweep {
    /// Its samples, so many seconds apart, from a phase of zero.
    pub fn samples(&self, interval: f64) -> impl Iterator<Item = f64> + use<> {
        let Self { frequencies: [first, last], length, tapers, is_exponential } = *self;
        let rate = (last / first).ln() / length;
        let fade = |time: f64, taper: f64| if time < taper { (FRAC_PI_2 * time / taper).sin().powi(2) } else { 1.0 };
        (0..(length / interval) as usize).map(move |k| {
            let time = k as f64 * interval;
            let linear = time * (first + 0.5 * (last - first) * time / length);
            let turns = if is_exponential { first * (rate * time).exp_m1() / rate } else { linear };
            (TAU * turns).sin() * fade(time, tapers[0]) * fade(length - time, tapers[1])
        })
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
