use std::path::Path;

use crate::file::Input;
use crate::{Error, HeaderLayout, Spectra, TraceReader, npy, rsf, text, unpack};

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// SEG-Y, revision 0 to 2.
    Segy,
    /// Seismic Unix: SEG-Y traces without the file's headers.
    Su,
    /// A NumPy array.
    Npy,
    /// A Madagascar header.
    Rsf,
    /// Samples and nothing else.
    Raw,
    /// [`Spectra`].
    Spectra,
    /// The format of engineering seismographs.
    Seg2,
    /// An archive of NumPy arrays.
    Npz,
    /// Numbers as text.
    Text,
}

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

    /// Whether it holds traces with their geometry, which a [`TraceReader`] reads.
    pub fn has_traces(self) -> bool {
        matches!(self, Self::Segy | Self::Su | Self::Seg2)
    }

    pub(crate) fn open(path: &Path) -> Result<Opened, Error> {
        let mut input = Input::open(path)?;
        let start = input.start(rsf::MOST_HEADER_BYTES)?;
        let marks =
            [(npy::MAGIC, Self::Npy), (unpack::ZIP, Self::Npz), (Spectra::CONTAINER.kind.as_bytes(), Self::Spectra)];
        if let Some(&(_, format)) = marks.iter().find(|(mark, _)| start.starts_with(mark)) {
            return Ok(Opened::Other(format, input));
        }
        if rsf::is_header(&start) {
            return Ok(Opened::Other(Self::Rsf, input));
        }
        // The binary header of SEG-Y, and any header of SU, has zeros that text has not.
        let is_plain = |c: char| !c.is_ascii_control() || c.is_whitespace();
        let is_text = |text: String| text.chars().all(is_plain) && text.contains(|c: char| c.is_ascii_digit());
        if text::decode(&start[..start.len().min(4096)]).is_ok_and(is_text) {
            return Ok(Opened::Other(Self::Text, input));
        }
        TraceReader::of(input, HeaderLayout::default()).map(|reader| Opened::Traces(reader.into()))
    }

    /// What a file to be written is meant to be, by its extension.
    pub fn for_writing(path: &Path) -> Result<Self, Error> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "npy" => Ok(Self::Npy),
            "sgy" | "segy" => Ok(Self::Segy),
            "su" => Ok(Self::Su),
            "rsf" => Ok(Self::Rsf),
            "bin" | "raw" => Ok(Self::Raw),
            other => Err(Error::content(
                path,
                format!("no format has the extension {other:?}: use .npy, .sgy, .segy, .su, .rsf, .bin or .raw"),
            )),
        }
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Segy => "SEG-Y",
            Self::Su => "SU",
            Self::Npy => "NumPy",
            Self::Rsf => "RSF",
            Self::Seg2 => "SEG-2",
            Self::Npz => "NumPy archive",
            Self::Text => "text",
            Self::Raw => "raw",
            Self::Spectra => "fwi data",
        })
    }
}
