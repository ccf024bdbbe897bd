//! Trials of changes to a config. Each change is kept if a simulation shows that it helps clearly.

use std::collections::BTreeSet;
use std::sync::Arc;

use fwi_records::{TimeGain, Wavelet};
use fwi_start::{BAND_FROM, CLEARLY, Chosen, SeaFloor, Tried, best_of};
use fwi_survey::wording::three_digits;
use fwi_tomography::Surface;
use ndarray::Array2;

use crate::config::{Config, Key, Property, key_of};
use crate::earth::{Purpose, Spacing};
use crate::error::{Context, Error, Result};
use crate::misfit::Conditioning;
use crate::run::{Observer, Outcome, Run, Step, Trial};
use crate::strategy::{Cost, Problem, widening};

/// A start is at risk if over this share of the traces is more than a quarter of a cycle off.
pub const AT_RISK: f64 = 0.25;
/// A short run takes so many iterations.
const ITERATIONS: usize = 6;
/// A long run reaches this many times the band's lowest frequency, which takes three stages.
pub const LONG_RUN_REACH: f64 = 2.3;
/// S waves are not worth their cost if an acoustic run leaves less than this share beside the noise.
pub const WITHOUT_SHEAR: f64 = 0.1;
/// A gain is taken out if that leaves less than this part of the amplitudes' departure from the prediction.
const CONVINCING: f64 = 0.45;

/// A change to a config.
#[derive(Clone)]
pub enum Change {
    Choice(Chosen),
    /// The run is elastic, with a Vs that follows Vp.
    Shear {
        /// Any sea floor that the echoes have shown.
        floor: Option<Surface>,
        /// Choices that go with it. An acoustic run may have made others, to make up for the S waves.
        with: Vec<Chosen>,
    },
    /// This model from the records takes the place of the starting Vp.
    Start {
        vp: Arc<Array2<f64>>,
        /// Whether the first arrivals have shown the stated start to be too slow. It then stays only if it is clearly better.
        is_called_for: bool,
    },
    /// A processor's gain in time is taken out of the records.
    Ungain(TimeGain),
}

/// What candidates are judged by.
#[derive(Clone, Copy, PartialEq)]
pub enum Test {
    /// The share of the traces that the start predicts over a quarter of a cycle off, at the lowest frequency.
    SkippedCycles,
    /// The share of the held-out traces that is left after one joint stage in the lower half of the band.
    ShortRun,
    /// The same, plus the share of the first arrivals that come too early for its model.
    Start,
    /// The share that is left beside the noise after the first few stages of a run. Only a model with sharp steps converts waves, so
    /// S waves gain nothing before that.
    LongRun,
    /// How far the amplitudes of the records depart from those of the start.
    Amplitudes,
}

/// A config, with its problem if the test has needed that.
struct Candidate {
    config: Config,
    is_changed: bool,
    problem: Option<Problem>,
}

/// Runs trials, and tells an observer of them.
pub struct Trials<'a> {
    pub observer: &'a mut dyn Observer,
    pub warnings: Vec<String>,
    /// The keys for which runs have compared two values.
    pub tried: BTreeSet<Key<'static>>,
}

/// Tells an observer of the iterations of a short run as parts of a trial.
struct Relay<'a> {
    observer: &'a mut dyn Observer,
    trial: Trial,
}

impl Observer for Relay<'_> {
    fn step(&mut self, step: &Step) -> Result<()> {
        self.observer.trial(&Trial { share: step.share, ..self.trial })
    }
}

impl Change {
    /// The choice that a plan tells of.
    fn chosen(&self) -> Option<Chosen> {
        match self {
            Self::Choice(chosen) => Some(*chosen),
            Self::Shear { .. } => Some(Chosen::VsFromRecords),
            Self::Start { .. } => Some(Chosen::MendedStart),
            Self::Ungain(_) => None,
        }
    }

    /// Whether the user has left open what it changes.
    fn is_open(&self, config: &Config) -> bool {
        matches!(self, Self::Start { .. }) || self.chosen().is_none_or(|chosen| config.may_choose(chosen))
    }

