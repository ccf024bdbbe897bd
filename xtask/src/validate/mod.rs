//! `cargo xtask validate`: random surveys from another solver, inverted with the defaults and scored against their truth.

mod geology;
mod kinds;
mod recording;
mod score;
mod waves;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::kinds::{Kind, Size};
use self::score::{SOUND, Score};
use crate::table::Table;

#[derive(clap::Args)]
pub struct Args {
    /// The kinds of survey [default: all]
    kinds: Vec<Kind>,
    /// The seed of the first survey of each kind. Judge a change last on seeds that you have never run
    #[arg(long, default_value_t = 1)]
    seed: u32,
    /// How many surveys of each kind
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1000))]
    count: u32,
    /// Surveys of about half the length and the depth
    #[arg(long)]
    small: bool,
    /// Overrides a key of every config, as for `fwi invert`
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Where the surveys and their results go [default: out/validate]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    /// Makes one survey in its folder, inverts it, and scores the result.
    fn try_one(&self, kind: Kind, seed: u64, folder: &Path) -> Result<Score> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(kind as u64);
        let (survey, results) =
            (kind.survey(if self.small { Size::Small } else { Size::Full }, &mut rng), folder.join("result"));
        survey.write(folder, &mut rng)?;
        let mut command = crate::fwi()?;
        command.arg("invert").arg(folder.join("invert.toml")).arg("--force").arg("--out").arg(&results);
        let output = command.args(self.set.iter().flat_map(|setting| ["--set", setting])).output()?;
        ensure!(output.status.success(), "the run failed: {}", String::from_utf8_lossy(&output.stderr));
        Score::of(&survey, &results)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let out = args.out.clone().unwrap_or_else(|| crate::root().join("out/validate"));
    let kinds = if args.kinds.is_empty() { Kind::value_variants() } else { &args.kinds };
    let (mut each, mut by_kind) = (Table::new(&Score::HEADER), Vec::new());
    for &kind in kinds {
        let (name, mut scores) =
            (kind.to_possible_value().expect("no kind is hidden").get_name().to_owned(), Vec::new());
        for seed in (u64::from(args.seed)..).take(args.count as usize) {
            let (folder, done) =
                (out.join(format!("{name}-{seed}")), by_kind.len() * args.count as usize + scores.len());
            eprintln!("[{}/{}] {}", done + 1, kinds.len() * args.count as usize, folder.display());
            let score = args.try_one(kind, seed, &folder).with_context(|| folder.display().to_string())?;
            each.push([name.clone(), seed.to_string()].into_iter().chain(score.cells()));
            scores.push(score);
        }
        by_kind.push((name, scores));
    }
    let page = format!(
        "{}\n{}\nErrors are those of Vp, or of Vs on land, inside the part of the ground that the records should see well. \"Left\" is the \
         result's error over the start's.\nA result is sound if at most {SOUND} is left, and wrong if over 1 is. \"Covered\" is the share of \
         the cells whose 90 % interval holds the truth.\n",
        each.markdown(),
        Score::by_kind(&by_kind).markdown()
    );
    println!("{page}\nEach survey's report is in {}", out.display());
    std::fs::write(out.join("results.csv"), each.csv()?)?;
    Ok(std::fs::write(out.join("results.md"), page)?)
}
