//! From the first breaks of a line to its tomogram.

use fwi_records::statistics::{extremes, quantile};
use fwi_records::{Pair, Pick};
use fwi_survey::{Context, Line, Result};
use fwi_tomography::{Arrival, Known, Surface, Tomogram};

use crate::first_breaks::{FirstBreaks, Picked, Tomography};
use crate::given::Thomsen;

/// The start is in doubt if it misses half of its picks by more than this part of a period, or if fewer than this share of
/// the traces have one.
const MISSED: f64 = 0.15;
const FEWEST_PICKED: f64 = 0.3;
/// It is of no use if it misses them by more than this part.
const SKIPPED: f64 = 0.5;
/// The Vp of the loosest dry soil, in m/s.
const SLOWEST: f64 = 100.0;
/// Anisotropic rock is fitted so many times. Each fit corrects the picks with the delay that the one before has found.
const TURNS: usize = 4;

pub fn fit(line: &Line, breaks: FirstBreaks, delay: f64, surface: &Surface, mut known: Known) -> Result<Tomography> {
    let mut picks = vec![None; line.entries.len()];
    line.in_file_order().into_iter().zip(&breaks.traces).for_each(|(trace, picked)| picks[trace] = picked.pick);
    // The blows of one stack share a pick, which must count once.
    for fold in line.folds() {
        let weaken = |pick: &mut Pick| pick.uncertainty *= (fold.len() as f64).sqrt();
        fold.iter().for_each(|&trace| picks[trace].iter_mut().for_each(weaken));
    }
    let depths = [line.files.source_depth, line.files.receiver_depth]
        .map(|depth| depth.filter(|_| line.sampler.catalogue.description.surface.is_some()));
    let placed = |[x, z]: [f64; 2], depth: Option<f64>| [x, depth.map_or(z, |depth| surface.at(x) + depth)];
    let arrival = |(pair, pick): (&Pair, &Option<Pick>)| {
        let [source, receiver] =
            [placed(pair.source, depths[0]), placed(pair.receiver, depths[1])].map(|at| line.oriented(at));
        pick.map(|pick| Arrival::new(source, receiver, pick.time - delay, pick.uncertainty))
    };
    // Rays are traced in the line's own direction, so that its mirror image gets the same ones.
    let arrivals = Vec::from_iter(line.pairs().iter().zip(&picks).filter_map(arrival));
    let is_mirrored = line.sampler.direction < 0.0;
    let turned = |surface: &Surface| if is_mirrored { surface.mirrored() } else { surface.clone() };
    known.water.iter_mut().for_each(|water| water.floor = turned(&water.floor));
    let mut tomogram = Tomogram::fit_with(&arrivals, turned(surface), &known).context(
        "model.vp = \"auto\" (see the picks with `fwi pick`, give your own as data.picks, or give a starting model)",
    )?;
    let mut residuals: Vec<_> =
        (0..picks.len()).filter(|&trace| picks[trace].is_some()).zip(tomogram.residuals.clone()).collect();
    residuals.sort_by_key(|residual| line.entries[residual.0].id);
    tomogram.residuals = residuals.into_iter().map(|residual| residual.1).collect();
    let tomogram = if is_mirrored { tomogram.mirrored() } else { tomogram };
    Ok(Tomography { breaks, delay: delay + tomogram.delay, tomogram })
}

/// The tomography between boreholes in anisotropic rock, which gives the speed along the line.
///
/// Steep rays are slower than level ones, and an isotropic fit would take that for a wrong delay and a wrong speed. So each
/// pick is given the time that its ray would take if it were level. That needs the delay, which is found in turns.
pub fn fit_anisotropic(
    line: &Line,
    breaks: FirstBreaks,
    Thomsen { epsilon, delta }: Thomsen,
    surface: &Surface,
    known: &Known,
) -> Result<Tomography> {
    // The speed of a ray over that of a level one (Byun, Corrigan & Gaiser 1989).
    let relative_speed = |pair: &Pair| {
        let down = ((pair.receiver[1] - pair.source[1]) / pair.distance().max(f64::MIN_POSITIVE)).powi(2);
        let along = 1.0 - down;
        let level = 1.0 + 2.0 * epsilon;
        (along + down * level + along * down * (level / (1.0 + 2.0 * delta) - 1.0)).sqrt().recip()
    };
    let with_delay = |delay: f64| {
        let mut levelled = breaks.clone();
        for Picked { pair, pick, .. } in &mut levelled.traces {
            pick.iter_mut().for_each(|pick| pick.time = delay + (pick.time - delay) * relative_speed(pair));
        }
        fit(line, levelled, 0.0, surface, known.clone())
    };
    let found = (1..TURNS).try_fold(with_delay(0.0)?, |found, _| with_delay(found.delay))?;
    Ok(Tomography { breaks, ..found })
}

/// The seconds by which a tomogram misses half of its picks or more.
fn usual_miss(tomogram: &Tomogram) -> f64 {
    quantile(tomogram.residuals.iter().map(|residual| residual.abs()), 0.5)
}

/// What is suspect in a tomography.
pub fn doubts(Tomography { breaks, tomogram, .. }: &Tomography) -> Vec<String> {
    let picked = tomogram.residuals.len() as f64 / breaks.traces.len() as f64;
    let missed = usual_miss(tomogram);
    let slowest = extremes(breaks.picks().map(|(trace, _)| tomogram.section.velocity(trace.pair.receiver))).0;
    let doubts = [
        (picked < FEWEST_PICKED).then(|| format!("only {:.0} % of the traces have a first break", 100.0 * picked)),
        (missed > MISSED * breaks.period)
            .then(|| format!("the tomogram misses half of the first breaks by over {:.1} ms", 1e3 * missed)),
        (slowest < SLOWEST).then(|| format!(
            "the tomogram has a Vp of {slowest:.0} m/s, which is too slow for any ground (if the first breaks are late, set data.delay, and check that the positions are metres and not station numbers)"
        )),
    ];
    doubts.into_iter().flatten().collect()
}

/// Why a tomography is of no use as a start, if it is not.
pub fn fault(Tomography { breaks, tomogram, .. }: &Tomography) -> Option<String> {
    let missed = usual_miss(tomogram);
    (missed > SKIPPED * breaks.period).then(|| {
        format!(
            "no ground gives these first breaks: the best misses half of them by over {:.1} periods",
            missed / breaks.period
        )
    })
}
