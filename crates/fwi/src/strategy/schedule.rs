//! The frequencies of each phase of a run. The [policy](super::Policy) decides which of their cycles are run.

use fwi_records::statistics::{Span, distinct, golden};
use fwi_survey::wording::three_digits;
use serde::{Deserialize, Serialize};

use super::tuning::Tuning;
use super::widening::widening;
use crate::config::{Engines, InversionConfig};
use crate::data::frequencies::rising;

/// The most refinement cycles through the very same frequencies, and the times that a band's noise is taken to be fitted.
const REPEATS: usize = 2;
/// A refinement cycle has this many frequencies, evenly spaced, and spans at most this ratio. Lower ones add no detail.
const REFINED: usize = 16;
const REFINED_SPAN: f64 = 4.5;
/// The joint stages that follow dual AL, if there are parameters that it cannot invert.
const CLOSING: usize = 3;

/// The parts of a run, in their order. A run may have any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    /// Joint stages that come before any of dual AL. In a contest they fit the lower half of the band.
    Opening,
    /// Dual AL at the frequencies that the user has listed.
    Listed,
    /// Cycles of dual AL through the lower half of the band, which lead away from a poor start.
    LowFrequency,
    /// Dual AL on its one way through the upper half.
    UpperBand,
    /// Cycles of dual AL to and fro through the band, so that no frequency has the last word.
    Refinement,
    /// Joint stages that come after those of dual AL.
    Closing,
    /// One joint stage in which the held-out traces are fitted too.
    Last,
}

/// Which stage of a run is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub phase: Phase,
    /// The cycle within the phase, from 0. A joint stage is a cycle of its own.
    pub cycle: usize,
    /// The frequency within a cycle of dual AL, from 0.
    pub step: usize,
}

/// The iterations of a stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Exactly(usize),
    /// Fewer, once they hardly change the model.
    AtMost(usize),
}

/// One step of a run, after which there is a checkpoint: dual AL at one frequency, or least squares at several.
#[derive(Clone, Debug)]
pub struct Stage {
    pub place: Place,
    pub frequencies: Vec<f64>,
    pub length: Length,
}

/// The frequencies of each cycle.
type Cycles = Vec<Vec<f64>>;

/// The cycles that each phase may run.
pub struct Schedule {
    /// In the order of [`Phase::ALL`].
    cycles: [Cycles; Phase::ALL.len()],
    /// Each of their frequencies once, rising.
    pub distinct: Vec<f64>,
    /// The band in which fwi has chosen them, unless they were listed.
    pub band: Option<Span>,
}

/// The indices below `count`, so that each lies far from the last few and any run of them is spread evenly.
pub fn scattered(count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| golden(a).total_cmp(&golden(b)));
    order
}

impl Phase {
    const ALL: [Self; 7] =
        [Self::Opening, Self::Listed, Self::LowFrequency, Self::UpperBand, Self::Refinement, Self::Closing, Self::Last];

    /// Whether its stages fit several frequencies at once, by least squares.
    pub fn is_joint(self) -> bool {
        matches!(self, Self::Opening | Self::Closing | Self::Last)
    }
}

impl Place {
    /// The first stage of a cycle.
    pub fn of(phase: Phase, cycle: usize) -> Self {
        Self { phase, cycle, step: 0 }
    }
}

impl Length {
    pub fn most(self) -> usize {
        let (Self::Exactly(count) | Self::AtMost(count)) = self;
        count
    }
}

impl Stage {
    pub fn is_joint(&self) -> bool {
        self.place.phase.is_joint()
    }
}

impl Schedule {
    fn new(phases: impl IntoIterator<Item = (Phase, Cycles)>, band: Option<Span>) -> Self {
        let mut cycles: [Cycles; Phase::ALL.len()] = Default::default();
        for (phase, mut of_phase) in phases {
            of_phase.retain(|cycle| !cycle.is_empty());
            cycles[phase as usize].append(&mut of_phase);
        }
        Self { distinct: distinct(cycles.iter().flatten().flatten().copied().collect()), cycles, band }
    }

    pub fn listed(cycles: &[Vec<f64>], engines: Engines) -> Self {
        Self::new([(if engines == Engines::Joint { Phase::Opening } else { Phase::Listed }, cycles.to_vec())], None)
    }

    /// `available` turns a frequency into the nearest one that the records hold.
    pub fn of_band(band: Span, available: impl Fn(f64) -> f64, engines: Engines, tuning: &Tuning) -> Self {
        let (lowest, highest) = band;
        let held = |wanted: Vec<f64>| distinct(wanted.into_iter().map(|hertz| available(hertz.max(lowest))).collect());
        let mut joint: Cycles = widening(band).into_iter().map(held).collect();
        let last = (Phase::Last, Vec::from_iter(joint.pop()));
        if engines == Engines::Joint {
            return Self::new([(Phase::Opening, joint), last], Some(band));
        }

        let all = held(rising(lowest, highest));
        let (lower, upper) = all.split_at(all.len().div_ceil(2));
        let step = (highest - lowest.max(highest / REFINED_SPAN)) / REFINED as f64;
        let mut refinements = Cycles::new();
        for number in 0..tuning.refinements {
            // Each cycle falls between the earlier ones, where the records have news and the noise is another.
            let even = held((0..REFINED).map(|k| three_digits(highest - step * (k as f64 + golden(number)))).collect());
            let cycle = Vec::from_iter(scattered(even.len()).into_iter().map(|k| even[k]));
            if refinements.iter().filter(|earlier| **earlier == cycle).count() < REPEATS {
                refinements.push(cycle);
            }
        }
        let dual = [
            (Phase::LowFrequency, vec![lower.to_vec(); tuning.low_cycles]),
            (Phase::UpperBand, vec![upper.to_vec()]),
            (Phase::Refinement, refinements),
        ];
        if engines == Engines::DualAl {
            return Self::new(dual, Some(band));
        }
        // The contest comes once least squares has gone through the lower half.
        let reached = joint.iter().position(|stage| stage.last() >= lower.last());
        let closing = joint.split_off(reached.map_or(joint.len(), |stage| stage + 1));
        Self::new(dual.into_iter().chain([(Phase::Opening, joint), (Phase::Closing, closing), last]), Some(band))
    }

