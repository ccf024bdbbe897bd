//! The project's chores: `cargo xtask --help`.

mod bench;
mod benchmark;
mod manual;
mod models;
mod recipe;
mod reproduce;
mod table;
mod validate;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Write the seeded synthetic models
    Models {
        #[arg(long, default_value_t = models::SEED)]
        seed: u64,
        /// [default: datasets/generated]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Reproduce a table or an experiment of the paper; without a target, list them
    Reproduce(reproduce::Args),
    /// Invert random surveys from another solver, and score the models, the verdicts and the error bars
    Validate(validate::Args),
    /// Measure the solver and a whole run
    Bench(bench::Args),
    /// Run the commands of the manual's pages, and redraw their pictures
    Manual(manual::Args),
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies inside the workspace")
}

/// The `fwi` program, which this binary becomes when its first argument says so. A run gets a process to itself, so
/// that its time and memory are its own.
fn fwi() -> std::io::Result<std::process::Command> {
    let mut command = std::process::Command::new(std::env::current_exe()?);
    command.arg("fwi");
    Ok(command)
}

fn main() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|first| first == "fwi") {
        return fwi_cli::run(std::env::args_os().skip(1));
    }
    let outcome = match Task::parse() {
        Task::Models { seed, out } => {
            models::write_all(&out.unwrap_or_else(|| root().join("datasets/generated")), seed)
        }
        Task::Reproduce(args) => reproduce::run(&args),
        Task::Validate(args) => validate::run(&args),
        Task::Bench(args) => bench::run(&args),
        Task::Manual(args) => manual::run(&args),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
