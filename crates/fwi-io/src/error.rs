use std::path::{Path, PathBuf};

/// Why a file could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// The system would not let us read it.
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: std::io::Error },
    /// The system would not let us write it. Whatever was there before is still there.
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: std::io::Error },
    /// Its content is damaged, ambiguous, too large, or not what was asked for.
    #[error("{}: {problem}", path.display())]
    Content { path: PathBuf, problem: String },
    /// Its content is none of the formats that describe themselves.
    #[error(
        "{}: not SEG-Y, SU, SEG-2, NumPy, RSF, fwi data or a text of numbers ({bytes} bytes). If it is raw binary, state its shape", path.display()
    )]
    Unrecognized { path: PathBuf, bytes: u64 },
    /// A word that describes a file is not known.
    #[error("{what} {word:?} is unknown: use {known}")]
    Word { what: &'static str, word: String, known: &'static str },
}

impl Error {
    pub(crate) fn reading(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::Read { path: path.into(), cause }
    }

    pub(crate) fn content(path: &Path, problem: impl ToString) -> Self {
        Self::Content { path: path.into(), problem: problem.to_string() }
    }
}

/// Returns an [`Error::Content`].
macro_rules! refuse {
    ($path:expr, $($message:tt)*) => {
        return Err($crate::Error::content($path, format!($($message)*)))
    };
}
pub(crate) use refuse;
