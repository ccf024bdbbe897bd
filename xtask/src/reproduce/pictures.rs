//! Panels that several targets share.

use anyhow::Result;
use fwi_report::plot::{Figure, Image, Lines, Scale, Stroke};
use ndarray::Array2;
use num_complex::Complex64;

use super::cell::{Row, Run};
use crate::benchmark::Benchmark;

pub fn section(benchmark: &Benchmark, title: impl Into<String>, values: &Array2<f64>, scale: Scale) -> Image {
    Image::section(title, values.view(), (0.0, 0.0), (benchmark.dataset.spacing, benchmark.dataset.spacing), scale)
}

/// The truth, the start and each run's final `layer`, "vp" or "vs".
pub fn models(benchmark: &Benchmark, runs: &[Run], layer: &str) -> Result<Figure> {
    let [truth, start] = ["true", "start"].map(|version| benchmark.dataset.array(&format!("{version}_{layer}")));
    let (scale, mut figure) = (Scale::covering(truth), Figure::new(3));
    for run in runs {
        figure.push(section(benchmark, &run.label, &run.model(layer)?, scale));
    }
    figure.push(section(benchmark, "true", truth, scale)).push(section(benchmark, "start", start, scale));
    Ok(figure)
}

/// The runs' final `layer` against depth at `x` metres.
pub fn profile(benchmark: &Benchmark, runs: &[Run], layer: &str, x: f64) -> Result<Lines> {
    let spacing = benchmark.dataset.spacing;
    let points = |model: &Array2<f64>| {
        (0..)
            .zip(model.column((x / spacing) as usize))
            .map(|(row, &v)| (v, f64::from(row) * spacing / 1e3))
            .collect::<Vec<_>>()
    };
    let given = |version: &str| points(benchmark.dataset.array(&format!("{version}_{layer}")));
    let title = format!("{}, x = {} km", runs[0].label.split(',').next().unwrap_or_default(), x / 1e3);
    let chart = Lines::new(title, &format!("{layer} (m/s)"), "z (km)").downward().with(
        "true, start",
        Stroke::Faint,
        given("true"),
    );
    runs.iter().try_fold(chart.with("", Stroke::Faint, given("start")), |chart, run| {
        Ok(chart.with(short(run), Stroke::Line, points(&run.model(layer)?)))
    })
}

/// What tells a run from its neighbours: the end of its label.
fn short(run: &Run) -> &str {
    run.label.rsplit(", ").next().unwrap_or_default()
}

/// One curve a run, from a point for each iteration, which is numbered from 1.
pub fn histories(chart: Lines, runs: &[Run], point: impl Fn(f64, &Row) -> Option<(f64, f64)>) -> Lines {
    runs.iter().fold(chart, |chart, run| {
        chart.with(short(run), Stroke::Line, (1..).zip(&run.history).filter_map(|(k, row)| point(k.into(), row)))
    })
}

/// The real part of data at one frequency. Colours saturate at twice the mean size of `like`.
pub fn data(title: impl Into<String>, values: &Array2<Complex64>, like: &Array2<Complex64>) -> Image {
    let scale = Scale::Signed(2.0 * like.iter().map(|value| value.norm()).sum::<f64>() / like.len() as f64);
    let (x, y) = (("receiver", 1.0, values.ncols() as f64), ("source", 1.0, values.nrows() as f64));
    Image::new(title, values.mapv(|value| value.re), x, y, scale)
}

/// The real part of a series' autocorrelation, as a fraction of its energy.
pub fn autocorrelation(series: &[Complex64], lags: usize) -> Vec<(f64, f64)> {
    fwi::records::autocorrelation(series, lags).map(|(lag, value)| (lag, value.re)).collect()
}
