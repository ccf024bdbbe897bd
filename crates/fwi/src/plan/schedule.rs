//! The order in which frequencies are inverted.
//!
//! In a band, L-BFGS first fits the lower half. Dual AL then climbs through that half from the start, which leads away from
//! a poor one. If it does clearly better, it rises through the rest and sweeps to and fro, so that no frequency has the last
//! word. Otherwise L-BFGS goes on. The schedule lists all that may be needed, and the measured fit strikes some out.

use std::collections::HashSet;

use super::Regime;
use super::frequencies::{distinct, rising, three_digits};
use super::widening::widening;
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
    /// The slots of its cycle are fitted at once, by L-BFGS.
    Joint,
    /// Likewise, with the held-out traces among those that are fitted.
    Last,
}

impl Stretch {
    pub fn is_joint(self) -> bool {
        matches!(self, Self::Joint | Self::Last)
    }
}

/// One visit that is planned.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    /// From 1.
    pub cycle: usize,
    pub frequency: f64,
    pub length: Length,
    pub stretch: Stretch,
}

pub struct Schedule(pub Vec<Slot>);

/// Multiples of the golden ratio, less their whole part. Each lies far from the last few, and any range of values comes
/// from evenly spread indices.
pub(super) fn golden(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}

/// The indices below `count`, so that each lies far from the last few and any run of them is spread evenly.
pub fn scattered(count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| golden(a).total_cmp(&golden(b)));
    order
}

impl Schedule {
    /// The slots that are inverted together with one that begins a stage.
    pub fn stage(&self, slot: usize) -> std::ops::Range<usize> {
        let Slot { cycle, stretch, .. } = self.0[slot];
        slot..if stretch.is_joint() { self.0.partition_point(|other| other.cycle <= cycle) } else { slot + 1 }
    }

    pub fn given(cycles: &[Vec<f64>], config: (&InversionConfig, &Regime)) -> Self {
        let stretch = if config.0.is_joint { Stretch::Joint } else { Stretch::Given };
        Self::of(cycles.iter().map(|cycle| (stretch, cycle.clone())), config)
    }

    /// `available` turns a frequency into the nearest one that the records hold.
    pub fn of_band(
        (lowest, highest): (f64, f64),
        available: impl Fn(f64) -> f64,
        config: (&InversionConfig, &Regime),
    ) -> Self {
        let held = |wanted: Vec<f64>| distinct(wanted.into_iter().map(|hertz| available(hertz.max(lowest))).collect());
        let mut joint: Vec<_> =
            widening((lowest, highest)).into_iter().map(|stage| (Stretch::Joint, held(stage))).collect();
        joint.last_mut().into_iter().for_each(|last| last.0 = Stretch::Last);
        if config.0.is_joint {
            return Self::of(joint.into_iter(), config);
        }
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
        joint.retain(|_| config.0.ends_jointly());
        // The visits come once L-BFGS has gone as high as the climbs do, and before its last stage.
        let reached = joint.iter().position(|(_, stage)| stage.last() >= lower.last()).unwrap_or(joint.len());
        let rest = joint.split_off((reached + 1).min(joint.len().saturating_sub(1)));
        let visits = climbs.chain([(Stretch::Rise, upper.to_vec())]).chain(sweeps);
        Self::of(joint.into_iter().chain(visits).chain(rest), config)
    }

