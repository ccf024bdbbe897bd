use std::fmt::Display;

use fwi_io::Memory;

use crate::wording::readable;

/// Something that was given is wrong. The message names the file, the value and the fix.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A value, or what is wrong with the input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// An error with this message.
    pub fn new(message: impl Display) -> Self {
        Self(readable(&message.to_string()))
    }
}

macro_rules! from_layers {
    ($($layer:ty),*) => {$(
        impl From<$layer> for Error {
            fn from(error: $layer) -> Self {
                Self::new(error)
            }
        }
    )*};
}
from_layers!(fwi_io::Error, fwi_operators::Error, fwi_records::Error, fwi_tomography::Error);

/// Returns an [`Error`] with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::new(format!($($message)*)))
    };
}

/// Adds to an error where it arose, or says what a missing value means.
pub trait Context<T>: Sized {
    /// Puts a text before the error's message. The text is made only if there is an error.
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T>;

    /// Puts a text before the error's message.
    fn context(self, text: impl Display) -> Result<T> {
        self.with_context(|| text)
    }
}

impl<T, E: std::error::Error> Context<T> for Result<T, E> {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|error| Error::new(format_args!("{}: {error}", text())))
    }
}

impl<T> Context<T> for Option<T> {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Error::new(text()))
    }
}

/// Refuses to take this many bytes if they are not there. The message names `what` takes them, and the `remedy`.
pub fn check_memory(bytes: f64, what: impl Display, remedy: &str) -> Result<()> {
    match Memory::shortage(bytes) {
        Some(shortage) => refuse!("{what} {shortage}: {remedy}"),
        None => Ok(()),
    }
}
