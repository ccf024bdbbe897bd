//! Dual AL under white noise, without and with adaptive Tikhonov-TV.

use anyhow::Result;
use fwi_report::plot::{Figure, Lines, Stroke};
use ndarray::Array2;
use num_complex::Complex64;

use super::cell::{Cell, Run, Runner, SELECTORS};
use super::{Outcome, pictures};
use crate::benchmark::Benchmark;
use crate::table::Table;

const LEVELS: [f64; 3] = [0.1, 0.2, 0.3];
/// The errors that the paper's text gives; the others are only in its figures.
const PAPER: [&str; 9] = ["7.33", "", "6.99", "", "", "", "10.16", "", "7.79"];

fn cells(benchmark: &Benchmark, regularization: &str) -> Vec<Cell> {
    let at_level = |level: f64| {
        SELECTORS.map(|(name, selector)| {
            let cell = Cell::on_equal_terms(format!("{:.0} % noise, {name}", 100.0 * level), benchmark, selector);
            cell.with_noise(level).with("inversion.regularization", regularization)
        })
    };
    LEVELS.into_iter().flat_map(at_level).collect()
}

pub fn run(benchmark: &Benchmark, runner: &Runner, regularized: bool) -> Result<Outcome> {
    let plain = runner.invert(&cells(benchmark, "none"))?;
    let with_tt = regularized.then(|| runner.invert(&cells(benchmark, "tt"))).transpose()?;
    let runs = with_tt.as_ref().unwrap_or(&plain);
    let data = |level: f64| runner.simulate(&Cell::new("data", benchmark).with_noise(level));
    let (clean, noisy) = (data(0.0)?, LEVELS.map(data).into_iter().collect::<Result<Vec<_>>>()?);
    let norm = |values: &Array2<Complex64>| values.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    let noise_at = |level: usize, hertz: f64| {
        let found = noisy[level].iter().zip(&clean).find(|(noisy, _)| (noisy.0 - hertz).abs() < 1e-6);
        found.map_or(f64::NAN, |(noisy, clean)| norm(&(&noisy.1 - &clean.1)) / norm(&noisy.1))
    };

    let last = if regularized { "RME m without TT (%)" } else { "Paper: RME" };
    let mut table =
        Table::new(&["Cell", "RME m (%)", "RME Vp (%)", "Mean mu / largest eigenvalue", "Last residual / noise", last]);
    let error = |run: &Run| run.last(|row| format!("{:.2}", row.rme_m));
    for (index, run) in runs.iter().enumerate() {
        let against_noise = run.last(|row| format!("{:.2}", row.data_residual / noise_at(index / 3, row.frequency)));
        let last = if regularized { error(&plain[index]) } else { PAPER[index].into() };
        table.push([
            run.label.clone(),
            error(run),
            run.last(|row| format!("{:.2}", row.rme_vp)),
            format!("{:.1e}", run.mean_mu()),
            against_noise,
            last,
        ]);
    }

    let mut histories = Figure::new(3);
    for panel in 0..9 {
        let (level, runs) = (panel % 3, &runs[3 * (panel % 3)..][..3]);
        let chart = |x, y| Lines::new(format!("{:.0} % noise", 100.0 * LEVELS[level]), x, y);
        histories.push(match panel / 3 {
            0 => {
                let last = runs[0].history.iter().map(|row| row.iteration).max();
                pictures::histories(chart("factorisations", "RME of m (%)"), runs, |_, row| {
                    (Some(row.iteration) == last).then_some((row.factorizations as f64, row.rme_m))
                })
            }
            1 => pictures::histories(
                chart("iteration", "mu / largest eigenvalue").logarithmic(false, true),
                runs,
                |k, row| Some((k, row.mu / row.sigma_max)),
            ),
            _ => {
                let noise = (1..).zip(&runs[0].history).map(|(k, row)| (f64::from(k), noise_at(level, row.frequency)));
                let chart = chart("iteration", "data residual / records").with("noise", Stroke::Faint, noise);
                pictures::histories(chart, runs, |k, row| Some((k, row.data_residual)))
            }
        });
    }
    let (mut gathers, mut profiles, shown) = (Figure::new(3), Figure::new(3), 2.min(clean.len() - 1));
    for (level, (noisy, runs)) in LEVELS.iter().zip(noisy.iter().zip(runs.chunks(3))) {
        gathers.push(pictures::data(
            format!("{} Hz, {:.0} % noise", clean[shown].0, 100.0 * level),
            &noisy[shown].1,
            &clean[shown].1,
        ));
        profiles.push(pictures::profile(benchmark, runs, "vp", 15e3)?);
    }
    gathers.push(pictures::data("clean", &clean[shown].1, &clean[shown].1));
    let figures = [
        ("data", gathers),
        ("histories", histories),
        ("vp", pictures::models(benchmark, runs, "vp")?),
        ("profiles", profiles),
    ];
    let notes = "Dual AL, with a mu for each source. DP is given the true noise level.".into();
    Ok(Outcome { notes, table, figures: figures.map(|(name, figure)| (name.into(), figure)).into() })
}
