//! Traces from a file of any format.

use std::path::Path;

use crate::file::Input;
use crate::{ByteOrder, Doubt, Encoding, Error, Format, HeaderLayout, Trace, seg2, segy};

#[derive(Debug)]
enum Source {
    Segy(segy::Reader),
    Seg2(seg2::Reader),
}

/// Streams the traces of a SEG-Y, SU or SEG-2 file. It ends after the first error.
#[derive(Debug)]
pub struct TraceReader {
    source: Source,
    next: usize,
    with_samples: bool,
    doubts: Vec<Doubt>,
}

impl TraceReader {
    /// Finds the file's type, byte order and size from its content.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::open_as(path, HeaderLayout::default())
    }

    /// Likewise, for a file that departs from the standard.
    pub fn open_as(path: &Path, fields: HeaderLayout) -> Result<Self, Error> {
        Self::of(Input::open(path)?, fields)
    }

    pub(crate) fn of(mut input: Input, fields: HeaderLayout) -> Result<Self, Error> {
        let mut doubts = Vec::new();
        let source = match seg2::order(&input.start(8)?) {
            Some(order) => Source::Seg2(seg2::Reader::open(input, order)?),
            None => Source::Segy(segy::Reader::open(input, fields, &mut doubts)?),
        };
        Ok(Self { source, next: 0, with_samples: true, doubts })
    }

    /// Takes the geometry from other fields than the standard's. To state the encoding too, use [`Self::open_as`].
    pub fn with_layout(mut self, fields: HeaderLayout) -> Result<Self, Error> {
        if let Source::Segy(reader) = &mut self.source {
            reader.set_fields(fields)?;
        }
        Ok(self)
    }

    /// Leaves each trace's samples empty, which is faster.
    pub fn without_samples(self) -> Self {
        Self { with_samples: false, ..self }
    }

    /// [`Format::Segy`], [`Format::Su`] or [`Format::Seg2`].
    pub fn format(&self) -> Format {
        match &self.source {
            Source::Segy(reader) => reader.layout.format,
            Source::Seg2(_) => Format::Seg2,
        }
    }

    /// How the samples are stored.
    pub fn encoding(&self) -> (Encoding, ByteOrder) {
        match &self.source {
            Source::Segy(reader) => (reader.layout.encoding, reader.layout.order),
            Source::Seg2(reader) => reader.encoding(),
        }
    }

    /// The number of traces in the file.
    pub fn traces(&self) -> usize {
        match &self.source {
            Source::Segy(reader) => reader.layout.traces as usize,
            Source::Seg2(reader) => reader.traces(),
        }
    }

    /// The number of samples in the longest trace.
    pub fn samples(&self) -> usize {
        match &self.source {
            Source::Segy(reader) => reader.layout.samples as usize,
            Source::Seg2(reader) => reader.samples(),
        }
    }

    /// What the file has left open, as far as it has been read.
    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    /// The spacing and the origin of a model, where the file states them.
    pub(crate) fn grid(&mut self) -> Result<segy::StatedGrid, Error> {
        match &mut self.source {
            Source::Segy(reader) => reader.grid(),
            Source::Seg2(_) => Ok((None, None)),
        }
    }
}

impl Iterator for TraceReader {
    type Item = Result<Trace, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let index = Some(self.next).filter(|&index| index < self.traces())?;
        let trace = match &mut self.source {
            Source::Segy(reader) => reader.read(self.with_samples, &mut self.doubts),
            Source::Seg2(reader) => reader.read(index, self.with_samples, &mut self.doubts),
        };
        self.next = if trace.is_ok() { index + 1 } else { usize::MAX };
        Some(trace)
    }
}
