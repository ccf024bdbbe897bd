//! The order in which frequencies are inverted.
//!
//! In a band, joint stages first fit the lower half. Dual AL then makes low-frequency cycles through that half, from the start
//! again, which leads away from a poor one. If it does clearly better, it goes through the upper band, and then through the
//! whole band in refinement cycles, so that no frequency has the last word. Otherwise the joint stages go on. The schedule
//! lists all stages that may be needed, and the measured fit strikes some out.

use std::ops::Range;

use super::widening::widening;
use crate::config::{Engine, InversionConfig};
use crate::data::frequencies::rising;
use crate::earth::Preset;
use crate::measures::{Span, distinct, three_digits};

/// The most refinement cycles through the very same frequencies, and the times that a band's noise is taken to be fitted.
const REPEATS: usize = 2;
/// A refinement cycle has this many frequencies, evenly spaced, and spans at most this ratio. Lower ones add no detail.
const REFINED: usize = 16;
const REFINED_SPAN: f64 = 4.5;
/// The joint stages that follow dual AL, if there are parameters that it cannot invert.
const CLOSING: usize = 3;

/// The iterations of a stage.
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

/// The part of a run that a stage belongs to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// Dual AL at a frequency that the user has listed.
    Listed,
    /// Dual AL in a cycle through the lower half of the band.
    LowFrequency,
    /// Dual AL on its one way through the upper half.
    UpperBand,
    /// Dual AL in a cycle to and fro through the band.
    Refinement,
    /// Several frequencies at once.
    Joint,
    /// Several frequencies at once, with the held-out traces among those that are fitted.
    Last,
}

/// One step of a run, after which there is a checkpoint: dual AL at one frequency, or an optimiser at several.
#[derive(Clone, Debug)]
pub struct Stage {
    /// Counts from 1. A joint stage is a cycle of its own.
    pub cycle: usize,
    pub frequencies: Vec<f64>,
    pub length: Length,
    pub phase: Phase,
    /// The place of its first frequency in [`Schedule::frequencies`].
    pub first: usize,
}

/// Every stage that a run may need, in order.
pub struct Schedule {
    pub stages: Vec<Stage>,
    /// The frequencies of all stages, in order and with their repeats.
    pub frequencies: Vec<f64>,
    /// Each of them once, rising.
    pub distinct: Vec<f64>,
    /// The band in which fwi has chosen them, unless they were listed.
    pub band: Option<(f64, f64)>,
}

/// Multiples of the golden ratio, less their whole part. Each lies far from the last few, and any range of values comes
/// from evenly spread indices.
pub fn golden(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}

/// The indices below `count`, so that each lies far from the last few and any run of them is spread evenly.
pub fn scattered(count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| golden(a).total_cmp(&golden(b)));
    order
}

impl Stage {
    pub fn is_joint(&self) -> bool {
        matches!(self.phase, Phase::Joint | Phase::Last)
    }
}

impl Schedule {
    pub fn listed(cycles: &[Vec<f64>], config: &InversionConfig, preset: &Preset) -> Self {
        let phase = if config.engine == Engine::Joint { Phase::Joint } else { Phase::Listed };
        Self::of(cycles.iter().map(|cycle| (phase, cycle.clone())).collect(), None, config, preset)
    }

