//! What is drawn of a run.

use ndarray::{Array2, ArrayView3, Axis};
use num_complex::Complex64;

use super::Checkpoint;
use super::checkpoint::Row;
use crate::job::Job;
use crate::measures::{autocorrelation, poisson};
use crate::plot::{Figure, Image, Lines, Scale, Stroke};

fn section(job: &Job, title: String, values: &Array2<f64>, scale: Scale) -> Image {
    Image::section(title, values.view(), job.earth.origin, job.earth.grid.spacing(), scale)
}

/// The start, the result and the reference if there is one.
fn versions<'a>(job: &'a Job, model: ArrayView3<'a, f64>) -> Vec<(&'static str, ArrayView3<'a, f64>)> {
    let reference = job.earth.reference.iter().map(|reference| ("reference", reference.view()));
    [("start", job.earth.start.view()), ("result", model)].into_iter().chain(reference).collect()
}

/// One figure for each of Vp, Vs and Poisson's ratio, with its file's name.
pub fn models(job: &Job, model: ArrayView3<f64>) -> Vec<(&'static str, Figure)> {
    let quantities = [("vp", "Vp", "m/s"), ("vs", "Vs", "m/s"), ("poisson", "Poisson's ratio", "")];
    let figure = |(layer, &(file, name, unit)): (usize, &(&'static str, &str, &'static str))| {
        let values = |model: ArrayView3<f64>| {
            let of = |layer| model.index_axis(Axis(0), layer);
            if layer < 2 { of(layer).to_owned() } else { poisson(of(0), of(1)) }
        };
        let panels: Vec<_> =
            versions(job, model.view()).into_iter().map(|(version, model)| (version, values(model))).collect();
        // A few wild cells must not wash out the picture.
        let mut sorted: Vec<f64> = panels.iter().flat_map(|panel| &panel.1).copied().collect();
        sorted.sort_by(f64::total_cmp);
        let scale = Scale::Between(sorted[sorted.len() / 500], sorted[sorted.len() - 1 - sorted.len() / 500]);
        let mut figure = Figure::new(1);
        for (version, values) in &panels {
            figure.push(Image { unit, ..section(job, format!("{name}, {version}"), values, scale) });
        }
        (file, figure)
    };
    quantities[..if job.config.model.is_elastic() { 3 } else { 1 }].iter().enumerate().map(figure).collect()
}

pub fn survey(job: &Job) -> Figure {
    let (vp, (top, left)) = (job.earth.start.index_axis(Axis(0), 0).to_owned(), job.earth.origin);
    let [sources, receivers] = job
        .acquisition
        .in_the_field()
        .map(|stations| stations.iter().map(|at| ((at.x + left) / 1e3, (at.z + top) / 1e3)).collect());
    let title = "Starting Vp, with sources (triangles) and receivers (dots)".to_owned();
    let mut figure = Figure::new(1);
    figure.push(Image { marks: vec![receivers, sources], ..section(job, title, &vp, Scale::covering(&vp)) });
    figure
}

pub fn profiles(job: &Job, model: ArrayView3<f64>) -> Figure {
    let ((dz, dx), (top, left), mut figure) = (job.earth.grid.spacing(), job.earth.origin, Figure::new(3));
    for (layer, name) in ["Vp (m/s)", "Vs (m/s)"].iter().enumerate().take(model.dim().0) {
        for column in [1, 2, 3].map(|quarter| quarter * model.dim().2 / 4) {
            let chart =
                Lines::new(format!("x = {:.2} km", (left + column as f64 * dx) / 1e3), name, "z (km)").downward();
            figure.push(versions(job, model.view()).into_iter().fold(chart, |chart, (version, model)| {
                let points = (0..model.dim().1).map(|row| (model[(layer, row, column)], (top + row as f64 * dz) / 1e3));
                chart.with(version, if version == "start" { Stroke::Faint } else { Stroke::Line }, points)
            }));
        }
    }
    figure
}

