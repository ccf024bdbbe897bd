//! From the first breaks of a line to its tomogram.

use fwi_records::{Pair, Pick};
use fwi_tomography::{Arrival, Surface, Tomogram};

use super::line::Line;
use super::{FirstBreaks, Tomography};
use crate::config::Config;
use crate::error::{Context, Result};
use crate::measures::{extremes, quantile};

/// The start is in doubt if it misses half of its picks by more than this part of a period, or if fewer than this share of
/// the traces have one.
const MISSED: f64 = 0.15;
const FEWEST_PICKED: f64 = 0.3;
/// The Vp of the loosest dry soil, in m/s.
const SLOWEST: f64 = 100.0;

pub fn fit(config: &Config, line: &Line, breaks: FirstBreaks, delay: f64, surface: &Surface) -> Result<Tomography> {
    let mut picks = vec![None; line.entries.len()];
    line.in_file_order().into_iter().zip(&breaks.traces).for_each(|(trace, own)| picks[trace] = own.pick);
    let depths = [line.files.source_depth, line.files.receiver_depth]
        .map(|depth| depth.filter(|_| config.model.surface.is_some()));
    let placed = |[x, z]: [f64; 2], depth: Option<f64>| [x, depth.map_or(z, |depth| surface.at(x) + depth)];
    let arrival = |(pair, pick): (&Pair, &Option<Pick>)| {
        let [source, receiver] =
            [placed(pair.source, depths[0]), placed(pair.receiver, depths[1])].map(|at| line.oriented(at));
        pick.map(|pick| Arrival::new(source, receiver, pick.time - delay, pick.uncertainty))
    };
    // Rays are traced in the line's own direction, so that its mirror image gets the same ones.
    let (arrivals, is_mirrored) =
        (Vec::from_iter(line.pairs().iter().zip(&picks).filter_map(arrival)), line.sampler.direction < 0.0);
    let mut tomogram = Tomogram::fit(&arrivals, if is_mirrored { surface.mirrored() } else { surface.clone() }).context(
        "model.vp = \"auto\" (see the picks with `fwi pick`, give your own as data.picks, or give a starting model)",
    )?;
    let mut residuals: Vec<_> =
        (0..picks.len()).filter(|&trace| picks[trace].is_some()).zip(tomogram.residuals.clone()).collect();
    residuals.sort_by_key(|own| line.entries[own.0].id);
    tomogram.residuals = residuals.into_iter().map(|own| own.1).collect();
    let tomogram = if is_mirrored { tomogram.mirrored() } else { tomogram };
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
    let slowest = extremes(breaks.picks().map(|(trace, _)| tomogram.section.velocity(trace.pair.receiver))).0;
    if slowest < SLOWEST {
        doubts.push(format!(
            "the start has a Vp of {slowest:.0} m/s, which is too slow for any ground: if the first breaks are late, set data.delay, and check that the positions are metres and not station numbers"
        ));
    }
    doubts
}
