//! The order of the visits to frequencies.
//!
//! For a band, long visits rise from its bottom and lead away from a poor start. Short ones then sweep across it, so
//! that no frequency has the last word. The schedule lists all that may be needed, and the measured fit strikes some out.

use super::frequencies::{distinct, rising, three_digits};
use crate::Visit;
use crate::config::InversionConfig;

/// The most cycles through the lower half of a band, and the most sweeps.
const CLIMBS: usize = 4;
const SWEEPS: usize = 5;
/// The lower half is climbed again if its top was predicted no better than this, as a share of the records' energy...
const FAR_OFF: f64 = 0.05;
/// ...and a climb or a sweep is repeated only if it left less than this part of what the one before it left.
const PROGRESS: f64 = 0.95;
/// A sweep has this many frequencies, evenly spaced, and spans at most this ratio. Lower ones add no detail.
const SWEEP: usize = 16;
const SWEEP_SPAN: f64 = 4.5;
/// The share of `inversion.iterations` in a short visit.
const SHORT: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// The user listed it.
    Given,
    Climb,
    /// Through the upper half, once.
    Rise,
    Sweep,
}

/// One visit that is planned.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    /// From 1.
    pub cycle: usize,
    pub frequency: f64,
    pub iterations: usize,
    pub pace: Pace,
}

pub struct Schedule(pub Vec<Slot>);

impl Schedule {
    pub fn given(cycles: &[Vec<f64>], config: &InversionConfig) -> Self {
        Self::of(cycles.iter().map(|cycle| (Pace::Given, &cycle[..])), config)
    }

    /// `available` turns a frequency into the nearest one that the records hold.
    pub fn of_band((lowest, highest): (f64, f64), available: impl Fn(f64) -> f64, config: &InversionConfig) -> Self {
        let held = |wanted: Vec<f64>| distinct(wanted.into_iter().map(|hertz| available(hertz.max(lowest))).collect());
        let all = held(rising(lowest, highest));
        let (lower, upper) = all.split_at(all.len().div_ceil(2));
        let bottom = lowest.max(highest / SWEEP_SPAN);
        let even = (0..SWEEP).map(|k| three_digits(bottom + (highest - bottom) * k as f64 / (SWEEP - 1) as f64));
        // Ordered by multiples of the golden ratio, each lies far from the last few.
        let mut sweep: Vec<(f64, f64)> =
            (0..).map(|k| (f64::from(k) * 0.618_034).fract()).zip(held(even.collect())).collect();
        sweep.sort_by(|a, b| a.0.total_cmp(&b.0));
        let sweep: Vec<f64> = sweep.into_iter().map(|(_, hertz)| hertz).collect();

        let climbs = std::iter::repeat_n((Pace::Climb, lower), CLIMBS);
        Self::of(
            climbs.chain([(Pace::Rise, upper)]).chain(std::iter::repeat_n((Pace::Sweep, &sweep[..]), SWEEPS)),
            config,
        )
    }

    fn of<'a>(cycles: impl Iterator<Item = (Pace, &'a [f64])>, config: &InversionConfig) -> Self {
        let slots = (1..).zip(cycles).flat_map(|(cycle, (pace, frequencies))| {
            frequencies.iter().map(move |&frequency| {
                let share = if pace == Pace::Sweep { SHORT } else { 1.0 };
                let iterations = (share * config.iterations(frequency) as f64).ceil() as usize;
                Slot { cycle, frequency, iterations, pace }
            })
        });
        Self(slots.collect())
    }

    pub fn frequencies(&self) -> Vec<f64> {
        self.0.iter().map(|slot| slot.frequency).collect()
    }

    /// Whether what is measured can strike visits out.
    pub fn adapts(&self) -> bool {
        self.0[0].pace != Pace::Given
    }

    /// How many times a frequency's noise is fitted, or for a band is expected to be.
    pub fn repeats(&self, hertz: f64) -> usize {
        if self.adapts() { SWEEPS } else { self.0.iter().filter(|slot| slot.frequency == hertz).count() }
    }

    /// The next slot at which the fit is judged, after this one.
    pub fn next_decision(&self, slot: usize) -> usize {
        let is_undecided = |other: &Slot| self.adapts() && other.cycle > self.0[slot].cycle;
        self.0.iter().position(is_undecided).unwrap_or(self.0.len())
    }

    /// The slot to go on with, when `done` are behind and these were the visits so far.
    pub fn resume_at(&self, done: usize, visits: &[Visit]) -> usize {
        let (Some(last), Some(next)) = (done.checked_sub(1).map(|last| self.0[last]), self.0.get(done)) else {
            return done;
        };
        if !self.adapts() || next.cycle == last.cycle || next.pace != last.pace {
            return done;
        }
        let waves = |visit: &Visit| visit.misfit.powi(2) - visit.noise.powi(2);
        let left = |cycle: usize| visits.iter().filter(|visit| visit.cycle == cycle).map(waves).sum::<f64>();
        let is_first = !self.0.iter().any(|slot| slot.cycle + 1 == last.cycle && slot.pace == last.pace);
        let gains = is_first || left(last.cycle) < PROGRESS * left(last.cycle - 1);
        let is_needed = last.pace == Pace::Sweep || visits.last().is_some_and(|visit| waves(visit) > FAR_OFF);
        if gains && is_needed {
            done
        } else {
            done + self.0[done..].iter().take_while(|slot| slot.pace == last.pace).count()
        }
    }
}
