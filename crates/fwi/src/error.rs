use std::fmt::Display;

use fwi_survey::wording::readable;

/// Why a job did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something that the user gave is wrong. The message names the file, the value and the fix.
    #[error("{0}")]
    Input(String),
    /// A result could not be written.
    #[error(transparent)]
    Write(fwi_io::Error),
    /// The input was sound, but the run diverged or its solver failed.
    #[error(transparent)]
    Failed(fwi_al::Error),
    /// An [`Observer`](crate::Observer) asked to stop.
    #[error("cancelled")]
    Cancelled,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl From<fwi_io::Error> for Error {
    fn from(error: fwi_io::Error) -> Self {
        if matches!(error, fwi_io::Error::Write { .. }) { Self::Write(error) } else { Self::input(error) }
    }
}

impl From<fwi_al::Error> for Error {
    fn from(error: fwi_al::Error) -> Self {
        use fwi_al::Error::{Diverged, Reduction, Solve, Stopped};
        match error {
            Diverged { .. } | Solve(_) | Reduction(_) => Self::Failed(error),
            Stopped => Self::Cancelled,
            other => Self::input(other),
        }
    }
}

macro_rules! from_input {
    ($($layer:ty),*) => {$(
        impl From<$layer> for Error {
            fn from(error: $layer) -> Self {
                Self::input(error)
            }
        }
    )*};
}
from_input!(
    fwi_operators::Error,
    fwi_records::Error,
    fwi_select::Error,
    fwi_solve::Error,
    fwi_survey::Error,
    fwi_dispersion::Error
);

impl Error {
    pub(crate) fn input(message: impl Display) -> Self {
        Self::Input(readable(&message.to_string()))
    }

    /// Says where bad input was found.
    pub(crate) fn within(self, place: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }
}

/// Returns an [`Error::Input`].
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::Error::input(format!($($message)*)))
    };
}
pub(crate) use bail;

/// Adds to an error where it arose, or says what a missing value means.
pub(crate) trait Context<T>: Sized {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T>;

    fn context(self, text: impl Display) -> Result<T> {
        self.with_context(|| text)
    }
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|error| error.into().within(text()))
    }
}

impl<T> Context<T> for Option<T> {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Error::input(text()))
    }
}
