use std::path::Path;

use crate::Error;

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
    /// [`Spectra`](crate::Spectra).
    Spectra,
    /// The format of engineering seismographs.
    Seg2,
    /// An archive of NumPy arrays.
    Npz,
    /// Numbers as text.
    Text,
}

impl Format {
    /// Whether it holds traces with their geometry, which a [`TraceReader`](crate::TraceReader) reads.
    pub fn has_traces(self) -> bool {
        matches!(self, Self::Segy | Self::Su | Self::Seg2)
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
