//! What is drawn of a run.

use fwi::records::autocorrelation;
use fwi::{Iteration, Outcome, Parameter, Plan, Seen, Visit, poisson_ratio};
use ndarray::{Array3, ArrayView3, Axis};
use num_complex::Complex64;

use crate::plot::{Figure, Lines, Scale, Stroke};
use crate::sections::{caption, layer, section};
use crate::uncertainty;

/// The start, the result and the reference if there is one.
fn versions<'a>(plan: &'a Plan, model: ArrayView3<'a, f64>) -> Vec<(&'static str, ArrayView3<'a, f64>)> {
    let reference = plan.reference().map(|reference| ("reference", reference));
    [("start", plan.start()), ("result", model)].into_iter().chain(reference).collect()
}

/// One figure for each parameter, and for Poisson's ratio if there is a Vs, with its file's name.
/// Without an outcome, they show the start alone.
pub fn models(plan: &Plan, outcome: Option<&Outcome>) -> Vec<(&'static str, Figure)> {
    let shown = if outcome.is_some() { usize::MAX } else { 1 };
    let model = outcome.map_or(plan.start(), Outcome::model);
    let on_land = outcome.map_or_else(|| plan.seen(model), |outcome| plan.seen_in(outcome));
    let by_rays = outcome.and_then(|outcome| outcome.assessment.as_ref()?.seen.as_ref());
    let in_all_layers =
        |seen: &Seen| Array3::from_shape_fn(model.dim(), |(_, row, column)| !seen.is_unseen[(row, column)]);
    let seen = on_land.or(by_rays.map(in_all_layers));
    let find = |wanted: Parameter| plan.parameters().iter().position(|own| own.name == wanted.name);
    let solid = find(Parameter::VP).zip(find(Parameter::VS));
    let poisson = solid.map(|_| Parameter::property("poisson", "Poisson's ratio", "", (0.0, 0.5)));
    let figure = |(index, parameter): (usize, Parameter)| {
        let (name, unit) = caption(parameter);
        let values = |model: ArrayView3<f64>| {
            let of = |index| layer(plan, model.view(), index);
            let ratio = solid.filter(|_| index == model.dim().0);
            ratio.map_or_else(|| of(index), |(vp, vs)| poisson_ratio(of(vp).view(), of(vs).view()))
        };
        let panels: Vec<_> = versions(plan, model.view())
            .into_iter()
            .take(shown)
            .map(|(version, model)| (version, values(model)))
            .collect();
        // Poisson's ratio is seen where the slower wave is.
        let seen = seen
            .as_ref()
            .map(|seen| seen.index_axis(Axis(0), solid.filter(|_| index == model.dim().0).map_or(index, |own| own.1)));
        let (low, high) = Scale::spanning_most(panels.iter().flat_map(|panel| &panel.1));
        let scale = Scale::Between(low, high);
        let mut figure = Figure::new(1);
        for (version, values) in &panels {
            let image = section(plan, format!("{name}, {version}"), values, scale).unit(unit);
            let seen = seen.filter(|_| *version != "reference");
            figure.push(seen.into_iter().fold(image, |image, seen| image.fade(seen.to_owned())));
            let result = outcome.filter(|_| *version == "result");
            if let Some(image) = result.and_then(|outcome| uncertainty::deviation(plan, outcome, index)) {
                figure.push(image);
            }
        }
        (parameter.name, figure)
    };
    plan.parameters().iter().copied().chain(poisson).enumerate().map(figure).collect()
}

pub fn survey(plan: &Plan) -> Figure {
    let vp = layer(plan, plan.start(), 0);
    let (top, left) = plan.origin();
    let [sources, receivers] = [plan.sources(), plan.receivers()]
        .map(|stations| stations.iter().map(|at| ((at.x + left) / 1e3, (at.z + top) / 1e3)));
    let title = format!("{}, sources (triangles), receivers (dots)", plan.parameters()[0].label);
    let mut figure = Figure::new(1);
    figure.push(section(plan, title, &vp, Scale::covering(&vp)).mark(receivers).mark(sources));
    figure
}