    /// `available` turns a frequency into the nearest one that the records hold.
    pub fn of_band(band: Span, available: impl Fn(f64) -> f64, config: &InversionConfig, preset: &Preset) -> Self {
        let (lowest, highest) = band;
        let held = |wanted: Vec<f64>| distinct(wanted.into_iter().map(|hertz| available(hertz.max(lowest))).collect());
        let mut joint: Vec<_> = widening(band).into_iter().map(|stage| (Phase::Joint, held(stage))).collect();
        joint.last_mut().into_iter().for_each(|last| last.0 = Phase::Last);
        if config.engine == Engine::Joint {
            return Self::of(joint, Some(band), config, preset);
        }
        let all = held(rising(lowest, highest));
        let (lower, upper) = all.split_at(all.len().div_ceil(2));
        let step = (highest - lowest.max(highest / REFINED_SPAN)) / REFINED as f64;
        // Each cycle falls between the earlier ones, where the records have news and the noise is another.
        let refinement = |number: usize| {
            let even = held((0..REFINED).map(|k| three_digits(highest - step * (k as f64 + golden(number)))).collect());
            (Phase::Refinement, scattered(even.len()).into_iter().map(|k| even[k]).collect())
        };
        let mut refining: Vec<(Phase, Vec<f64>)> = Vec::new();
        for next in (0..preset.refinements).map(refinement) {
            refining.extend((refining.iter().filter(|earlier| **earlier == next).count() < REPEATS).then_some(next));
        }
        let low = std::iter::repeat_n((Phase::LowFrequency, lower.to_vec()), preset.low_cycles);
        joint.retain(|_| config.engine == Engine::Contest);
        // Dual AL comes once the joint stages have gone through the lower half, and before the last of them.
        let reached = joint.iter().position(|(_, stage)| stage.last() >= lower.last()).unwrap_or(joint.len());
        let rest = joint.split_off((reached + 1).min(joint.len().saturating_sub(1)));
        let dual = low.chain([(Phase::UpperBand, upper.to_vec())]).chain(refining);
        Self::of(joint.into_iter().chain(dual).chain(rest).collect(), Some(band), config, preset)
    }

    fn of(cycles: Vec<(Phase, Vec<f64>)>, band: Option<Span>, config: &InversionConfig, preset: &Preset) -> Self {
        let (mut stages, mut frequencies) = (Vec::new(), Vec::new());
        for (cycle, (phase, own)) in (1..).zip(cycles) {
            let is_joint = matches!(phase, Phase::Joint | Phase::Last);
            let (together, usual) =
                if is_joint { (own.len(), preset.joint_iterations) } else { (1, preset.iterations) };
            for own in own.chunks(together) {
                let length = config.iterations(own[0]).map_or(Length::AtMost(usual), Length::Exactly);
                stages.push(Stage { cycle, frequencies: own.to_vec(), length, phase, first: frequencies.len() });
                frequencies.extend(own);
            }
        }
        Self { stages, distinct: distinct(frequencies.clone()), frequencies, band }
    }

    /// The same with joint stages at its end, if it has none. Dual AL inverts the velocities alone, and those fit all parameters.
    pub fn ending_jointly(self, config: &InversionConfig, preset: &Preset) -> Self {
        if self.stages.iter().any(Stage::is_joint) {
            return self;
        }
        let nearest =
            |hertz: f64| self.distinct.iter().copied().min_by(|a, b| (a - hertz).abs().total_cmp(&(b - hertz).abs()));
        let widest = widening((self.distinct[0], self.highest())).into_iter().rev().take(CLOSING).rev();
        let joint = widest.map(|stage| (Phase::Joint, distinct(stage.into_iter().filter_map(nearest).collect())));
        let cycles = self.stages.chunk_by(|a, b| a.cycle == b.cycle);
        let cycles = cycles.map(|cycle| (cycle[0].phase, cycle.iter().map(|own| own.frequencies[0]).collect()));
        Self::of(cycles.chain(joint).collect(), self.band, config, preset)
    }

    pub fn highest(&self) -> f64 {
        self.distinct[self.distinct.len() - 1]
    }

    /// How many times the noise at the frequency of a stage of dual AL is fitted.
    pub fn repeats(&self, stage: &Stage) -> usize {
        let listed = self.stages[self.dual()].iter().filter(|own| own.frequencies == stage.frequencies);
        if stage.phase == Phase::Listed { listed.count() } else { REPEATS }
    }

    /// The fewest frequencies that an optimiser inverts once it has begun. Within so many, every shot must have its turn.
    pub fn fewest_turns(&self) -> usize {
        let first = self.stages.get(self.dual().start).map(|stage| stage.cycle);
        let is_sure = |own: &&Stage| Some(own.cycle) == first || matches!(own.phase, Phase::Listed | Phase::UpperBand);
        let joint = self.stages.iter().filter(|own| own.is_joint()).map(|own| own.frequencies.len()).sum();
        [self.stages.iter().filter(is_sure).count(), joint].into_iter().filter(|&count| count > 0).min().unwrap_or(1)
    }

