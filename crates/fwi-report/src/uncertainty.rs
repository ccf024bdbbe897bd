//! What is drawn of the error bars.

use fwi::{Outcome, Plan, Resolution, Uncertainty};
use ndarray::Zip;

use crate::plot::{Figure, Image, Lines, Scale, Stroke};
use crate::sections::section;

/// The standard deviation of one layer of the result, in per cent of it. Fixed cells are grey.
pub fn deviation(plan: &Plan, outcome: &Outcome, layer: usize) -> Option<Image> {
    let parameter = plan.parameters().get(layer)?;
    let deviation = outcome.uncertainty.as_ref()?.deviation(parameter.name)?;
    let result = outcome.parameter(parameter.name)?;
    let percent = |&own: &f64, value: &f64| if own > 0.0 { 100.0 * own / value } else { f64::NAN };
    let values = Zip::from(deviation).and(result).map_collect(percent);
    // The few cells at steps have by far the widest bars, and would leave all others in one colour.
    let (_, highest) = Scale::spanning(&values, 0.05);
    let title = format!("{}, standard deviation of the error", parameter.label);
    Some(section(plan, title, &values, Scale::Between(0.0, highest)).unit("%"))
}

/// The thinnest beds that are resolved, against depth, with a chart for each velocity.
pub fn resolution(plan: &Plan, uncertainty: &Uncertainty) -> Figure {
    let mut figure = Figure::new(2);
    for parameter in plan.parameters() {
        let Some(levels) = uncertainty.resolution(parameter.name) else { continue };
        let beds = levels.iter().filter_map(|level| Some((level.thickness?, level.depth)));
        let frame = [levels.first(), levels.last()].into_iter().flatten().map(|level| (0.0, level.depth));
        let chart = Lines::new(format!("Thinnest beds resolved in {}", parameter.label), "thickness (m)", "depth (m)");
        figure.push(chart.downward().with("", Stroke::Dots, beds).with("", Stroke::Faint, frame));
    }
    figure
}

/// The resolution of one velocity in a sentence, at three depths down to the greatest that has any.
fn in_words(label: &str, levels: &[Resolution]) -> String {
    let resolved: Vec<_> = levels.iter().filter_map(|level| Some((level.thickness?, level.depth))).collect();
    let Some(&(_, deepest)) = resolved.last() else { return format!("The records resolve no beds of {label}.") };
    let digits = usize::from(deepest < 100.0) + usize::from(deepest < 10.0);
    let [top, middle, bottom] = [1, 3, 5].map(|sixth| {
        let (thickness, depth) = resolved[sixth * resolved.len() / 6];
        format!("{thickness:.digits$} m at a depth of {depth:.digits$} m")
    });
    let end = levels
        .last()
        .filter(|last| last.depth > deepest)
        .map(|_| format!(" Below {deepest:.digits$} m they resolve none."));
    format!("In {label}, the records resolve beds of {top}, {middle} and {bottom}.{}", end.unwrap_or_default())
}

/// The resolution of every velocity in words.
pub fn resolution_in_words(plan: &Plan, uncertainty: &Uncertainty) -> String {
    let sentences =
        plan.parameters().iter().filter_map(|own| Some(in_words(own.label, uncertainty.resolution(own.name)?)));
    sentences.collect::<Vec<_>>().join(" ")
}