fn history(state: &Checkpoint, value: impl Fn(&Row) -> Option<f64>) -> Vec<(f64, f64)> {
    (1..).zip(&state.history).filter_map(|(number, row)| Some((f64::from(number), value(row)?))).collect()
}

pub fn data_fit(state: &Checkpoint) -> Figure {
    let gather = &state.gather;
    let real = |values: &[[f64; 2]]| (1..).zip(values).map(|(k, value)| (f64::from(k), value[0])).collect::<Vec<_>>();
    let title = format!("{} Hz, source at x = {:.2} km", gather.frequency, gather.source_x / 1e3);
    let mut figure = Figure::new(1);
    figure.push(
        Lines::new(title, "live channel", "real part")
            .with("observed", Stroke::Line, real(&gather.observed))
            .with("predicted before this frequency was inverted", Stroke::Line, real(&gather.predicted))
            .with("left unexplained", Stroke::Faint, real(&gather.residual)),
    );
    figure.push(
        Lines::new("Misfit", "iteration", "fraction of the records")
            .logarithmic(false, true)
            .with(
                "before each frequency",
                Stroke::Dots,
                history(state, |row| (row.iteration == 1).then_some(row.misfit)),
            )
            .with("left unexplained", Stroke::Line, history(state, |row| Some(row.data_residual))),
    );
    figure
}

pub fn penalty(state: &Checkpoint) -> Figure {
    let residual: Vec<Complex64> = state.gather.residual.iter().map(|&[re, im]| Complex64::new(re, im)).collect();
    let (lags, band) = (residual.len().min(100), 1.73 / (residual.len() as f64).sqrt());
    let mut figure = Figure::new(2);
    figure.push(
        Lines::new("mu within the spectrum of H", "iteration", "")
            .logarithmic(false, true)
            .with("mu", Stroke::Line, history(state, |row| Some(row.mu)))
            .with("largest and smallest eigenvalue", Stroke::Faint, history(state, |row| Some(row.sigma_max)))
            .with("", Stroke::Faint, history(state, |row| Some(row.sigma_min))),
    );
    figure.push(
        Lines::new("Autocorrelation of the last residual", "lag (channels)", "magnitude")
            .with("residual", Stroke::Line, autocorrelation(&residual, lags).map(|(lag, value)| (lag, value.norm())))
            .with("95 % of white noise lies below", Stroke::Faint, [(0.0, band), (lags as f64, band)]),
    );
    figure
}

pub fn wavelet(state: &Checkpoint) -> Figure {
    // The last visit to a frequency had the best model.
    let mut latest: Vec<_> =
        state.wavelets.iter().rev().map(|&(hertz, re, im)| (hertz, Complex64::new(re, im))).collect();
    latest.sort_by(|a, b| a.0.total_cmp(&b.0));
    latest.dedup_by_key(|entry| entry.0);
    let mut figure = Figure::new(2);
    figure.push(Lines::new("Amplitude", "frequency (Hz)", "").with(
        "",
        Stroke::Dots,
        latest.iter().map(|(hertz, value)| (*hertz, value.norm())),
    ));
    figure.push(Lines::new("Phase", "frequency (Hz)", "degrees").with(
        "",
        Stroke::Dots,
        latest.iter().map(|(hertz, value)| (*hertz, value.arg().to_degrees())),
    ));
    figure
}

pub fn model_error(state: &Checkpoint) -> Figure {
    let curves = [("Vp", history(state, |row| row.rme_vp)), ("Vs", history(state, |row| row.rme_vs))];
    let curves = curves.into_iter().filter(|(_, points)| !points.is_empty());
    let mut figure = Figure::new(1);
    figure.push(curves.fold(Lines::new("Relative model error", "iteration", "%"), |chart, (name, points)| {
        chart.with(name, Stroke::Line, points)
    }));
    figure
}
