//! The order of the visits to frequencies.
//!
//! For a band, visits first rise from its bottom, which leads away from a poor start. They then sweep to and fro across
//! it, so that no frequency has the last word. The schedule lists all that may be needed, and the measured fit strikes
//! some out.

use std::collections::HashSet;

use super::Regime;
use super::frequencies::{distinct, rising, three_digits};
use crate::Visit;
use crate::config::InversionConfig;

/// The most sweeps through the very same frequencies, and the times that a band's noise is taken to be fitted.
const REPEATS: usize = 2;
/// The lower half is climbed again if its top was predicted no better than this, as a share of the records' energy...
const FAR_OFF: f64 = 0.1;
/// ...and the last climb left less than this part of what the one before it left.
const PROGRESS: f64 = 0.98;
/// As the least that the last few visits of a climb left goes from one of these shares to the other, its regulariser gets
/// stronger. That erases the thin, slow stripes with which a model makes up for a skipped cycle.
const LOST: (f64, f64) = (0.15, 0.4);
const FEW: usize = 3;
/// Sweeps end when one leaves this many times what the best left at the probes, which is the sign of fitting noise...
const WORSE: f64 = 1.03;
/// ...or when after one no more than this share of the energy is left beside the noise.
const EXPLAINED: f64 = 1e-3;
/// A sweep has this many frequencies, evenly spaced, and spans at most this ratio. Lower ones add no detail.
const SWEEP: usize = 16;
const SWEEP_SPAN: f64 = 4.5;

/// The iterations of a visit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Exactly(usize),
    /// Fewer, once they hardly change the model.
    AtMost(usize),
}

impl Length {
    pub fn most(self) -> usize {
        let (Self::Exactly(count) | Self::AtMost(count)) = self;
        count
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stretch {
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
    pub length: Length,
    pub stretch: Stretch,
    /// The part of its change to the model that is kept.
    pub kept: f64,
}

pub struct Schedule(pub Vec<Slot>);

/// Multiples of the golden ratio, less their whole part. Each lies far from the last few, and any range of values comes
/// from evenly spread indices.
fn golden(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}

/// The indices below `count`, so that each lies far from the last few and any run of them is spread evenly.
pub fn scattered(count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| golden(a).total_cmp(&golden(b)));
    order
}

impl Schedule {
    pub fn given(cycles: &[Vec<f64>], config: (&InversionConfig, &Regime)) -> Self {
        Self::of(cycles.iter().map(|cycle| (Stretch::Given, cycle.clone())), config)
    }

    /// `available` turns a frequency into the nearest one that the records hold.
    pub fn of_band(
        (lowest, highest): (f64, f64),
        available: impl Fn(f64) -> f64,
        config: (&InversionConfig, &Regime),
    ) -> Self {
        let held = |wanted: Vec<f64>| distinct(wanted.into_iter().map(|hertz| available(hertz.max(lowest))).collect());
        let all = held(rising(lowest, highest));
        let (lower, upper) = all.split_at(all.len().div_ceil(2));
        let step = (highest - lowest.max(highest / SWEEP_SPAN)) / SWEEP as f64;
        // Each sweep falls between the earlier ones, where the records have news and the noise is another.
        let sweep = |number: usize| {
            let even = held((0..SWEEP).map(|k| three_digits(highest - step * (k as f64 + golden(number)))).collect());
            (Stretch::Sweep, scattered(even.len()).into_iter().map(|k| even[k]).collect())
        };
        let mut sweeps: Vec<(Stretch, Vec<f64>)> = Vec::new();
        for next in (0..config.1.sweeps).map(sweep) {
            sweeps.extend((sweeps.iter().filter(|earlier| **earlier == next).count() < REPEATS).then_some(next));
        }
        let climbs = std::iter::repeat_n((Stretch::Climb, lower.to_vec()), config.1.climbs);
        let mut schedule = Self::of(climbs.chain([(Stretch::Rise, upper.to_vec())]).chain(sweeps), config);
        // Where no model fits all frequencies, ever shorter steps settle on the one that fits them best together.
        for slot in schedule.0.iter_mut().filter(|slot| slot.stretch == Stretch::Sweep && config.1.has_surface_waves())
        {
            slot.kept = ((slot.cycle - config.1.climbs - 1) as f64).recip();
        }
        schedule
    }

