use std::path::Path;

use ndarray::Array2;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::error::refuse;
use crate::{Component, Container, Error, Geometry, Position};

/// Traces at a few frequencies: `integral of trace(t) exp(-damping t) exp(-2 pi i f t) dt`.
///
/// On disk it is the line `fwi-data 1 COUNT`, a line of JSON with the frequencies and the damping, and `COUNT`
/// little-endian doubles. Each trace is a row of them: the source's x, y and z, the receiver's, the SEG-Y trace
/// identification code, and a real and an imaginary part for each frequency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectra {
    /// In Hz.
    pub frequencies: Vec<f64>,
    /// In 1/s.
    pub damping: f64,
    /// One entry a trace.
    pub traces: Vec<Geometry>,
    /// Of shape (traces, frequencies).
    pub values: Array2<Complex64>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    frequencies: Vec<f64>,
    damping: f64,
}

const LEADING: usize = 7;

impl Spectra {
    pub(crate) const CONTAINER: Container = Container { kind: "fwi-data", version: 1 };

    /// Puts the parts together.
    pub fn new(frequencies: Vec<f64>, damping: f64, traces: Vec<Geometry>, values: Array2<Complex64>) -> Self {
        Self { frequencies, damping, traces, values }
    }

    /// Reads a file.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let (Header { frequencies, damping }, table) = Self::CONTAINER.read(path)?;
        let width = LEADING + 2 * frequencies.len();
        if table.is_empty() || table.len() % width != 0 {
            refuse!(path, "its {} values are no whole number of rows of {width}", table.len());
        }
        if let Some(index) = table.iter().position(|value| !value.is_finite()) {
            refuse!(
                path,
                "trace {} holds {}: leave dead traces out, or set them to zero",
                index / width + 1,
                table[index]
            );
        }
        let position = |row: &[f64]| Position { x: row[0], y: row[1], z: row[2] };
        let geometry = |row: &[f64]| Geometry {
            source: position(row),
            receiver: position(&row[3..]),
            component: Component::from_code(row[6] as i64),
            surface_elevation: None,
        };
        let value = |(trace, k): (usize, usize)| {
            let at = trace * width + LEADING + 2 * k;
            Complex64::new(table[at], table[at + 1])
        };
        let values = Array2::from_shape_fn((table.len() / width, frequencies.len()), value);
        Ok(Self { frequencies, damping, traces: table.chunks(width).map(geometry).collect(), values })
    }

    /// Writes a file atomically.
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        if self.values.dim() != (self.traces.len(), self.frequencies.len()) {
            refuse!(
                path,
                "{:?} values do not fit {} traces at {} frequencies",
                self.values.dim(),
                self.traces.len(),
                self.frequencies.len()
            );
        }
        let mut table = Vec::new();
        for (Geometry { source: s, receiver: r, component, .. }, values) in self.traces.iter().zip(self.values.rows()) {
            table.extend([s.x, s.y, s.z, r.x, r.y, r.z, component.code().into()]);
            table.extend(values.iter().flat_map(|value| [value.re, value.im]));
        }
        Self::CONTAINER.write(path, &Header { frequencies: self.frequencies.clone(), damping: self.damping }, &table)
    }
}
