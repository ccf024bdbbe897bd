//! Dead and noisy traces, which stand out from their neighbours.

use crate::robust::{median, peak, quantile, ratio, rms, scatter};
use crate::{Fault, Finding, Layout};

/// No wave makes a trace this many times louder or weaker than those on both sides of it.
const LOUD: f64 = 4.0;
const WEAK: f64 = 8.0;
/// Levels within this factor are alike.
const ALIKE: f64 = 2.0;
/// A trace at this part of another's distance from the source has much the same waves.
const AS_FAR: f64 = 0.9;
/// Noise matters once it is this fraction of the signal.
const HARMFUL: f64 = 0.3;
/// Waves alone never keep the logarithm of the level within this.
const EQUAL: f64 = 0.05;

/// How loud a trace is, in all and when it is quiet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub(super) rms: f64,
    peak: f64,
    floor: f64,
}

impl Level {
    /// Measures a trace.
    pub fn of(samples: &[f64]) -> Self {
        Self {
            rms: rms(samples),
            peak: peak(samples),
            floor: quantile(samples.chunks(samples.len().div_ceil(16).max(1)).map(rms), 0.2),
        }
    }

    /// Whether the traces of each shot have one energy or one peak, as they do when a processor has balanced them.
    pub fn are_equal(layout: &Layout, levels: &[Option<Self>]) -> bool {
        let mut shots = vec![Vec::new(); layout.shots.len()];
        layout.shots.of.iter().zip(levels).for_each(|(&shot, level)| shots[shot].extend(*level));
        let is_one = |size: fn(&Self) -> f64| {
            let departures = shots.iter().flat_map(|levels| {
                let usual = median(levels.iter().map(size));
                levels.iter().map(move |level| (size(level) / usual).ln())
            });
            scatter(departures) < EQUAL
        };
        shots.iter().any(|levels| levels.len() > 2) && (is_one(|level| level.rms) || is_one(|level| level.peak))
    }

    /// Why a trace of the layout must go, if it has this level and the others have `levels`.
    pub fn compare(self, layout: &Layout, trace: usize, levels: &[Option<Self>]) -> Option<Finding> {
        let others: Vec<Self> = layout.neighbours(trace).filter_map(|other| *levels.get(other)?).collect();
        if others.len() < 4 {
            return None;
        }
        let usual = median(others.iter().map(|at| at.rms));
        let floor = median(others.iter().map(|at| at.floor));
        let steady_noise = self.floor > (3.0 * floor).max(HARMFUL * usual).max(HARMFUL * self.rms);
        // Beside the source, levels do rise that fast.
        if steady_noise || (self.rms > LOUD * usual && !layout.is_beside_source(trace)) {
            Some(Finding::dropped(Fault::Noisy, ratio(self.rms, usual)))
        } else {
            // Where the record ends before a loud wave, a sound trace is weak too. But it has the usual noise, and either waves
            // above that, or no loud neighbour that lies as far from the source.
            let distance = |trace: usize| layout.pairs[trace].distance();
            let as_far = layout.neighbours(trace).filter(|&other| distance(other) > AS_FAR * distance(trace));
            let is_outdone = as_far.filter_map(|other| *levels.get(other)?).any(|other| other.rms > WEAK * self.rms);
            let is_alive = ALIKE * self.floor > floor && (self.rms > ALIKE * self.floor || !is_outdone);
            (WEAK * self.rms < usual && !is_alive).then(|| Finding::dropped(Fault::Dead, ratio(self.rms, usual)))
        }
    }
}
