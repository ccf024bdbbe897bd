#![doc = include_str!("../README.md")]

/// Writes a line to standard error. Unlike `eprintln!`, it survives a closed pipe or a full disk.
macro_rules! say {
    ($($message:tt)*) => {{
        use std::io::Write;
        // In one piece, so that what MPI prints cannot land in the middle of a line.
        let _ = std::io::stderr().write_all((format!($($message)*) + "\n").as_bytes());
    }};
}

mod args;
mod commands;
mod progress;
mod world;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use crate::args::Args;
use crate::world::World;

/// Runs a command line, whose first word is the name of the program.
///
/// The status is 0 when done, 2 for bad input and 1 for a failed run. Bad arguments and `--help` end the process.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let command = Args::parse_from(arguments).command;
    let world = World::join();
    let Err(error) = commands::run(command, &world) else { return ExitCode::SUCCESS };
    let failed_run = matches!(error.downcast_ref(), Some(fwi::io::Error::Write { .. }))
        || matches!(error.downcast_ref(), Some(fwi_report::Error::Write(_)))
        || matches!(error.downcast_ref(), Some(fwi::Error::Write(_) | fwi::Error::Failed(_)));
    world.fail(&format!("{error:#}"), if failed_run { 1 } else { 2 })
}
