#![doc = include_str!("../README.md")]

mod assessment;
mod config;
mod error;
mod first_breaks;
mod forward;
mod job;
mod measures;
mod memory;
mod misfit;
pub mod models;
mod observer;
mod outcome;
mod plan;
mod repair;
mod run;
mod simulation;
mod store;

pub use assessment::{Assessment, Verdict};
pub use error::Error;
pub use first_breaks::{FirstBreaks, Picked, PickedShot, Tomography};
pub use job::{Field, Job};
pub use measures::{peak_memory, poisson_ratio};
pub use observer::{Observer, Step};
pub use outcome::{Iteration, ModelError, Outcome, ShotFit, Validation, Visit, Work};
pub use plan::{Choice, Cost, Plan};
pub use repair::Repair;
pub use run::{Dispersion, Gathers};
pub use simulation::Simulation;
pub use store::{Existing, Results};
pub use {
    fwi_al as al, fwi_io as io, fwi_operators as operators, fwi_records as records, fwi_select as select,
    fwi_solve as solve, fwi_tomography as tomography, ndarray, num_complex,
};

// This serves the Python module, and promises nothing.
#[doc(hidden)]
pub use store::summary;
