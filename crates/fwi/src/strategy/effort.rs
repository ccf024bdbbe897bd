//! How much work the error bars may take, and at which frequencies.

use fwi_records::statistics::distinct;

use super::findings::Visit;
use super::patch::{Resources, stage_load};
use super::problem::Problem;
use super::schedule::{Length, Phase, Place, Stage};
use crate::error::Result;

/// The trials take at most so many times the work of the run's stages, if the fewest iterations fit into that.
const AFFORDED: f64 = 2.0;
const FREQUENCIES: usize = 5;
/// The most random earths, and the fewest and the most iterations of a trial. Fewer iterations find less, and widen the error bars.
const EARTHS: usize = 3;
const ITERATIONS: (usize, usize) = (6, 16);

/// The trial inversions that give the error bars: one for each random earth, and one for the errors of the records.
pub struct Effort {
    /// One iteration of a trial, as a joint stage.
    pub stage: Stage,
    /// The highest frequency that has been inverted.
    pub highest: f64,
    pub earths: usize,
    pub iterations: usize,
}

fn stage(frequencies: Vec<f64>, iterations: usize, phase: Phase) -> Stage {
    Stage { place: Place::of(phase, 0), frequencies, length: Length::Exactly(iterations) }
}

/// The seconds that a stage is expected to take. They depend on no machine, so that the error bars do not.
fn seconds(problem: &Problem, stage: &Stage) -> Result<f64> {
    Ok(stage_load(problem, stage, Resources { bytes: f64::MAX, processes: 1 })?.0.seconds)
}

impl Effort {
    /// The trials for a run that has `inverted` some distinct frequencies, and is expected to have taken so many seconds.
    pub fn new(problem: &Problem, inverted: &[f64], spent: f64) -> Result<Self> {
        let (lowest, highest) = (inverted[0], inverted[inverted.len() - 1]);
        let nearest = |k: usize| {
            let wanted = lowest * (highest / lowest).powf((k as f64 + 0.7) / FREQUENCIES as f64);
            inverted.iter().copied().min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()))
        };
        let frequencies = distinct((0..FREQUENCIES).filter_map(nearest).collect());
        let [once, twice] = [1, 2].map(|iterations| stage(frequencies.clone(), iterations, Phase::Last));
        let afforded = (AFFORDED * spent / (seconds(problem, &twice)? - seconds(problem, &once)?)) as usize;
        let earths = (afforded / ITERATIONS.1).clamp(2, EARTHS + 1) - 1;
        let iterations = (afforded / (earths + 1)).clamp(ITERATIONS.0, ITERATIONS.1);
        Ok(Self { stage: once, highest, earths, iterations })
    }

    /// The trials after a run that has made these visits, and whose band has been cut at the `highest` frequency.
    pub fn after(problem: &Problem, visits: &[Visit], highest: f64) -> Result<Self> {
        let visits = visits.iter().filter(|visit| !visit.iterations.is_empty());
        let mut spent = 0.0;
        for visit in visits.clone() {
            // Each window of dual AL has iterations of its own.
            let (phase, windows) =
                if visit.is_joint { (Phase::Opening, 1) } else { (Phase::Listed, problem.forward.windows.len()) };
            spent += seconds(problem, &stage(vec![visit.frequency], visit.iterations.len().div_ceil(windows), phase))?;
        }
        let inverted = distinct(visits.map(|visit| visit.frequency).filter(|&hertz| hertz <= highest).collect());
        // A checkpoint of version 1 holds no visits.
        Self::new(problem, if inverted.is_empty() { &problem.schedule.distinct } else { &inverted }, spent)
    }

    /// The iterations of all trials.
    pub fn steps(&self) -> usize {
        (self.earths + 1) * self.iterations
    }

    /// All trials, as one joint stage of the same cost.
    pub fn whole(&self) -> Stage {
        stage(self.stage.frequencies.clone(), self.steps() + self.earths + 1, Phase::Last)
    }
}
