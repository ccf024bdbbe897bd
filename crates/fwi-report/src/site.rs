//! What is drawn of a land survey for an engineer: the section, the profile, and the dispersion.

use fwi::{Level, Outcome, PhaseVelocities, Plan, Profile};
use ndarray::Axis;

use crate::plot::{Figure, Image, Lines, Scale, Stroke};
use crate::sections::{layer, section};

/// Vs, in colours that span what the records see.
pub fn vs_section(plan: &Plan, outcome: &Outcome) -> Option<Figure> {
    let index = plan.parameters().iter().position(|own| own.name == fwi::Parameter::VS.name)?;
    let vs = layer(plan, outcome.model(), index);
    let seen = plan.seen_in(outcome)?.index_axis_move(Axis(0), index);
    let scale = Scale::covering(vs.iter().zip(&seen).filter(|own| *own.1).map(|own| own.0));
    let (top, left) = plan.origin();
    let [sources, receivers] = [plan.sources(), plan.receivers()]
        .map(|stations| stations.iter().map(|at| ((at.x + left) / 1e3, (at.z + top) / 1e3)));
    let title = "Vs, with shots (triangles) and geophones (dots)".into();
    let mut figure = Figure::new(1);
    figure.push(section(plan, title, &vs, scale).fade(seen).mark(receivers).mark(sources));
    Some(figure)
}

/// The profile, and beside it any image with the predicted modes on it.
pub fn profile(profile: &Profile, measured: Option<&PhaseVelocities>) -> Figure {
    let seen = profile.levels.iter().take_while(|level| level.seen).count();
    let curve = |levels: &[Level], of: fn(&Level) -> f64| Vec::from_iter(levels.iter().map(|own| (of(own), own.depth)));
    let above = &profile.levels[..seen];
    let below = &profile.levels[seen.saturating_sub(1)..];
    let below = &below[..below.len().min(seen / 2 + 2)];
    let mut chart = Lines::new("Under the spread", "Vs (m/s)", "depth (m)").downward();
    if profile.average_vs_std.is_some() {
        let levels = above.iter().chain(below).filter_map(|own| Some((own.vs, own.vs_std?, own.depth)));
        chart = chart.with_interval("90 % interval", levels);
    }
    let chart = chart
        .with("median", Stroke::Line, curve(above, |level| level.vs))
        .with("80 % of the spread", Stroke::Shade(0.6), curve(above, |level| level.vs_low))
        .with("", Stroke::Shade(0.6), curve(above, |level| level.vs_high))
        .with("not seen", Stroke::Faint, curve(below, |level| level.vs));
    let mut figure = Figure::new(2);
    figure.push(chart);
    if let Some(PhaseVelocities { frequencies, velocities, image, curve, modes, .. }) = measured {
        let x = ("frequency (Hz)", frequencies.0, frequencies.1);
        let y = ("phase velocity (m/s)", velocities.0, velocities.1);
        let image = Image::new("Dispersion of all shots", image.clone(), x, y, Scale::Between(0.0, 1.0)).upward();
        let image = image.mark(curve.iter().map(|own| (own.frequency, own.recorded)));
        figure.push(modes.iter().fold(image, |image, mode| image.line(mode.iter().copied())));
    }
    figure
}