    fn of(cycles: impl Iterator<Item = (Stretch, Vec<f64>)>, (config, regime): (&InversionConfig, &Regime)) -> Self {
        let slots = (1..).zip(cycles).flat_map(|(cycle, (stretch, frequencies))| {
            frequencies.into_iter().map(move |frequency| Slot {
                cycle,
                frequency,
                length: config.iterations(frequency).map_or(regime.length(), Length::Exactly),
                stretch,
                kept: 1.0,
            })
        });
        Self(slots.collect())
    }

    pub fn frequencies(&self) -> Vec<f64> {
        self.0.iter().map(|slot| slot.frequency).collect()
    }

    /// The first few of the frequencies from a slot on that are `wanted`, each once and rising.
    pub fn coming(&self, slot: usize, most: usize, wanted: impl Fn(f64) -> bool) -> Vec<f64> {
        let mut seen = HashSet::new();
        let frequencies = self.0[slot..].iter().map(|slot| slot.frequency);
        distinct(frequencies.filter(|&hertz| wanted(hertz) && seen.insert(hertz.to_bits())).take(most).collect())
    }

    /// How many times the noise at a slot's frequency is fitted.
    pub fn repeats(&self, slot: &Slot) -> usize {
        let listed = self.0.iter().filter(|other| other.frequency == slot.frequency);
        if slot.stretch == Stretch::Given { listed.count() } else { REPEATS }
    }

    /// The visits that no measured fit can strike out.
    pub fn fewest_visits(&self) -> usize {
        self.0.iter().filter(|slot| slot.cycle == 1 || matches!(slot.stretch, Stretch::Given | Stretch::Rise)).count()
    }

    /// Whether the records are matched to the model again before a slot: often at first, when the model changes most.
    pub fn refits_before(&self, slot: usize) -> bool {
        let (count, cycle) = (self.0.len(), self.0[slot].cycle);
        if self.0[slot].stretch == Stretch::Given {
            return [count.div_ceil(8), count.div_ceil(4), count.div_ceil(2), count - count / 4].contains(&slot);
        }
        let first = self.0.partition_point(|other| other.cycle < cycle);
        slot == first || (cycle == 1 && slot == self.0.partition_point(|other| other.cycle == 1) / 2)
    }

    /// Whether a sweep may begin with a slot, so that the fit at the probes must be measured first.
    pub fn begins_sweep(&self, slot: usize) -> bool {
        self.0.get(slot).is_some_and(|next| next.stretch == Stretch::Sweep && next.cycle != self.0[slot - 1].cycle)
    }

    /// The slot to go on with after a visit, when `done` are behind and these were the visits so far.
    pub fn resume_at(&self, done: usize, visits: &[Visit], regime: &Regime) -> usize {
        let last = self.0[done - 1];
        let is_struck = |next: &&Slot| match next.stretch {
            Stretch::Climb => next.cycle != last.cycle && !climbs_again(last.cycle, visits),
            Stretch::Sweep => self.begins_sweep(done) && !sweeps_again(visits, regime),
            Stretch::Given | Stretch::Rise => false,
        };
        let struck = self.0.get(done).filter(is_struck).map(|next| next.stretch);
        done + self.0[done..].iter().take_while(|slot| Some(slot.stretch) == struck).count()
    }
}

impl Slot {
    /// What the regulariser's strength is multiplied by, after these visits.
    pub fn firmness(&self, visits: &[Visit], regime: &Regime) -> f64 {
        let least = visits.iter().rev().take(FEW).map(|visit| visit.unexplained).reduce(f64::min);
        let lost =
            least.filter(|_| self.stretch == Stretch::Climb).map_or(0.0, |least| (least - LOST.0) / (LOST.1 - LOST.0));
        1.0 + (regime.firmest - 1.0) * lost.clamp(0.0, 1.0)
    }
}

fn climbs_again(cycle: usize, visits: &[Visit]) -> bool {
    let left =
        |cycle: usize| visits.iter().filter(|visit| visit.cycle == cycle).map(|visit| visit.unexplained).sum::<f64>();
    visits.last().is_some_and(|visit| visit.unexplained > FAR_OFF)
        && (cycle == 1 || left(cycle) < PROGRESS * left(cycle - 1))
}

fn sweeps_again(visits: &[Visit], regime: &Regime) -> bool {
    let checks = || visits.iter().filter_map(|visit| visit.check);
    let best = checks().map(|(left, _)| left).fold(f64::INFINITY, f64::min);
    let Some((left, noise)) = checks().next_back() else { return true };
    left < WORSE * best && left - noise < regime.refinable && (left - noise > EXPLAINED || checks().count() == 1)
}
