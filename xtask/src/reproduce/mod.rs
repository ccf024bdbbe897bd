//! The paper's tables and experiments (Aghazade, Zand & Gholami, arXiv:2512.16757).

mod authors;
mod cell;
mod colored;
mod denoise;
mod departures;
mod mu_map;
mod noise;
mod pictures;
mod tables;

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use fwi_report::plot::Figure;

use crate::benchmark::{Benchmark, Physics, Size};
use crate::table::Table;

#[derive(clap::Args)]
pub struct Args {
    target: Option<Target>,
    /// A scaled-down version that takes minutes
    #[arg(long)]
    quick: bool,
    /// A version that only shows that everything runs
    #[arg(long, conflicts_with = "quick")]
    tiny: bool,
    /// The BP or the Overthrust model; see datasets/README.md. Give it twice for both
    #[arg(long, value_name = "PATH")]
    model: Vec<PathBuf>,
    /// Where results go, and finished cells are kept [default: out/reproduce]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Target {
    /// Acoustic, noise-free: three methods by three selectors
    Table1,
    /// Elastic, 30 % noise: the same nine
    Table2,
    /// A Morlet wavelet under first-order Tikhonov, and the kurtosis illustration
    Denoise,
    /// 10, 20 and 30 % white noise by three selectors
    Noise,
    /// The model error over fixed values of mu, with each selector's choice
    MuMap,
    /// The noise experiment with adaptive Tikhonov-TV
    Regularized,
    /// 30 % coloured noise, and RWP with down-sampling
    Colored,
    /// Each of our departures from the paper, and its other readings
    Departures,
    /// All of them
    All,
}

/// What a target produces.
struct Outcome {
    /// What was run, and how to read the table.
    notes: String,
    table: Table,
    figures: Vec<(String, Figure)>,
}

pub fn run(args: &Args) -> Result<()> {
    let named = |target: &Target| target.to_possible_value().expect("no target is hidden");
    let Some(wanted) = args.target else {
        Target::value_variants()
            .iter()
            .map(named)
            .for_each(|value| println!("{:<13}{}", value.get_name(), value.get_help().unwrap_or_default()));
        return Ok(());
    };
    let (size, suffix) = match (args.quick, args.tiny) {
        (true, _) => (Size::Quick, "-quick"),
        (_, true) => (Size::Tiny, "-tiny"),
        _ => (Size::Full, ""),
    };
    let out = args.out.clone().unwrap_or_else(|| crate::root().join("out/reproduce"));
    let benchmark = |physics| Benchmark::new(physics, size, &args.model, &out);
    let runner = cell::Runner::new(&out)?;
    for target in Target::value_variants()
        .iter()
        .filter(|&&target| target != Target::All && [target, Target::All].contains(&wanted))
    {
        let benchmark = benchmark(if *target == Target::Table2 { Physics::Elastic } else { Physics::Acoustic })?;
        let (name, model) =
            (named(target), if *target == Target::Denoise { "a synthetic signal" } else { &benchmark.provenance });
        eprintln!("{} runs on {model}", name.get_name());
        let Outcome { notes, table, figures } = match target {
            Target::Table1 | Target::Table2 => tables::run(&benchmark, &runner),
            Target::Denoise => denoise::run(),
            Target::Noise => noise::run(&benchmark, &runner, false),
            Target::Regularized => noise::run(&benchmark, &runner, true),
            Target::MuMap => mu_map::run(&benchmark, &runner),
            Target::Departures => departures::run(&benchmark, &runner),
            Target::Colored | Target::All => colored::run(&benchmark, &runner),
        }?;

        let folder = out.join(format!("{}{suffix}", name.get_name()));
        std::fs::create_dir_all(&folder)?;
        let mut page =
            format!("# {}\n\nOn {model}. {notes}\n\n{}\n", name.get_help().unwrap_or_default(), table.markdown());
        println!("{page}Written to {}\n", folder.display());
        for (name, figure) in figures {
            figure.save(&folder.join(format!("{name}.png")))?;
            page += &format!("![{name}]({name}.png)\n\n");
        }
        std::fs::write(folder.join("results.md"), page)?;
        std::fs::write(folder.join("results.csv"), table.csv()?)?;
    }
    Ok(())
}
