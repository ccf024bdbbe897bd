#![doc = include_str!("../README.md")]

// A module imports only those above it. The test `layers` in xtask holds them to this order.
mod error;

mod measures;

mod memory;

mod folder;

mod parts;

mod config;

mod earth;

mod data;

mod forward;

mod misfit;

mod strategy;

mod uncertainty;

mod run;

mod plan;

mod store;

mod simulation;

mod job;

pub mod models;

pub use config::Choice;

pub use error::Error;
pub use folder::{Existing, Folder, Writer};
pub use forward::Forward;
pub use fwi_start::{FirstBreaks, Picked, PickedShot, TomogramImage, Tomography};
pub use fwi_survey::Repair;
pub use job::{Field, Job};
pub use measures::{peak_memory, poisson_ratio};
pub use misfit::Validation;
pub use parts::{Evaluation, Medium, Objective, Optimizer, Parameter, Transform, Water, WaveEquation};
pub use plan::Plan;
pub use run::{
    Assessment, Dispersion, Gathers, Iteration, Level, ModelError, Observer, Outcome, PhaseVelocities, PhaseVelocity,
    Profile, Ridge, Seen, ShotFit, Step, Trial, Verdict, Work,
};
pub use simulation::Simulation;
pub use store::{Results, summary};
pub use strategy::{Cost, Visit};
pub use uncertainty::{Resolution, Uncertainty};
pub use {
    fwi_al as al, fwi_dispersion as dispersion, fwi_io as io, fwi_operators as operators, fwi_records as records,
    fwi_select as select, fwi_solve as solve, fwi_start as start, fwi_survey as survey, fwi_tomography as tomography,
    ndarray, num_complex,
};