    /// The same with joint stages at its end, if it has none. Dual AL inverts the velocities alone, and those fit all parameters.
    pub fn ending_jointly(mut self) -> Self {
        if self.places().any(|place| place.phase.is_joint()) {
            return self;
        }
        let nearest =
            |hertz: f64| self.distinct.iter().copied().min_by(|a, b| (a - hertz).abs().total_cmp(&(b - hertz).abs()));
        let widest = widening((self.lowest(), self.highest())).into_iter().rev().take(CLOSING).rev();
        let closing = widest.map(|stage| distinct(stage.into_iter().filter_map(nearest).collect())).collect();
        self.cycles[Phase::Closing as usize] = closing;
        self
    }

    pub fn lowest(&self) -> f64 {
        self.distinct[0]
    }

    pub fn highest(&self) -> f64 {
        self.distinct[self.distinct.len() - 1]
    }

    pub fn cycles(&self, phase: Phase) -> &[Vec<f64>] {
        &self.cycles[phase as usize]
    }

    pub fn has(&self, phase: Phase) -> bool {
        !self.cycles(phase).is_empty()
    }

    /// The frequencies of the stage at a place. There are none if the schedule has no such place.
    pub fn at(&self, Place { phase, cycle, step }: Place) -> &[f64] {
        let cycle = self.cycles(phase).get(cycle).map_or(&[][..], Vec::as_slice);
        if phase.is_joint() && step == 0 { cycle } else { cycle.get(step..=step).unwrap_or_default() }
    }

    /// The stage that fits the frequencies of one place, with the iterations that a config and its tuning give it.
    pub fn stage(&self, place: Place, config: &InversionConfig, tuning: &Tuning) -> Stage {
        let frequencies = self.at(place).to_vec();
        let usual = if place.phase.is_joint() { tuning.joint_iterations } else { tuning.dual_iterations };
        Stage {
            place,
            length: config.iterations(frequencies[0]).map_or(Length::AtMost(usual), Length::Exactly),
            frequencies,
        }
    }

    /// The first stage of this phase, or else of the next one that has any.
    pub fn first_from(&self, phase: Phase) -> Option<Place> {
        Phase::ALL.into_iter().find(|&other| other >= phase && self.has(other)).map(|phase| Place::of(phase, 0))
    }

    /// The first stage of the next phase that has any.
    pub fn first_after(&self, phase: Phase) -> Option<Place> {
        self.first_from(*Phase::ALL.get(phase as usize + 1)?)
    }

    /// The stage after one in the same cycle, if the cycle goes on.
    pub fn next_step(&self, place: Place) -> Option<Place> {
        Some(Place { step: place.step + 1, ..place })
            .filter(|&next| !place.phase.is_joint() && !self.at(next).is_empty())
    }

    /// The first stage of the next cycle of the same phase, if the phase has another.
    pub fn next_cycle(&self, place: Place) -> Option<Place> {
        (place.cycle + 1 < self.cycles(place.phase).len()).then(|| Place::of(place.phase, place.cycle + 1))
    }

    /// Every stage that a run may need, in order.
    pub fn places(&self) -> impl Iterator<Item = Place> + Clone {
        let next = |&place: &Place| self.next_step(place).or(self.next_cycle(place)).or(self.first_after(place.phase));
        std::iter::successors(self.first_from(Phase::Opening), next)
    }

    /// The frequencies that may yet be needed once a run has come to a place, in order and with their repeats.
    pub fn frequencies_from(&self, first: Place) -> Vec<f64> {
        self.places().filter(|&place| place >= first).flat_map(|place| self.at(place)).copied().collect()
    }

    /// The frequencies of all stages, in order and with their repeats.
    pub fn frequencies(&self) -> Vec<f64> {
        self.frequencies_from(Place::of(Phase::Opening, 0))
    }

    /// The highest frequency that dual AL may have fitted, up to and including a place.
    pub fn highest_dual(&self, last: Place) -> f64 {
        let so_far = self.places().take_while(|&place| place <= last).filter(|place| !place.phase.is_joint());
        so_far.map(|place| self.at(place)[0]).fold(0.0, f64::max)
    }

    /// How many times the noise at the frequency of a stage of dual AL is fitted.
    pub fn repeats(&self, stage: &Stage) -> usize {
        let listed = self.cycles(Phase::Listed).iter().flatten().filter(|&&hertz| hertz == stage.frequencies[0]);
        if stage.place.phase == Phase::Listed { listed.count() } else { REPEATS }
    }

    /// The fewest frequencies that an engine inverts once it has begun. Within so many, every shot must have its turn.
    pub fn fewest_turns(&self) -> usize {
        let count = |phases: &[Phase]| phases.iter().flat_map(|&phase| self.cycles(phase)).map(Vec::len).sum::<usize>();
        let dual =
            count(&[Phase::Listed, Phase::UpperBand]) + self.cycles(Phase::LowFrequency).first().map_or(0, Vec::len);
        let joint = count(&[Phase::Opening, Phase::Closing, Phase::Last]);
        [dual, joint].into_iter().filter(|&count| count > 0).min().unwrap_or(1)
    }
}
