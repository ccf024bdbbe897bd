//! Traces from a file of any format.

use std::path::Path;

use crate::file::Input;
use crate::{ByteOrder, Doubt, Encoding, Error, Format, HeaderLayout, Trace, foreign, seg2, segy, text, text_gather};

#[derive(Debug)]
enum Source {
    Segy(segy::Reader),
    Seg2(seg2::Reader),
    Text(Vec<Trace>),
}

/// Streams the traces of a SEG-Y, SU or SEG-2 file, or of a gather that is saved as text. It ends after the first error.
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
        let (mut doubts, start, path) = (Vec::new(), input.start(text::SAMPLE_BYTES)?, input.path.clone());
        let source = match seg2::order(&start) {
            Some(order) => Source::Seg2(seg2::Reader::open(input, order, &mut doubts)?),
            None if text::has_numbers(&start) => Source::Text(text_gather::read(&path)?),
            None => {
                let named = |error| foreign::advice(&start).map_or(error, |advice| Error::content(&path, advice));
                Source::Segy(segy::Reader::open(input, fields, &mut doubts).map_err(named)?)
            }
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

    /// [`Format::Segy`], [`Format::Su`], [`Format::Seg2`] or [`Format::Text`].
    pub fn format(&self) -> Format {
        match &self.source {
            Source::Segy(reader) => reader.layout.format,
            Source::Seg2(_) => Format::Seg2,
            Source::Text(_) => Format::Text,
        }
    }

    /// How the samples are stored. Those of a text count as doubles.
    pub fn encoding(&self) -> (Encoding, ByteOrder) {
        match &self.source {
            Source::Segy(reader) => (reader.layout.encoding, reader.layout.order),
            Source::Seg2(reader) => reader.encoding(),
            Source::Text(_) => (Encoding::Float64, ByteOrder::Little),
        }
    }

    /// The number of traces in the file.
    pub fn traces(&self) -> usize {
        match &self.source {
            Source::Segy(reader) => reader.layout.traces as usize,
            Source::Seg2(reader) => reader.traces(),
            Source::Text(traces) => traces.len(),
        }
    }

    /// The number of samples in the longest trace.
    pub fn samples(&self) -> usize {
        match &self.source {
            Source::Segy(reader) => reader.layout.samples as usize,
            Source::Seg2(reader) => reader.samples(),
            Source::Text(traces) => traces[0].samples.len(),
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
            _ => Ok((None, None)),
        }
    }
}

impl Iterator for TraceReader {
    type Item = Result<Trace, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let index = Some(self.next).filter(|&index| index < self.traces())?;
        let trace = match &mut self.source {
            Source::Segy(reader) => reader.read(self.with_samples, &mut self.doubts),
            Source::Seg2(reader) => reader.read(index, self.with_samples),
            Source::Text(traces) => {
                let samples = if self.with_samples { traces[index].samples.clone() } else { Vec::new() };
                Ok(Trace { samples, ..traces[index] })
            }
        };
        self.next = if trace.is_ok() { index + 1 } else { usize::MAX };
        Some(trace)
    }
}
