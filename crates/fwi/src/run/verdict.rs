//! Whether a result can be trusted, and if not, why.

use fwi_records::{Fault, Fit};

use super::mending::Mending;
use crate::plan::Setup;
use crate::{Outcome, Verdict};

/// What a sound model may leave of the records' energy, beside the noise.
const WELL_FITTED: f64 = 0.05;
/// Field records hold waves that no model of ours carries, so more may be left, if it is spread evenly over the offsets
/// and is a small part of what the start left.
const FITTED: f64 = 0.2;
/// With more than this left, or with the noise as well more than `DROWNED`, the model does not predict the records.
const UNFITTED: f64 = 0.35;
const DROWNED: f64 = 0.8;
/// The result must leave less than this part of what the start left. Otherwise what it has fitted is mostly noise.
const PROGRESS: f64 = 0.5;
/// So little is left by a start that is right already.
const EXACT: f64 = 1e-3;
/// Frequencies within this ratio skip their cycles together.
const NARROW: f64 = 1.2;
/// The fractions of the free cells at a bound, and of the traces dropped, that are cause for doubt.
const MOST_PINNED: f64 = 0.05;
const MOST_DROPPED: f64 = 0.5;

/// What the verdict rests on. A reference model is not among it.
pub struct Signs<'a> {
    before: &'a Fit,
    after: &'a Fit,
    /// Whether the fit was measured at frequencies that were not inverted.
    withheld: bool,
    frequencies: usize,
    /// The ratio of the highest to the lowest.
    span: f64,
    /// The fraction of the free cells that have been driven to a bound.
    pinned: f64,
    dropped: f64,
    /// Whether amplitudes fall off as a point source's do, though the sources were said to be lines.
    unheeded_spreading: bool,
    balanced: bool,
}

impl<'a> Signs<'a> {
    pub fn gather(setup: &Setup, state: &Outcome, [before, after]: [&'a Fit; 2], mending: Option<&Mending>) -> Self {
        let earth = &setup.earth;
        let at_bound =
            |layer: usize, speed: f64| speed < earth.bounds[layer].0 * 1.001 || speed > earth.bounds[layer].1 * 0.999;
        let free = || state.model.indexed_iter().filter(|&((_, row, column), _)| !earth.fixed[(row, column)]);
        let pinned = free().filter(|&(at, &speed)| at_bound(at.0, speed) && !at_bound(at.0, earth.start[at]));
        let kept = mending.map_or(vec![true], Mending::kept);
        Self {
            before,
            after,
            withheld: setup.probes.are_withheld,
            frequencies: setup.frequencies.len(),
            span: setup.frequencies[setup.frequencies.len() - 1] / setup.frequencies[0],
            pinned: pinned.count() as f64 / free().count() as f64,
            dropped: kept.iter().filter(|&&kept| !kept).count() as f64 / kept.len() as f64,
            unheeded_spreading: mending.is_some_and(Mending::has_unheeded_spreading),
            balanced: mending.is_some_and(|mending| mending.has_found(Fault::Balanced)),
        }
    }
}

fn percent(share: f64) -> String {
    format!("{:.*} %", usize::from(share < 0.1), 100.0 * share)
}

/// The verdict, with its evidence and then each cause for doubt.
pub fn judge(signs: &Signs) -> (Verdict, Vec<String>) {
    let Signs { before, after, .. } = *signs;
    let (left, waves) = (after.unexplained, after.unexplained - after.noise);
    let is_worse = left > 1.1 * before.unexplained + EXACT;
    let is_even = left < 3.0 * after.near;
    let fits = waves < WELL_FITTED || (waves < FITTED && is_even && left < 0.3 * before.unexplained);
    let gains = left < PROGRESS * before.unexplained || left < EXACT;

    let mut doubts = Vec::new();
    if after.noise > waves && !gains {
        doubts.push("Noise outweighs what the records add to the start, so the changes to the model may be fitted noise. Keep inversion.band or inversion.cycles to the frequencies with the strongest signal, or raise inversion.regularization_strength.".into());
    } else if !fits && after.near > UNFITTED && before.near > UNFITTED {
        doubts.push(format!(
            "Even the nearest traces are not predicted ({} is left), so the geometry, the units or the top of the start are probably wrong. Check model.spacing, the stations' positions and depths, data.sample_interval and model.free_surface with `fwi check`.",
            percent(after.near)
        ));
    } else if !fits && !is_even {
        doubts.push(format!(
            "Near traces are predicted ({} is left) and far ones are not, which is the sign of cycle skipping. Begin at a lower frequency, set data.damping or data.offsets for a first run, or improve the start.",
            percent(after.near)
        ));
    } else if !fits {
        doubts.push("Waves are left unexplained at all offsets. Physics may be missing or wrong: see model.free_surface, model.density, model.q, model.vs and survey.point_sources, and whether the fixed cells are right. Otherwise cycles were skipped: begin at a lower frequency.".into());
    } else if !gains {
        doubts.push("The result predicts the records hardly better than the start. Use more frequencies or iterations, and check the fixed cells and the wavelet.".into());
    }
    if signs.balanced && !fits && waves > after.noise {
        doubts.push("The traces were balanced. If that was by an automatic gain, which changes along each trace, it cannot be undone: use the records from before it.".into());
    }
    if signs.pinned > MOST_PINNED {
        doubts.push(format!(
            "{} of the model was driven to its bounds. Widen model.vp_bounds or model.vs_bounds if rock can lie beyond them; if not, the run has gone astray.",
            percent(signs.pinned)
        ));
    }
    if signs.unheeded_spreading {
        doubts.push("Amplitudes fall off as a point source's do, and only their trend was corrected. Set survey.point_sources = true.".into());
    }
    if signs.dropped > MOST_DROPPED {
        doubts.push(format!("{} of the traces were dropped: see traces.csv.", percent(signs.dropped)));
    }
    if !signs.withheld && signs.frequencies < 3 {
        doubts.push(
            "A wrong model can fit so few frequencies, and the files hold no others to test it by. Supply more.".into(),
        );
    } else if signs.span < NARROW {
        doubts.push("A wrong model can fit so narrow a band, and the frequencies beside it too. Widen inversion.band or inversion.cycles.".into());
    }

    let verdict = match doubts[..] {
        // Written so that a fit which is no number fails.
        _ if is_worse || !(waves <= UNFITTED && left <= DROWNED) => Verdict::Failed,
        [] => Verdict::Good,
        _ => Verdict::Doubtful,
    };
    let at = if signs.withheld {
        "At frequencies that were not inverted"
    } else {
        "At frequencies that were inverted before the last"
    };
    let evidence = format!(
        "{at}, a plain simulation leaves {} of the records' energy unexplained, against {} in the start. Random noise accounts for {}.",
        percent(left),
        percent(before.unexplained),
        percent(after.noise)
    );
    (verdict, [evidence].into_iter().chain(doubts).collect())
}