    /// The stages from one on that a run goes through unless the fit calls for more.
    pub fn expected(&self, from: usize) -> impl Iterator<Item = usize> {
        let (now, first_low) = (self.stages.get(from), self.stages.get(self.low_cycles().start));
        // Until dual AL has won its contest, the joint stages are expected to go on.
        let has_won = now.is_some_and(|now| matches!(now.phase, Phase::UpperBand | Phase::Refinement));
        (from..self.stages.len()).filter(move |&index| {
            let Stage { cycle, phase, .. } = self.stages[index];
            let is_begun = now.is_some_and(|now| now.cycle == cycle);
            match phase {
                Phase::LowFrequency => is_begun || first_low.is_some_and(|first| first.cycle == cycle),
                Phase::UpperBand => is_begun || self.last_stage().is_none(),
                Phase::Refinement => is_begun,
                Phase::Joint => !has_won,
                Phase::Listed | Phase::Last => true,
            }
        })
    }

    /// The first run of stages that pass a test. If none does, it is empty and lies at the end.
    fn run_of(&self, test: impl Fn(&Stage) -> bool) -> Range<usize> {
        let first = self.stages.iter().take_while(|stage| !test(stage)).count();
        first..first + self.stages[first..].iter().take_while(|stage| test(stage)).count()
    }

    /// The stages of dual AL. They follow each other.
    pub fn dual(&self) -> Range<usize> {
        self.run_of(|stage| !stage.is_joint())
    }

    /// The stages of all low-frequency cycles.
    pub fn low_cycles(&self) -> Range<usize> {
        self.run_of(|stage| stage.phase == Phase::LowFrequency)
    }

    /// The stage in which the held-out traces join the fit, if there is one.
    pub fn last_stage(&self) -> Option<usize> {
        self.stages.iter().position(|stage| stage.phase == Phase::Last)
    }

    /// The joint stage to fall back to if a later one has lost the held-out traces. There is none while dual AL may still help.
    pub fn fallback(&self, stage: usize) -> Option<usize> {
        let is_settled = self.low_cycles().is_empty() || self.low_cycles().end <= stage;
        self.stages[..stage].iter().rposition(Stage::is_joint).filter(|_| is_settled)
    }

    /// The highest frequency of dual AL up to and including a stage.
    pub fn highest_dual(&self, stage: usize) -> f64 {
        self.stages[..=stage].iter().filter(|own| !own.is_joint()).map(|own| own.frequencies[0]).fold(0.0, f64::max)
    }

    /// Whether a stage is the first of its cycle, or lies beyond the last.
    pub fn begins_cycle(&self, stage: usize) -> bool {
        stage == 0 || self.stages.get(stage).is_none_or(|next| next.cycle != self.stages[stage - 1].cycle)
    }

    /// Whether a refinement cycle may begin with a stage, so that the fit must be measured first.
    pub fn begins_refinement(&self, stage: usize) -> bool {
        self.begins_cycle(stage) && self.stages.get(stage).is_some_and(|next| next.phase == Phase::Refinement)
    }

    /// Whether the records are conditioned again before a stage, if that was last done before an `earlier` one.
    pub fn reconditions(&self, earlier: usize, stage: usize) -> bool {
        let (count, first_cycle) = (self.stages.len(), self.stages.partition_point(|own| own.cycle == 1));
        if self.stages[stage].is_joint() {
            // That costs half as much as a joint stage, so it comes before every other one.
            return self.stages[..stage].iter().filter(|own| own.is_joint()).count() % 2 == 1;
        }
        // It comes often at first, when the model changes most.
        (earlier + 1..=stage).any(|at| match self.stages[at].phase {
            Phase::Listed => [count.div_ceil(8), count.div_ceil(4), count.div_ceil(2), count - count / 4].contains(&at),
            _ => self.begins_cycle(at) || at == first_cycle / 2,
        })
    }
}
