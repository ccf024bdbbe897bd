//! `cargo xtask bench`: the figures of the manual's performance page. Run it on a quiet machine.

mod mumps;
mod system;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use fwi_solve::{Direction, Fields, Pruning, Real, Solver, SparseLu};
use num_complex::Complex64;
use rayon::prelude::*;
use serde_json::Value;

use self::system::{System, fill};
use crate::benchmark::{Benchmark, Physics, Size};
use crate::table::Table;

const COLUMNS: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    /// The BP model; see datasets/README.md
    #[arg(long, value_name = "PATH")]
    model: Option<PathBuf>,
    /// Measure one size and print its figures. Each size gets a process, so that its peak memory is its own
    #[arg(long, hide = true)]
    cells: Option<f64>,
}

fn numbers<const N: usize>(text: &[u8]) -> Option<[f64; N]> {
    str::from_utf8(text)
        .ok()?
        .split_whitespace()
        .map(|word| word.parse().ok())
        .collect::<Option<Vec<_>>>()?
        .try_into()
        .ok()
}

fn seconds<R>(task: impl FnOnce() -> R) -> (f64, R) {
    let start = Instant::now();
    let result = task();
    (start.elapsed().as_secs_f64(), result)
}

/// The best of three times to factorise, and to solve for `COLUMNS` right-hand sides.
fn measure<T: Real>(solver: &dyn Solver<T>, system: &System) -> Result<[f64; 2]> {
    let (mut best, mut fields) = ([f64::MAX; 2], Fields::<T>::zeros(system.unknowns(), COLUMNS));
    for _ in 0..3 {
        let (factorizing, factors) = seconds(|| solver.factorize(&system.operator.matrix));
        let factors = factors?;
        fill(&mut fields);
        let (solving, solved) = seconds(|| factors.solve(&mut fields, Direction::Forward, Pruning::NONE));
        solved?;
        best = [best[0].min(factorizing), best[1].min(solving)];
    }
    Ok(best)
}

/// GFLOP/s of complex double-precision matrix products, one on each thread.
fn product_rate() -> f64 {
    const SIZE: usize = 1200;
    let (matrix, threads) =
        (faer::Mat::from_fn(SIZE, SIZE, |i, j| Complex64::cis((i * j) as f64)), rayon::current_num_threads());
    let once =
        |_| seconds(|| (0..threads).into_par_iter().for_each(|_| drop(std::hint::black_box(&matrix * &matrix)))).0;
    (8 * SIZE.pow(3) * threads) as f64 / 1e9 / (0..6).map(once).fold(f64::MAX, f64::min)
}

pub fn run(args: &Args) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let benchmark = Benchmark::new(Physics::Acoustic, Size::Full, args.model.as_slice(), folder.path())?;
    let system = System::new(benchmark.dataset.array("true_vp"), args.cells.unwrap_or(1.0))?;
    if args.cells.is_some() {
        let [factorizing, solving] = measure::<f64>(&system.solver, &system)?;
        println!(
            "{} {factorizing} {solving} {}",
            system.unknowns(),
            fwi::peak_memory().map_or(f64::NAN, |bytes| bytes as f64)
        );
        return Ok(());
    }
    let rate = product_rate();
    println!(
        "On {}, with {} threads.\nThe complex f64 matrix product runs at {rate:.0} GFLOP/s.\n",
        benchmark.provenance,
        rayon::current_num_threads()
    );
    println!("{}", solvers(&system, rate)?.markdown());
    println!("{}", scaling(args)?.markdown());
    println!("{}", whole_run(&benchmark, folder.path())?.markdown());
    Ok(())
}