    pub fn applied_to(&self, config: &Config) -> Config {
        let mut config = config.clone();
        self.chosen().into_iter().for_each(|chosen| config.choose(chosen, ""));
        match self {
            Self::Choice(_) => {}
            Self::Shear { floor, with } => {
                config.model.sea_floor = floor.clone().map(SeaFloor::Along).or(config.model.sea_floor);
                with.iter()
                    .for_each(|&chosen| config.choose(chosen, "the elastic trial run that has won was made this way"));
            }
            Self::Start { vp, .. } => {
                config.model.layers[0].start = Property::Array(vp.clone());
                config.inversion.band_from = BAND_FROM;
            }
            Self::Ungain(gain) => config.data.gain = Some(*gain),
        }
        config
    }
}

impl Test {
    fn subject(self) -> &'static str {
        match self {
            Self::SkippedCycles => "whether the start skips cycles",
            Self::ShortRun => "which physics suits the records",
            Self::Start => "whether the records give a better start",
            Self::LongRun => "whether the records hold S waves",
            Self::Amplitudes => "whether the records have had a gain in time",
        }
    }

    fn is_run(self) -> bool {
        matches!(self, Self::ShortRun | Self::Start | Self::LongRun)
    }

    /// A config that leaves no more than this has no need of a change.
    fn enough(self) -> f64 {
        match self {
            Self::SkippedCycles => AT_RISK,
            Self::LongRun => WITHOUT_SHEAR,
            _ => 0.0,
        }
    }

    /// Why a change is kept, if the config leaves one amount without it and another with it.
    fn reason(self, without: f64, with: f64) -> String {
        let [without, with] = [without, with].map(|share| 100.0 * share);
        match self {
            Self::SkippedCycles => {
                format!("otherwise the start is over a quarter of a cycle off on {without:.0} % of the traces")
            }
            Self::Start => format!(
                "a short trial run from it leaves {with:.1} % of the held-out traces and first arrivals, and one from the best other start {without:.1} %"
            ),
            _ => {
                format!("a trial run leaves {with:.1} % of the held-out traces this way, and {without:.1} % the other")
            }
        }
    }

    /// The first of so many trials.
    pub fn first_of(self, most: usize) -> Trial {
        Trial { subject: self.subject(), number: 1, most, share: 0.0 }
    }
}

impl<'a> Trials<'a> {
    pub fn new(observer: &'a mut dyn Observer) -> Self {
        Self { observer, warnings: Vec::new(), tried: BTreeSet::new() }
    }
    /// The problem with each of some changes that a test finds clearly better, and what that leaves.
    ///
    /// If the test cannot be made, the problem stays as it is, what it leaves is NaN, and there is a warning.
    pub fn best(&mut self, problem: Problem, changes: &[Change], test: Test) -> Result<Tried<Problem>> {
        let config = Config::clone(&problem.forward.config);
        let changes = Vec::from_iter(changes.iter().filter(|change| change.is_open(&config)));
        let unchanged = |problem, left| Tried { candidate: problem, left, margin: 1.0 };
        if changes.is_empty() && test != Test::SkippedCycles {
            return Ok(unchanged(problem, f64::NAN));
        }
        let mut trial = test.first_of(changes.len() + 1);
        let left = match self.measure(test, &problem, &config, trial) {
            Ok(left) => left,
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(cause) => {
                self.warnings.push(format!("fwi has not tested {}: {cause}", test.subject()));
                return Ok(unchanged(problem, f64::NAN));
            }
        };

        let usual = Tried { candidate: Candidate { config, is_changed: false, problem: None }, left, margin: 1.0 };
        let best = best_of(usual, changes, |best, change| {
            trial.number += 1;
            if best.left <= test.enough() {
                return Ok(None);
            }
            match self.attempt(test, &problem, best, change, trial) {
                Err(Error::Cancelled) => Err(Error::Cancelled),
                // A change that cannot be run is no candidate.
                tried => Ok(tried.ok()),
            }
        })?;
        if !best.candidate.is_changed {
            return Ok(unchanged(problem, left));
        }
        let Candidate { config, problem: made, .. } = best.candidate;
        let made = made.map_or_else(|| Problem::new(config, Purpose::Invert), Ok)?;
        Ok(Tried { candidate: Problem { arrivals: problem.arrivals, ..made }, left: best.left, margin: best.margin })
    }

