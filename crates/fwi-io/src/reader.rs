//! Traces from a file of any format.

use std::path::Path;

use crate::file::Input;
use crate::{ByteOrder, Encoding, Error, Format, HeaderLayout, Trace, seg2, segy};

/// Something that a file leaves open, and how it was read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Doubt {
    /// The file's header and a trace's give different sample intervals, in seconds. The file's is used.
    Intervals { file: f64, trace: f64 },
    /// The samples are not what the format code says, and are read as what they are.
    Encoding { stated: Encoding, found: Encoding },
    /// A scalar of -3, which the standard does not have, is read as a thousandth.
    ScalarExponent,
    /// A SEG-2 trace starts this many seconds after the shot, but some recorders mean before.
    LateStart { delay: f64 },
}

impl Doubt {
    /// Adds it, unless one of its kind is there.
    pub(crate) fn note(self, doubts: &mut Vec<Self>) {
        if !doubts.iter().any(|other| std::mem::discriminant(other) == std::mem::discriminant(&self)) {
            doubts.push(self);
        }
    }
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = |encoding: &Encoding| if *encoding == Encoding::Ibm32 { "IBM" } else { "IEEE" };
        match self {
            Self::Intervals { file, trace } => write!(
                f,
                "the sample interval is {:.0} microseconds at byte 3217, and {:.0} at byte 117 of a trace",
                file * 1e6,
                trace * 1e6
            ),
            Self::Encoding { stated, found } => write!(
                f,
                "the format code says {} floats, but the bits are those of {} floats, and are read so",
                name(stated),
                name(found)
            ),
            Self::ScalarExponent => f.write_str("the scalar -3 is read as 0.001, as some modelling programs mean it"),
            Self::LateStart { delay } => {
                write!(f, "DELAY is read as {delay} s after the shot, but some recorders mean before it")
            }
        }
    }
}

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