/// The columns at a quarter, a half and three quarters of the part of the line where the records see every parameter.
/// Without a mask of what is `seen`, that is the whole line.
fn profiled_columns(seen: Option<&Array3<bool>>, columns: usize) -> [usize; 3] {
    let all = 0..columns;
    let is_seen = |&column: &usize| {
        seen.iter().flat_map(|seen| seen.outer_iter()).all(|layer| layer.column(column).iter().any(|&is| is))
    };
    let (first, last) = all.clone().find(is_seen).zip(all.clone().rfind(is_seen)).unwrap_or((0, all.end - 1));
    [1, 2, 3].map(|quarter| first + quarter * (last - first) / 4)
}

pub fn profiles(plan: &Plan, outcome: &Outcome) -> Figure {
    let (dz, dx) = plan.grid().spacing();
    let (top, left) = plan.origin();
    let mut figure = Figure::new(3);
    let model = outcome.model();
    let seen = plan.seen_in(outcome);
    let columns = profiled_columns(seen.as_ref(), model.dim().2);
    for (index, &parameter) in plan.parameters().iter().enumerate() {
        let (label, unit) = caption(parameter);
        let result = layer(plan, model, index);
        let name = &if unit.is_empty() { label } else { format!("{label} ({unit})") };
        let deviation = outcome.uncertainty.as_ref().and_then(|own| own.deviation(parameter.name));
        // Error bars show what is not seen. Without them, it is left out.
        let seen = seen.as_ref().filter(|_| deviation.is_none());
        for column in columns {
            let mut chart = Lines::new(format!("x = {:.0} m", left + column as f64 * dx), name, "z (m)").downward();
            let rows = || (0..model.dim().1).map(|row| ((row, column), top + row as f64 * dz));
            if let Some(deviation) = deviation {
                chart = chart.with_interval("90 % interval", rows().map(|(at, z)| (result[at], deviation[at], z)));
            }
            for (version, model) in versions(plan, model.view()) {
                let is_shown =
                    |(row, column)| version != "result" || seen.is_none_or(|seen| seen[(index, row, column)]);
                let values = layer(plan, model, index);
                let points = rows().filter(|(at, _)| is_shown(*at)).map(|(at, z)| (values[at], z));
                chart = chart.with(version, if version == "start" { Stroke::Faint } else { Stroke::Line }, points);
            }
            figure.push(chart);
        }
    }
    figure
}

fn history(outcome: &Outcome, value: impl Fn(&Iteration) -> Option<f64>) -> Vec<(f64, f64)> {
    (1..).zip(&outcome.history).filter_map(|(number, row)| Some((f64::from(number), value(row)?))).collect()
}

pub fn data_fit(outcome: &Outcome) -> Figure {
    let gather = &outcome.shot;
    let real = |values: &[Complex64]| (1..).zip(values).map(|(k, value)| (f64::from(k), value.re)).collect::<Vec<_>>();
    let title = format!("{} Hz, source at x = {:.0} m", gather.frequency, gather.source_x.round() + 0.0);
    let mut figure = Figure::new(1);
    figure.push(
        Lines::new(title, "live channel", "real part")
            .with("recorded", Stroke::Line, real(&gather.observed))
            .with("predicted before the stage", Stroke::Line, real(&gather.predicted))
            .with("left", Stroke::Faint, real(&gather.residual)),
    );
    figure.push(
        Lines::new("Misfit", "iteration", "fraction of the records")
            .logarithmic(false, true)
            .with("before a stage", Stroke::Dots, history(outcome, |row| (row.iteration == 1).then_some(row.misfit)))
            .with("left unexplained", Stroke::Line, history(outcome, |row| Some(row.data_residual)))
            .with("held out", Stroke::Dots, history(outcome, |row| row.held_out)),
    );
    figure
}

