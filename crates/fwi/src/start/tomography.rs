//! From the first breaks of a line to its tomogram.

use fwi_tomography::{Arrival, Surface, Tomogram};

use super::line::Line;
use super::{FirstBreaks, Tomography};
use crate::config::Config;
use crate::error::{Context, Result};
use crate::measures::quantile;

/// The start is in doubt if it misses half of its picks by more than this part of a period, or if fewer than this share of
/// the traces have one.
const MISSED: f64 = 0.15;
const FEWEST_PICKED: f64 = 0.3;

pub fn fit(config: &Config, line: &Line, mut breaks: FirstBreaks, delay: f64, surface: &Surface) -> Result<Tomography> {
    // The choices may have moved the stations since they were picked.
    breaks.traces.iter_mut().zip(line.pairs()).for_each(|(trace, pair)| trace.pair = *pair);
    let depths = [line.files.source_depth, line.files.receiver_depth]
        .map(|depth| depth.filter(|_| config.model.surface.is_some()));
    let placed = |[x, z]: [f64; 2], depth: Option<f64>| [x, depth.map_or(z, |depth| surface.at(x) + depth)];
    let arrivals = breaks.picks().map(|(trace, pick)| {
        let (source, receiver) = (placed(trace.pair.source, depths[0]), placed(trace.pair.receiver, depths[1]));
        Arrival::new(source, receiver, pick.time - delay, pick.uncertainty)
    });
    let tomogram = Tomogram::fit(&arrivals.collect::<Vec<_>>(), surface.clone()).context(
        "model.vp = \"auto\" (see the picks with `fwi pick`, give your own as data.picks, or give a starting model)",
    )?;
    Ok(Tomography { breaks, delay, tomogram })
}

pub fn doubts(Tomography { breaks, tomogram, .. }: &Tomography) -> Vec<String> {
    let (mut doubts, remedy) = (breaks.warnings.clone(), "see them in the report, and give better ones as data.picks");
    let picked = tomogram.residuals.len() as f64 / breaks.traces.len() as f64;
    if picked < FEWEST_PICKED {
        let share = 100.0 * picked;
        doubts.push(format!("only {share:.0} % of the traces have a first break, so the start may be poor: {remedy}"));
    }
    let missed = quantile(tomogram.residuals.iter().map(|residual| residual.abs()), 0.5);
    if missed > MISSED * breaks.period {
        doubts.push(format!(
            "the start misses half of the first breaks by over {:.1} ms, so many may be wrong: {remedy}",
            1e3 * missed
        ));
    }
    doubts
}
