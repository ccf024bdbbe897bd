//! How near each selector comes to the best fixed mu, at the lowest frequency.

use anyhow::{Context, Result};
use fwi_report::plot::{Figure, Image, Lines, Scale, Stroke};
use ndarray::Array2;

use super::Outcome;
use super::cell::{Cell, Run, Runner, SELECTORS, rows};
use crate::benchmark::{Benchmark, Size};
use crate::table::Table;

/// The decades of mu below the largest eigenvalue that are mapped.
const DECADES: f64 = 7.0;

pub fn run(benchmark: &Benchmark, runner: &Runner) -> Result<Outcome> {
    let (count, iterations) = if benchmark.size == Size::Tiny { (3, 2) } else { (50, 10) };
    let cell = |label: String, selector: &str, noise: f64| {
        let cell = Cell::on_equal_terms(label, benchmark, selector).with_noise(noise);
        cell.with("inversion.cycles", vec![vec![benchmark.hertz(1.0)]]).with("inversion.iterations", iterations as i64)
    };
    let fixed = (0..count).map(|k| {
        let mu = 10_f64.powf(DECADES * (k as f64 / (count - 1) as f64 - 1.0));
        cell(format!("mu = {mu:.1e}"), "gcv", 0.1).with("inversion.mu", mu)
    });
    let chosen = [0.1, 0.3].into_iter().flat_map(|noise| {
        SELECTORS.map(|(name, key)| cell(format!("{name}, {:.0} % noise", 100.0 * noise), key, noise))
    });
    let runs = runner.invert(&fixed.chain(chosen).collect::<Vec<_>>())?;
    let (fixed, chosen) = runs.split_at(count);

    let final_error = |run: &Run| run.history.get(iterations - 1).map_or(f64::INFINITY, |row| row.rme_m);
    let best =
        fixed.iter().min_by(|a, b| final_error(a).total_cmp(&final_error(b))).context("no value of mu was run")?;
    let mut table = Table::new(&["Choice", "Mean mu / largest eigenvalue", "Decades from the best", "RME m (%)"]);
    for (name, run) in
        [("Best fixed value", best)].into_iter().chain(SELECTORS.iter().map(|selector| selector.0).zip(chosen))
    {
        let decades = (run.mean_mu() / best.mean_mu()).log10();
        table.push([
            name.into(),
            format!("{:.1e}", run.mean_mu()),
            format!("{decades:+.1}"),
            format!("{:.2}", final_error(run)),
        ]);
    }

    let values = Array2::from_shape_fn((iterations, count), |(row, column)| {
        fixed[column].history.get(row).map_or(f64::NAN, |row| row.rme_m)
    });
    let unmoved = values[(0, count - 1)];
    let path =
        |run: &Run| run.history.iter().map(|row| ((row.mu / row.sigma_max).log10(), row.iteration as f64)).collect();
    let mut map = Figure::new(1);
    let image = Image::new(
        "RME of m, with the choices of DP (dots), RGCV (triangles) and RWP (crosses)",
        values,
        ("log10 of mu / largest eigenvalue", -DECADES, 0.0),
        ("iteration", 1.0, iterations as f64),
        Scale::Between(final_error(best), 1.1 * unmoved),
    );
    map.push(chosen[..3].iter().map(path).fold(image.unit("%"), |image, path: Vec<_>| image.mark(path)));
    let mut criteria = Figure::new(3);
    for run in chosen.iter().filter(|run| !run.diverged) {
        let points: Vec<(usize, f64, f64)> = rows(&run.folder.join("criteria.csv"))?;
        let chart =
            Lines::new(&run.label, "mu / largest eigenvalue", "criterion of one source").logarithmic(true, true);
        criteria.push(points.chunk_by(|a, b| a.0 == b.0).fold(chart, |chart, curve| {
            let iteration = curve[0].0;
            let label =
                if [1, iterations].contains(&iteration) { format!("iteration {iteration}") } else { String::new() };
            chart.with(
                label,
                Stroke::Shade(iteration as f64 / iterations as f64),
                curve.iter().map(|&(_, mu, phi)| (mu / run.history[0].sigma_max, phi)),
            )
        }));
    }
    let notes = format!(
        "{iterations} iterations of dual AL at {} Hz with 10 % noise, for {count} fixed values of mu. The paper finds RWP nearest the best.",
        benchmark.hertz(1.0)
    );
    Ok(Outcome { notes, table, figures: vec![("map".into(), map), ("criteria".into(), criteria)] })
}
