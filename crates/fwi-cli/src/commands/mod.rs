//! One file a command.

mod check;
mod convert;
mod example;
mod inspect;
mod invert;
mod model;
mod simulate;

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use clap::CommandFactory;
use fwi_io::Model;

pub use self::example::lens_model;
use crate::args::{Args, Command, RawArgs};
use crate::config::raw_layout;
use crate::world::World;

pub fn run(command: Command, world: &World) -> Result<()> {
    match command {
        Command::Invert { config, out, resume } => invert::run(&config, &out, resume, world),
        // Only an inversion is shared among ranks.
        _ if !world.leads() => Ok(()),
        Command::Simulate { config, out } => simulate::run(&config, &out),
        Command::Check { config, out } => check::run(&config, out.as_deref()),
        Command::Inspect { file, json, raw } => inspect::run(&file, json, &raw),
        Command::Convert(args) => convert::run(&args),
        Command::Model(command) => model::run(command),
        Command::Example { out } => example::run(&out),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Args::command(), "fwi", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

/// Writes to standard output. A reader that has seen enough and left is no error.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn print_facts(facts: &[(&str, String)]) -> Result<()> {
    print(&facts.iter().map(|(name, value)| format!("{name:<19}{value}\n")).collect::<String>())
}

fn read_model(path: &Path, raw: &RawArgs) -> Result<Model> {
    Ok(match raw.shape {
        Some(shape) => Model::read_raw(path, raw_layout(shape, &raw.encoding, &raw.fastest)?)?,
        None => Model::read(path)?,
    })
}
