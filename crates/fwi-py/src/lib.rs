//! `fwi._native`: the `fwi` crate as Python sees it. The package in `python/` gives it its form.
//!
//! Arrays cross as arrays, and all else that has parts as JSON.
#![cfg(feature = "python")]

mod error;
mod files;
mod inversion;
mod job;
mod picks;
mod select;
mod site;
mod start;
mod worker;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;
    use std::process::ExitCode;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::error::{InputError, RunError};
    #[pymodule_export]
    use crate::files::{read_model, read_spectra, read_traces, write_spectra, write_traces};
    #[pymodule_export]
    use crate::inversion::{Inversion, Plan};
    #[pymodule_export]
    use crate::job::Job;
    #[pymodule_export]
    use crate::picks::FirstBreaks;
    #[pymodule_export]
    use crate::select::choose_mu;
    #[pymodule_export]
    use crate::start::Start;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs a command line of the program, and returns its status.
    #[pyfunction]
    fn main(py: Python, arguments: Vec<OsString>) -> u8 {
        let _ = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
        let status = py.detach(|| fwi_cli::run(arguments));
        (0..=2).find(|&code| ExitCode::from(code) == status).unwrap_or(1)
    }
}
