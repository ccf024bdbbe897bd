//! One file a command.

mod check;
mod convert;
mod example;
mod inspect;
mod invert;
mod model;
mod pick;
mod simulate;
mod start;

use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};
use clap::CommandFactory;
use fwi::io::{Encoding, Format, HeaderLayout, Model, RawLayout, TraceReader};
use fwi::{Existing, Job};

use crate::args::{Args, Command, InputArgs, OutArgs, RawArgs};
use crate::world::World;

pub fn run(command: Command, world: &World) -> Result<()> {
    match command {
        Command::Invert { config, out, resume } => {
            world.check()?;
            if resume {
                return invert::run(&job(&config)?.resuming(&out.out)?, &out.out, Existing::Resume, world);
            }
            invert::run(&job(&config)?, &out.out, existing(&out), world)
        }
        // Only an inversion is shared among ranks.
        _ if !world.leads() => Ok(()),
        Command::Simulate { config, out } => {
            simulate::run(&with_keys(Job::load(&config.config)?, &config.set)?, &out.out, existing(&out))
        }
        Command::Start { config, out } => start::run(&job(&config)?, &out.out, existing(&out)),
        Command::Pick { config, out } => pick::run(&job(&config)?, &out.out, existing(&out)),
        Command::Check { config, out } => check::run(&job(&config)?, out.as_deref()),
        Command::Inspect { file, json, raw } => inspect::run(&file, json, &raw),
        Command::Convert(args) => convert::run(&args),
        Command::Model(command) => model::run(command),
        Command::Example { name, out } => example::run(name, &out),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Args::command(), "fwi", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    }
}

fn job(InputArgs { files, set }: &InputArgs) -> Result<Job> {
    with_keys(Job::open(files)?, set)
}

fn with_keys(job: Job, assignments: &[String]) -> Result<Job> {
    Ok(assignments.iter().map(String::as_str).try_fold(job, Job::set)?)
}

/// Plans a job, and shows the progress of any trials.
fn plan(job: &Job) -> Result<fwi::Plan> {
    Ok(job.plan_with(&mut crate::progress::Progress::new())?)
}

fn tell_choices(plan: &fwi::Plan) {
    plan.choices().iter().for_each(|choice| say!("chose {} = {}: {}", choice.key, choice.value, choice.reason));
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

/// What a file is, unless the flags say. One with a stated encoding is raw or holds traces.
fn format(path: &Path, raw: &RawArgs) -> Result<Format> {
    Ok(match raw {
        RawArgs { shape: Some(_), .. } => Format::Raw,
        RawArgs { encoding: Some(_), .. } => open_traces(path, raw)?.format(),
        _ => Format::of(path)?,
    })
}

fn open_traces(path: &Path, raw: &RawArgs) -> Result<TraceReader> {
    let mut fields = HeaderLayout::default();
    fields.encoding = raw.encoding.as_deref().map(Encoding::parse).transpose()?;
    Ok(TraceReader::open_as(path, fields)?)
}

/// Whether a file holds traces. A text does if it is a gather that cannot be a model, has a column of times, or is `said_to`.
fn has_traces(path: &Path, format: Format, said_to: bool) -> bool {
    let first = || TraceReader::open(path).ok()?.next()?.ok();
    let is_gather = || first().is_some_and(|trace| said_to || trace.interval.is_some() || Model::read(path).is_err());
    format.has_traces() || (format == Format::Text && is_gather())
}

fn warn_of_doubts(path: &Path, reader: &TraceReader) {
    reader.doubts().iter().for_each(|doubt| say!("warning: {}: {doubt}", path.display()));
}

fn read_model(path: &Path, raw: &RawArgs) -> Result<Model> {
    Ok(match (raw.shape, &raw.array) {
        (Some(shape), _) => {
            Model::read_raw(path, RawLayout::parse(shape, raw.encoding.as_deref().unwrap_or("f32"), &raw.fastest)?)?
        }
        (None, Some(name)) => Model::read_array(path, name)?,
        (None, None) if format(path, raw)?.has_traces() => {
            let reader = open_traces(path, raw)?;
            warn_of_doubts(path, &reader);
            Model::of_traces(path, reader)?
        }
        (None, None) => Model::read(path)?,
    })
}