    /// Tests the `best` config so far with one more change. `usual` is the problem without any.
    fn attempt(
        &mut self,
        test: Test,
        usual: &Problem,
        best: &Tried<Candidate>,
        change: &Change,
        trial: Trial,
    ) -> Result<Tried<Candidate>> {
        let mut config = change.applied_to(&best.candidate.config);
        let margin = match change {
            // One gain takes the place of another, so it need only beat that one.
            Change::Ungain(_) => CONVINCING,
            Change::Start { is_called_for: true, .. } => CLEARLY.recip(),
            _ => best.margin * CLEARLY,
        };
        let mut problem = (!test.is_run()).then(|| Problem::new(config.clone(), Purpose::Invert)).transpose()?;
        let left = self.measure(test, problem.as_ref().unwrap_or(usual), &config, trial)?;
        change.chosen().into_iter().for_each(|chosen| config.explain(chosen, test.reason(best.left, left)));
        problem.iter_mut().for_each(|problem| problem.forward.config = config.clone().into());
        self.tried.extend(change.chosen().filter(|_| test.is_run()).map(key_of));
        Ok(Tried { candidate: Candidate { config, is_changed: true, problem }, left, margin })
    }

    /// What a config leaves in a test. A run takes only the band and the damping of the `problem`, so that all such
    /// runs weigh the records alike. The other tests take the config's own problem.
    pub fn measure(&mut self, test: Test, problem: &Problem, config: &Config, trial: Trial) -> Result<f64> {
        self.observer.trial(&trial)?;
        let Problem { forward, data, schedule, .. } = problem;
        let experiment = problem.experiment(&());
        let lowest = schedule.lowest();
        Cost::of(problem, Purpose::Simulate, 1)?.check_memory()?;
        match test {
            Test::SkippedCycles => {
                let spacing = Spacing::coarse(&forward.earth, lowest, None);
                let predicted = forward.simulate(forward.start(), &[lowest], |_| spacing, &())?;
                let spectra = Conditioning::none(experiment).spectra(&mut experiment.observed(), &[lowest], 1)?;
                let comparison = experiment.compare(spectra, &predicted)?.with_wavelet(Wavelet::PerSource);
                let fit = comparison.fit(&predicted, &|_| 0.0);
                // Half of all noise is that far off too.
                Ok(fit.skipped - 0.5 * fit.noise)
            }
            Test::ShortRun | Test::Start => {
                let middle = 0.5 * (lowest + schedule.highest());
                let stage = [lowest, (lowest * middle).sqrt(), middle].map(three_digits);
                let outcome = self.run(problem, config, (vec![stage.into()], Some(ITERATIONS)), trial)?;
                let missed = if test == Test::Start { problem.missed(outcome.model())?.too_slow } else { 0.0 };
                Ok(held_out(&outcome)? + missed)
            }
            Test::LongRun => {
                let mut stages = widening((lowest, schedule.highest().min(LONG_RUN_REACH * lowest)));
                // The last stage reaches no higher than the one before it.
                stages.pop();
                let outcome = self.run(problem, config, (stages, None), trial)?;
                let noise = outcome.assessment.as_ref().map_or(0.0, |assessment| {
                    assessment.after.noise / assessment.after.unexplained.max(f64::MIN_POSITIVE)
                });
                Ok(held_out(&outcome)? * (1.0 - noise))
            }
            Test::Amplitudes => {
                let records = data.records().context("there are no records")?;
                let recorded = data.weighted(&records.at(&data.validation.frequencies));
                Ok(experiment.evidence(&recorded, &experiment.predict(forward.start())?)?.amplitude_scatter())
            }
        }
    }

    /// Runs a config through some joint stages, with any fixed number of iterations, and with the damping of the `problem`.
    fn run(
        &mut self,
        problem: &Problem,
        config: &Config,
        (stages, iterations): (Vec<Vec<f64>>, Option<usize>),
        trial: Trial,
    ) -> Result<Outcome> {
        let mut config = config.clone();
        config.inversion.shorten(stages, iterations);
        config.data.damping = Some(problem.forward.damping);
        config.model.layers.iter_mut().chain(&mut config.model.inverted).for_each(|layer| layer.reference = None);
        let shortened = Problem::new(config, Purpose::Invert)?;
        Cost::of(&shortened, Purpose::Invert, 1)?.check_memory()?;
        let mut relay = Relay { observer: self.observer, trial };
        Run::new(&shortened, Outcome::new(&shortened), &(), &mut relay)?.finish()
    }
}

/// The share of the held-out traces that a run has left.
fn held_out(outcome: &Outcome) -> Result<f64> {
    let validation = outcome.assessment.as_ref().and_then(|assessment| assessment.validation);
    Ok(validation.context("no trace is held out")?.after)
}
