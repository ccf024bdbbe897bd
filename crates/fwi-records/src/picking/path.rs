//! The onsets of a gather that line up best, by dynamic programming.

use super::onsets::{Onset, Onsets, Sign};
use crate::Layout;

/// What it costs to be a period earlier or later than a neighbour allows.
const JUMP: f64 = 30.0;
/// In periods: what noise and the ground under a station may add.
const JITTER: f64 = 0.04;
/// So many traces in a row may be passed over.
const LONGEST_GAP: usize = 8;
/// An onset of the wrong sign may be that of a reversed channel. This part of its strength is believed.
const REVERSED: f64 = 0.2;

struct Step {
    trace: usize,
    onset: Onset,
    /// Of the best path that ends here.
    odds: f64,
    before: Option<usize>,
}

/// The onset of each trace on the best path, if first motions have this sign. It may begin and end anywhere, since
/// the traces at the ends of a gather may hold only noise.
pub(super) fn through(layout: &Layout, gather: &[usize], onsets: &[Onsets], sign: Sign) -> Vec<(usize, Onset)> {
    // All steps, and where those of each trace that has any begin.
    let mut steps = Vec::<Step>::new();
    let mut firsts = Vec::new();
    for &trace in gather.iter().filter(|&&trace| !onsets[trace].0.is_empty()) {
        let earlier = firsts.get(firsts.len().saturating_sub(LONGEST_GAP + 1)).copied().unwrap_or(0)..steps.len();
        firsts.push(steps.len());
        for &onset in &onsets[trace].0 {
            let link = |k: usize| (steps[k].odds - JUMP * excess(layout, &steps[k], trace, &onset), Some(k));
            let best = earlier.clone().map(link).chain([(0.0, None)]).max_by(|a, b| a.0.total_cmp(&b.0));
            let (odds, before) = best.unwrap_or_default();
            let odds = odds + onset.odds(if onset.sign == sign { 1.0 } else { REVERSED });
            steps.push(Step { trace, onset, odds, before });
        }
    }
    let last = (0..steps.len()).max_by(|&a, &b| steps[a].odds.total_cmp(&steps[b].odds));
    std::iter::successors(last, |&k| steps[k].before).map(|k| (steps[k].trace, steps[k].onset)).collect()
}

/// The periods by which an onset lies outside what a step allows. A first break comes no earlier farther out, and there it
/// runs no slower than it has on average.
fn excess(layout: &Layout, step: &Step, trace: usize, onset: &Onset) -> f64 {
    let [here, there] =
        [(step.trace, step.onset.time), (trace, onset.time)].map(|(k, time)| (layout.pairs[k].distance(), time));
    let (near, far) = if here.0 < there.0 { (here, there) } else { (there, here) };
    let latest = if near.0 > 0.0 { near.1.max(0.0) * far.0 / near.0 } else { f64::INFINITY };
    ((near.1 - far.1).max(far.1 - latest) / onset.period - JITTER).max(0.0)
}
