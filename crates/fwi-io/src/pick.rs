//! One first break, whatever file it came from.

use std::path::Path;

use crate::Error;
use crate::error::refuse;

/// How a pick names its trace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum TraceName {
    /// By the numbers in its header.
    Numbers { shot: i32, channel: i32 },
    /// By the distances of its stations along the line, in metres.
    Distances { source: f64, receiver: f64 },
}

/// One first break of a file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PickRow {
    /// Its line in the file, from 1.
    pub line: usize,
    /// Its trace.
    pub trace: TraceName,
    /// In seconds after the shot.
    pub time: f64,
    /// Its standard deviation, if the file gives one.
    pub uncertainty: Option<f64>,
    /// The elevations of its source and its receiver in metres, if the file gives them. They tell apart the stations in a hole.
    pub elevations: Option<[f64; 2]>,
}

impl PickRow {
    /// Puts the parts together.
    pub fn new(line: usize, trace: TraceName, time: f64, uncertainty: Option<f64>) -> Self {
        Self { line, trace, time, uncertainty, elevations: None }
    }
}

/// A number in a file of picks that counts something.
pub(crate) fn whole(path: &Path, line: usize, what: &str, value: f64) -> Result<i32, Error> {
    if value != f64::from(value as i32) {
        refuse!(path, "line {line}: the {what} is {value}, but must be a whole number");
    }
    Ok(value as i32)
}
