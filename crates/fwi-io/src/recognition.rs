//! Telling a file's format by its content.

use std::path::Path;

use crate::file::Input;
use crate::{Error, Format, HeaderLayout, Spectra, TraceReader, npy, npz, rsf, text};

/// A file whose format is known.
pub(crate) enum Opened {
    Traces(Box<TraceReader>),
    Other(Format, Input),
}

impl Opened {
    fn format(&self) -> Format {
        match self {
            Self::Traces(reader) => reader.format(),
            Self::Other(format, _) => *format,
        }
    }
}

impl Format {
    /// What a file is, by its content, once any gzip is unpacked. [`Self::Raw`] cannot be recognised.
    pub fn of(path: &Path) -> Result<Self, Error> {
        Self::open(path).map(|opened| opened.format())
    }

    pub(crate) fn open(path: &Path) -> Result<Opened, Error> {
        let mut input = Input::open(path)?;
        let start = input.start(rsf::MOST_HEADER_BYTES)?;
        let marks =
            [(npy::MAGIC, Self::Npy), (npz::ZIP, Self::Npz), (Spectra::CONTAINER.kind.as_bytes(), Self::Spectra)];
        if let Some(&(_, format)) = marks.iter().find(|(mark, _)| start.starts_with(mark)) {
            return Ok(Opened::Other(format, input));
        }
        if rsf::is_header(&start) {
            return Ok(Opened::Other(Self::Rsf, input));
        }
        if text::has_numbers(&start) {
            return Ok(Opened::Other(Self::Text, input));
        }
        TraceReader::of(input, HeaderLayout::default()).map(|reader| Opened::Traces(reader.into()))
    }
}
