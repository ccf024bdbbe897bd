//! Errors as exceptions.

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::{PyErr, create_exception};

create_exception!(fwi, InputError, PyValueError, "Something that was given is wrong. The message says what to do.");
create_exception!(fwi, RunError, PyRuntimeError, "The input was sound, but the run diverged or its solver failed.");

/// What the program's messages call an option, and what Python does.
const OPTIONS: [(&str, &str); 4] =
    [(" --force", " force=True"), (" --resume", " resume=True"), (" --out", " folder"), (" --set ", " ")];

pub enum Error {
    Fwi(fwi::Error),
    Python(PyErr),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn input(message: impl ToString) -> Self {
        Self::Fwi(fwi::Error::Input(message.to_string()))
    }

    pub fn run(message: impl ToString) -> Self {
        Self::Python(RunError::new_err(message.to_string()))
    }
}

macro_rules! from_layers {
    ($($layer:ty),*) => {$(
        impl From<$layer> for Error {
            fn from(error: $layer) -> Self {
                Self::Fwi(error.into())
            }
        }
    )*};
}
from_layers!(fwi::Error, fwi::io::Error, fwi::select::Error);

impl From<fwi_report::Error> for Error {
    fn from(error: fwi_report::Error) -> Self {
        Self::run(error)
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Python(error) => error,
            Error::Fwi(fwi::Error::Input(message)) => {
                InputError::new_err(OPTIONS.iter().fold(message, |message, (flag, own)| message.replace(flag, own)))
            }
            Error::Fwi(fwi::Error::Write(error)) => PyOSError::new_err(error.to_string()),
            Error::Fwi(other) => RunError::new_err(other.to_string()),
        }
    }
}
