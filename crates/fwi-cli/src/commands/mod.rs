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

use anyhow::{Result, bail};
use clap::CommandFactory;
use fwi::io::{Model, RawLayout};
use fwi::{Existing, Job};

use crate::args::{Args, Command, ConfigArgs, OutArgs, RawArgs};
use crate::world::World;

pub fn run(command: Command, world: &World) -> Result<()> {
    match command {
        Command::Invert { config, out, resume } => {
            world.check()?;
            invert::run(&job(&config)?, &out.out, if resume { Existing::Resume } else { existing(&out) }, world)
        }
        // Only an inversion is shared among ranks.
        _ if !world.leads() => Ok(()),
        Command::Simulate { config, out } => simulate::run(&job(&config)?, &out.out, existing(&out)),
        Command::Check { config, out } => check::run(&job(&config)?, out.as_deref()),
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

fn job(args: &ConfigArgs) -> Result<Job> {
    Ok(args.set.iter().map(String::as_str).try_fold(Job::load(&args.config)?, Job::set)?)
}

fn existing(out: &OutArgs) -> Existing {
    if out.force { Existing::Replace } else { Existing::Keep }
}

fn refuse_to_replace(path: &Path, force: bool) -> Result<()> {
    if path.exists() && !force {
        bail!("{} exists: choose another name, or add --force to replace it", path.display());
    }
    Ok(())
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say!("warning: {warning}"));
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
        Some(shape) => Model::read_raw(path, RawLayout::parse(shape, &raw.encoding, &raw.fastest)?)?,
        None => Model::read(path)?,
    })
}