    fn of(cycles: impl Iterator<Item = (Stretch, Vec<f64>)>, (config, regime): (&InversionConfig, &Regime)) -> Self {
        let usual = |stretch: Stretch| {
            if stretch.is_joint() { Length::AtMost(regime.joint_iterations) } else { regime.length() }
        };
        let slots = (1..).zip(cycles).flat_map(|(cycle, (stretch, frequencies))| {
            frequencies.into_iter().map(move |frequency| Slot {
                cycle,
                frequency,
                length: config.iterations(frequency).map_or(usual(stretch), Length::Exactly),
                stretch,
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

    /// The slots over which the shots take their turns: the visits that no measured fit can strike out once they have begun.
    pub fn fewest_visits(&self) -> usize {
        let first = self.0.get(self.visits().start).map(|slot| slot.cycle);
        let is_sure =
            |slot: &&Slot| Some(slot.cycle) == first || matches!(slot.stretch, Stretch::Given | Stretch::Rise);
        self.0.iter().filter(|slot| if first.is_some() { is_sure(slot) } else { true }).count()
    }

    /// The slots that are visited one by one. They follow each other.
    pub fn visits(&self) -> std::ops::Range<usize> {
        let first = self.0.iter().take_while(|slot| slot.stretch.is_joint()).count();
        first..first + self.0[first..].iter().take_while(|slot| !slot.stretch.is_joint()).count()
    }

    /// The first slot of the stage in which the held-out traces join the fit.
    pub fn last_stage(&self) -> Option<usize> {
        self.0.iter().position(|slot| slot.stretch == Stretch::Last)
    }

    /// The slots of all climbs.
    pub fn climbs(&self) -> std::ops::Range<usize> {
        let first = self.0.iter().take_while(|slot| slot.stretch != Stretch::Climb).count();
        first..first + self.0[first..].iter().take_while(|slot| slot.stretch == Stretch::Climb).count()
    }

    /// If a joint stage is too high: the first slots of the joint stage before it, and of the last stage. There is no
    /// retreat while climbs may still help.
    pub fn retreat(&self, slot: usize) -> Option<(usize, usize)> {
        let last = self.last_stage()?;
        let below = self.0[..slot].iter().rfind(|slot| slot.stretch.is_joint())?.cycle;
        let climbs = self.climbs();
        (climbs.is_empty() || climbs.end <= slot).then(|| (self.0.partition_point(|slot| slot.cycle < below), last))
    }

    /// The highest frequency that is visited by itself before a slot.
    pub fn highest_visited(&self, slot: usize) -> f64 {
        self.0[..slot].iter().filter(|slot| !slot.stretch.is_joint()).map(|slot| slot.frequency).fold(0.0, f64::max)
    }

    /// Whether the records are matched to the model again before a slot, if that was last done before an earlier one.
    pub fn refits_between(&self, earlier: usize, slot: usize) -> bool {
        if self.0[slot].stretch.is_joint() {
            // That costs half as much as a joint stage, so it comes before every other one.
            let joint = self.0[..slot].chunk_by(|a, b| a.cycle == b.cycle).filter(|stage| stage[0].stretch.is_joint());
            return joint.count() % 2 == 1;
        }
        (earlier + 1..=slot).any(|slot| self.refits_before(slot))
    }

    /// Whether the records are matched to the model again before a slot: often at first, when the model changes most.
    fn refits_before(&self, slot: usize) -> bool {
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
    ///
    /// A cycle that was taken back is followed by another of its kind only if that is to have a larger `mu`.
    pub fn resume_at(&self, done: usize, visits: &[Visit], regime: &Regime, has_new_mu: bool) -> usize {
        let is_taken_back = visits.last().and_then(|visit| visit.validation).is_some_and(|found| found.is_harmed());
        let last = self.0[done - 1];
        let is_struck = |next: &&Slot| match next.stretch {
            Stretch::Climb | Stretch::Sweep if is_taken_back && next.stretch == last.stretch => !has_new_mu,
            Stretch::Climb => next.cycle != last.cycle && !climbs_again(last.cycle, visits),
            Stretch::Sweep => self.begins_sweep(done) && !sweeps_again(visits, regime),
            _ => false,
        };
        let struck = self.0.get(done).filter(is_struck).map(|next| next.stretch);
        done + self.0[done..].iter().take_while(|slot| Some(slot.stretch) == struck).count()
    }
}

impl Slot {
    /// What the regulariser's strength is multiplied by, after these visits.
    pub fn firmness(&self, visits: &[Visit], regime: &Regime) -> f64 {
        let least = visits
            .iter()
            .rev()
            .take(FEW)
            .filter(|visit| !visit.is_joint)
            .map(|visit| visit.unexplained)
            .reduce(f64::min);
        let lost =
            least.filter(|_| self.stretch == Stretch::Climb).map_or(0.0, |least| (least - LOST.0) / (LOST.1 - LOST.0));
        1.0 + (regime.firmest - 1.0) * lost.clamp(0.0, 1.0)
    }
}

fn climbs_again(cycle: usize, visits: &[Visit]) -> bool {
    let of = |cycle: usize| visits.iter().filter(move |visit| visit.cycle == cycle && !visit.is_joint);
    let left = |cycle: usize| of(cycle).map(|visit| visit.unexplained).sum::<f64>();
    visits.last().is_some_and(|visit| visit.unexplained > FAR_OFF)
        && (of(cycle - 1).next().is_none() || left(cycle) < PROGRESS * left(cycle - 1))
}

fn sweeps_again(visits: &[Visit], regime: &Regime) -> bool {
    let checks = || visits.iter().filter_map(|visit| visit.check);
    let best = checks().map(|(left, _)| left).fold(f64::INFINITY, f64::min);
    let Some((left, noise)) = checks().next_back() else { return true };
    left < WORSE * best && left - noise < regime.refinable && (left - noise > EXPLAINED || checks().count() == 1)
}
