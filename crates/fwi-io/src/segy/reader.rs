use std::path::Path;

use super::layout::Layout;
use super::{Component, Fields, Geometry, Trace};
use crate::error::refuse;
use crate::file::Input;
use crate::{ByteOrder, Encoding, Error, Format, Position};

/// The byte positions, from 1, of the four-byte fields of a trace header that hold the geometry.
///
/// The default is the standard's. The coordinate scalar applies to x and y, and the elevation scalar to the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct HeaderLayout {
    pub source_x: usize,
    pub source_y: usize,
    pub source_elevation: usize,
    pub source_depth: usize,
    pub receiver_x: usize,
    pub receiver_y: usize,
    pub receiver_elevation: usize,
}

impl Default for HeaderLayout {
    fn default() -> Self {
        Self {
            source_x: 73,
            source_y: 77,
            source_elevation: 45,
            source_depth: 49,
            receiver_x: 81,
            receiver_y: 85,
            receiver_elevation: 41,
        }
    }
}

/// Streams the traces of a SEG-Y or SU file. It ends after the first error.
#[derive(Debug)]
pub struct TraceReader {
    input: Input,
    layout: Layout,
    fields: HeaderLayout,
    position: u64,
    remaining: u64,
}

impl TraceReader {
    /// Finds the file's type, byte order and size from its content.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let mut input = Input::open(path)?;
        let layout = Layout::detect(&mut input)?;
        Ok(Self {
            input,
            fields: HeaderLayout::default(),
            position: layout.first_trace,
            remaining: layout.traces,
            layout,
        })
    }

    /// Takes the geometry from other fields than the standard's.
    pub fn with_layout(self, fields: HeaderLayout) -> Result<Self, Error> {
        let HeaderLayout {
            source_x,
            source_y,
            source_elevation,
            source_depth,
            receiver_x,
            receiver_y,
            receiver_elevation,
        } = fields;
        let all = [source_x, source_y, source_elevation, source_depth, receiver_x, receiver_y, receiver_elevation];
        if let Some(position) = all.into_iter().find(|position| !(1..=237).contains(position)) {
            refuse!(&self.input.path, "a header field cannot start at byte {position}: use 1 to 237");
        }
        Ok(Self { fields, ..self })
    }

    /// [`Format::Segy`] or [`Format::Su`].
    pub fn format(&self) -> Format {
        self.layout.format
    }

    /// How the samples are stored.
    pub fn encoding(&self) -> (Encoding, ByteOrder) {
        (self.layout.encoding, self.layout.order)
    }

    /// The number of traces in the file.
    pub fn traces(&self) -> usize {
        self.layout.traces as usize
    }

    /// The number of samples in the longest trace.
    pub fn samples(&self) -> usize {
        self.layout.samples as usize
    }

    fn read(&mut self) -> Result<Trace, Error> {
        let (layout, at) = (&self.layout, &self.fields);
        let header = self.input.bytes(self.position, layout.header_bytes)?;
        let fields = Fields(&header, layout.order);
        let bytes = layout.encoding.bytes() * if layout.ragged { fields.unsigned(115, 2) } else { layout.samples };
        let samples =
            layout.encoding.decode(layout.order, &self.input.bytes(self.position + layout.header_bytes, bytes)?);
        self.position += layout.header_bytes + bytes;

        let scaled = |value: i64, scalar: i64| {
            if scalar < 0 { value as f64 / -scalar as f64 } else { (value * scalar.max(1)) as f64 }
        };
        let along = |position| scaled(fields.signed(position, 4), fields.signed(71, 2)) * layout.unit;
        let up = |position| scaled(fields.signed(position, 4), fields.signed(69, 2)) * layout.unit;
        let geometry = Geometry {
            source: Position {
                x: along(at.source_x),
                y: along(at.source_y),
                z: up(at.source_depth) - up(at.source_elevation),
            },
            receiver: Position { x: along(at.receiver_x), y: along(at.receiver_y), z: 0.0 - up(at.receiver_elevation) },
            component: Component::from_code(fields.signed(29, 2)),
        };
        // An interval above 32767 microseconds is only believed if nothing else gives one.
        let own = |microseconds: i64| Some(microseconds as f64 * 1e-6).filter(|&interval| interval > 0.0);
        let (stated, unsigned) = (own(fields.signed(117, 2)), own(fields.unsigned(117, 2) as i64));
        let time_scalar = if layout.revision > 0 { fields.signed(215, 2) } else { 1 };
        Ok(Trace {
            geometry,
            geographic: (2..=4).contains(&fields.signed(89, 2)),
            record: fields.signed(9, 4) as i32,
            interval: if layout.ragged { stated.or(layout.interval) } else { layout.interval.or(stated) }.or(unsigned),
            delay: scaled(fields.signed(109, 2), time_scalar) * 1e-3,
            samples,
        })
    }
}

impl Iterator for TraceReader {
    type Item = Result<Trace, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.remaining = self.remaining.checked_sub(1)?;
        Some(self.read().inspect_err(|_| self.remaining = 0))
    }
}
