use std::path::Path;

use crate::file::Input;
use crate::{Error, Spectra, TraceReader, npy, rsf};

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
}

impl Format {
    /// What a file is, by its content. [`Self::Raw`] cannot be recognised.
    pub fn of(path: &Path) -> Result<Self, Error> {
        let start = Input::open(path)?.start(rsf::MOST_HEADER_BYTES)?;
        if start.starts_with(npy::MAGIC) {
            Ok(Self::Npy)
        } else if start.starts_with(Spectra::CONTAINER.kind.as_bytes()) {
            Ok(Self::Spectra)
        } else if rsf::is_header(&start) {
            Ok(Self::Rsf)
        } else {
            Ok(TraceReader::open(path)?.format())
        }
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
            Self::Raw => "raw",
            Self::Spectra => "fwi data",
        })
    }
}
