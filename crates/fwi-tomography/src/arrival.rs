//! The data of tomography.

use crate::Point;

/// One first break.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Arrival {
    /// Where the wave began.
    pub source: Point,
    /// Where it was recorded.
    pub receiver: Point,
    /// After the shot, in seconds.
    pub time: f64,
    /// The standard deviation of the time, in seconds.
    pub uncertainty: f64,
}

impl Arrival {
    /// Puts the parts together.
    pub fn new(source: Point, receiver: Point, time: f64, uncertainty: f64) -> Self {
        Self { source, receiver, time, uncertainty }
    }

    /// From the source to the receiver, in metres.
    pub fn distance(&self) -> f64 {
        (self.receiver[0] - self.source[0]).hypot(self.receiver[1] - self.source[1])
    }
}
