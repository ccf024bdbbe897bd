#![doc = include_str!("../README.md")]
//!
//! This library exists for the project's own `xtask`, and promises nothing.

/// Writes a line to standard error. Unlike `eprintln!`, it survives a closed pipe or a full disk.
macro_rules! say {
    ($($message:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($message)*);
    }};
}

mod args;
mod commands;
mod config;
mod job;
#[doc(hidden)]
pub mod measures;
mod output;
#[doc(hidden)]
pub mod plot;
mod world;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use crate::args::Args;
#[doc(hidden)]
pub use crate::commands::lens_model;
use crate::world::World;

/// Runs a command line. The status is 0 when done, 2 for bad input and 1 for a failed run.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let command = Args::parse_from(arguments).command;
    let world = World::join();
    let Err(error) = commands::run(command, &world) else { return ExitCode::SUCCESS };
    let failed_run = matches!(error.downcast_ref(), Some(fwi_io::Error::Write { .. }))
        || matches!(
            error.downcast_ref(),
            Some(fwi_al::Error::Diverged { .. } | fwi_al::Error::Solve(_) | fwi_al::Error::Reduction(_))
        );
    world.fail(&format!("{error:#}"), if failed_run { 1 } else { 2 })
}