fn solvers(system: &System, rate: f64) -> Result<Table> {
    let mut table = Table::new(&[
        &format!("{} unknowns", system.unknowns()),
        "Factorise (s)",
        "64 solves (s)",
        "GFLOP/s",
        "Share of the product rate",
    ]);
    let flops = 8e-9 * (system.solver.factor_entries() * COLUMNS) as f64;
    for (name, times, peak) in [
        ("Grid solver, f64", Some(measure::<f64>(&system.solver, system)?), Some(rate)),
        ("Grid solver, f32 (against twice the rate)", Some(measure::<f32>(&system.solver, system)?), Some(2.0 * rate)),
        ("faer sparse LU", Some(measure::<f64>(&SparseLu::new(), system)?), None),
        ("MUMPS", mumps::measure(&system.operator.matrix, COLUMNS)?, None),
    ] {
        let speed = times.zip(peak).map(|([_, solving], peak)| {
            [format!("{:.0}", flops / solving), format!("{:.0} %", 100.0 * flops / solving / peak)]
        });
        let times =
            times.map_or(["not installed".into(), String::new()], |times| times.map(|time| format!("{time:.3}")));
        table.push([name.into()].into_iter().chain(times).chain(speed.unwrap_or_default()));
    }
    Ok(table)
}

fn scaling(args: &Args) -> Result<Table> {
    let mut table = Table::new(&[
        "Cells",
        "Unknowns",
        "Factorise (s)",
        "64 solves in f64 (s)",
        "Memory (GB)",
        "Solve time / n log n",
        "Memory / n log n",
    ]);
    let mut first = None;
    for cells in ["1", "4", "10"] {
        let model = args.model.iter().flat_map(|path| ["--model".as_ref(), path.as_os_str()]);
        let output = Command::new(std::env::current_exe()?).args(["bench", "--cells", cells]).args(model).output()?;
        let [n, factorizing, solving, bytes] =
            numbers(&output.stdout).with_context(|| format!("{cells} times the cells: {}", output.status))?;
        let each = [solving, bytes].map(|cost| cost / (n * n.ln()));
        let base = *first.get_or_insert(each);
        let figures = [format!("{factorizing:.2}"), format!("{solving:.3}")]
            .into_iter()
            .chain([bytes / 1e9, each[0] / base[0], each[1] / base[1]].map(|x| format!("{x:.2}")));
        table.push([format!("{cells} x"), n.to_string()].into_iter().chain(figures));
    }
    Ok(table)
}

fn whole_run(benchmark: &Benchmark, folder: &Path) -> Result<Table> {
    let (config, out, threads) = (folder.join("models/run.toml"), folder.join("run"), rayon::current_num_threads());
    std::fs::write(&config, benchmark.config.to_string())?;
    let mut summaries: Vec<Value> = Vec::new();
    for threads in [threads, 1] {
        let mut command = crate::fwi()?;
        command
            .env("RAYON_NUM_THREADS", threads.to_string())
            .arg("invert")
            .arg(&config)
            .arg("--out")
            .arg(&out)
            .arg("--force");
        let output = command.output()?;
        ensure!(output.status.success(), "the run failed: {}", String::from_utf8_lossy(&output.stderr));
        summaries.push(serde_json::from_slice(&std::fs::read(out.join("summary.json"))?)?);
    }
    let mut table = Table::new(&["A whole run", &format!("{threads} threads"), "1 thread", "Ratio"]);
    let phases = summaries[0]["seconds_by_phase"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(phase, _)| (format!("{phase} (s)"), format!("/seconds_by_phase/{phase}"), 1.0));
    let totals = [
        ("all, with making the data (s)", "/seconds", 1.0),
        ("memory (GB)", "/peak_memory_bytes", 1e-9),
        ("RME of m (%)", "/rme_percent/m", 1.0),
        ("RME of Vp (%)", "/rme_percent/vp", 1.0),
    ];
    for (name, pointer, unit) in phases.chain(totals.map(|(name, pointer, unit)| (name.into(), pointer.into(), unit))) {
        let [many, one] =
            [0, 1].map(|k| unit * summaries[k].pointer(&pointer).and_then(Value::as_f64).unwrap_or(f64::NAN));
        table.push([name].into_iter().chain([many, one, one / many].map(|figure| format!("{figure:.2}"))));
    }
    Ok(table)
}