/// The noise beside the waves, at the last stage at each frequency.
pub fn noise(outcome: &Outcome) -> Figure {
    let visits = latest(&outcome.visits, |visit| visit.frequency);
    let curve = |of: fn(&Visit) -> f64| visits.iter().map(move |visit| (visit.frequency, of(visit)));
    let mut chart = Lines::new("Noise against signal", "frequency (Hz)", "fraction of the records")
        .logarithmic(false, true)
        .with("signal", Stroke::Line, curve(|visit| (1.0 - visit.noise.powi(2)).sqrt()))
        .with("noise", Stroke::Line, curve(|visit| visit.noise))
        .with("misfit before the stage", Stroke::Dots, curve(|visit| visit.misfit));
    let left_out = || visits.iter().filter(|visit| visit.iterations.is_empty());
    if left_out().next().is_some() {
        chart = chart.with("left out", Stroke::Dots, left_out().map(|visit| (visit.frequency, visit.noise)));
    }
    let mut figure = Figure::new(1);
    figure.push(chart);
    figure
}

/// The last entry at each frequency, rising. It had the best model.
fn latest<T>(entries: &[T], frequency: fn(&T) -> f64) -> Vec<&T> {
    let mut latest: Vec<&T> = entries.iter().rev().collect();
    latest.sort_by(|a, b| frequency(a).total_cmp(&frequency(b)));
    latest.dedup_by_key(|entry| frequency(entry));
    latest
}

pub fn penalty(outcome: &Outcome) -> Figure {
    let residual = &outcome.shot.residual;
    let lags = residual.len().min(100);
    let band = 1.73 / (residual.len() as f64).sqrt();
    let relative =
        |of: fn(&Iteration) -> f64| history(outcome, |row| (row.sigma_max > 0.0).then(|| of(row) / row.sigma_max));
    let limit = |of: fn((f64, f64)) -> f64| {
        let rows = outcome
            .visits
            .iter()
            .filter(|visit| !visit.is_joint)
            .flat_map(|visit| visit.iterations.clone().map(|row| (row, visit.mu_range)));
        rows.filter_map(move |(row, range)| Some((row as f64 + 1.0, of(range) / outcome.history.get(row)?.sigma_max)))
    };
    let mut figure = Figure::new(2);
    figure.push(
        Lines::new("mu within its range", "iteration", "over the largest eigenvalue")
            .logarithmic(false, true)
            .with("mu", Stroke::Line, relative(|row| row.mu))
            .with("smallest eigenvalue", Stroke::Line, relative(|row| row.sigma_min))
            .with("range", Stroke::Faint, limit(|range| range.0))
            .with("", Stroke::Faint, limit(|range| range.1)),
    );
    figure.push(
        Lines::new("Autocorrelation of the last residual", "lag (channels)", "magnitude")
            .with("residual", Stroke::Line, autocorrelation(residual, lags).map(|(lag, value)| (lag, value.norm())))
            .with("95 % of white noise lies below", Stroke::Faint, [(0.0, band), (lags as f64, band)]),
    );
    figure
}

pub fn wavelet(outcome: &Outcome) -> Figure {
    let latest = latest(&outcome.wavelets, |entry| entry.0);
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

/// The label of the velocity whose error is given as that of Vp.
pub fn principal(plan: &Plan) -> &'static str {
    let mut velocities = plan.parameters().iter().filter(|own| own.is_velocity());
    velocities.clone().find(|own| own.name == Parameter::VP.name).or(velocities.next()).map_or("Vp", |own| own.label)
}

/// Whether the error of Vs is shown beside that of the principal velocity. With SH waves the two are the same.
pub fn has_second_error(plan: &Plan) -> bool {
    principal(plan) != Parameter::VS.label
}

pub fn model_error(plan: &Plan, outcome: &Outcome) -> Figure {
    let of_vs = history(outcome, |row| row.rme_vs.filter(|_| has_second_error(plan)));
    let curves = [(principal(plan), history(outcome, |row| row.rme_vp)), ("Vs", of_vs)];
    let curves = curves.into_iter().filter(|(_, points)| !points.is_empty());
    let mut figure = Figure::new(1);
    figure.push(curves.fold(Lines::new("Relative model error", "iteration", "%"), |chart, (name, points)| {
        chart.with(name, Stroke::Line, points)
    }));
    figure
}
