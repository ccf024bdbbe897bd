//! Noise that is not white, which RWP assumes it to be.

use anyhow::Result;
use fwi_report::plot::{Figure, Lines, Stroke};

use super::cell::{Cell, Runner, SELECTORS};
use super::{Outcome, pictures};
use crate::benchmark::Benchmark;
use crate::table::Table;

/// The paper gives neither number. Four traces apart, this noise has a correlation of 0.02.
const CORRELATION: f64 = 1.0;
const STEP: usize = 4;
const PAPER: [&str; 4] = ["", "7.76", "8.22", "7.58"];

pub fn run(benchmark: &Benchmark, runner: &Runner) -> Result<Outcome> {
    let coloured = |cell: Cell| cell.with_noise(0.3).with("data.synthetic.correlation", CORRELATION);
    let cell =
        |(name, selector)| coloured(Cell::on_equal_terms(format!("Coloured noise, {name}"), benchmark, selector));
    let mut cells = SELECTORS.map(cell).to_vec();
    cells.push(cell(("RWP down-sampled", "rwp")).with("inversion.downsample", STEP as i64));
    let runs = runner.invert(&cells)?;
    let mut table = Table::new(&["Cell", "RME m (%)", "RME Vp (%)", "Mean mu / largest eigenvalue", "Paper: RME"]);
    for (run, paper) in runs.iter().zip(PAPER) {
        let errors = [run.last(|row| format!("{:.2}", row.rme_m)), run.last(|row| format!("{:.2}", row.rme_vp))];
        table.push(
            [run.label.clone()].into_iter().chain(errors).chain([format!("{:.1e}", run.mean_mu()), paper.into()]),
        );
    }

    let first = |cell: Cell| Ok::<_, anyhow::Error>(runner.simulate(&cell)?.remove(0).1);
    let data = Cell::new("data", benchmark);
    let clean = first(data.clone().with_noise(0.0))?;
    let (white, smooth) = (first(data.clone().with_noise(0.3))? - &clean, first(coloured(data))? - &clean);
    let lags = |noise: &ndarray::Array2<_>, step| {
        pictures::autocorrelation(&noise.iter().step_by(step).copied().collect::<Vec<_>>(), 12)
    };
    let mut noise = Figure::new(3);
    noise.push(pictures::data("White noise", &white, &white)).push(pictures::data("Coloured noise", &smooth, &white));
    noise.push(
        Lines::new("Autocorrelation", "lag", "")
            .with("white", Stroke::Line, lags(&white, 1))
            .with("coloured", Stroke::Line, lags(&smooth, 1))
            .with("down-sampled", Stroke::Line, lags(&smooth, STEP)),
    );
    let mut profile = Figure::new(2);
    profile.push(pictures::profile(benchmark, &runs, "vp", 15e3)?);
    profile.push(pictures::histories(Lines::new("Model error", "iteration", "RME of m (%)"), &runs, |k, row| {
        Some((k, row.rme_m))
    }));
    let notes = format!(
        "The noise is smoothed by a Gaussian of {CORRELATION} trace, and down-sampling takes every {STEP}th receiver."
    );
    let figures = vec![
        ("noise".into(), noise),
        ("vp".into(), pictures::models(benchmark, &runs, "vp")?),
        ("profile".into(), profile),
    ];
    Ok(Outcome { notes, table, figures })
}
