//! The choices that only a simulation can settle. Each tries some changes to a config, and keeps those that help clearly.

use fwi_records::{Fault, TimeGain, Wavelet};
use fwi_start::{CLEARLY, Chosen, Start, Tried, best_of};
use fwi_survey::wording::three_digits;

use crate::config::Config;
use crate::earth::{Purpose, Spacing};
use crate::error::{Context, Error, Result};
use crate::misfit::Conditioning;
use crate::run::{Observer, Outcome, Run, Step, Trial};
use crate::strategy::{Cost, Problem};

/// A start is at risk if over this share of the traces is more than a quarter of a cycle off.
const AT_RISK: f64 = 0.25;
/// Against that, the band may begin this many times lower, and the records may be damped by this much over their length.
const LOWER: f64 = 0.6;
const DAMPED_BY: f64 = 50.0;
/// A short run takes so many iterations.
const ITERATIONS: usize = 6;
/// A gain is taken out if that leaves less than this part of the amplitudes' departure from the prediction.
const CONVINCING: f64 = 0.45;

/// A change to a config.
#[derive(Clone, Copy)]
enum Change {
    Choice(Chosen),
    /// A processor's gain in time is taken out of the records.
    Ungain(TimeGain),
}

/// What candidates are judged by.
#[derive(Clone, Copy, PartialEq)]
enum Test {
    /// The share of the traces that the start predicts over a quarter of a cycle off, at the lowest frequency.
    SkippedCycles,
    /// The share of the held-out traces that is left after one joint stage in the lower half of the band.
    ShortRun,
    /// How far the amplitudes of the records depart from those of the start.
    Amplitudes,
}

/// A config, with its problem if the test has needed that.
struct Candidate {
    config: Config,
    problem: Option<Problem>,
}

/// Runs trials, and tells an observer of them.
struct Trials<'a> {
    observer: &'a mut dyn Observer,
    warnings: Vec<String>,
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

/// The problem of a config, with whatever the trials have changed.
pub fn settle(config: Config, start: &Start, observer: &mut dyn Observer) -> Result<Problem> {
    let mut trials = Trials { observer, warnings: Vec::new() };
    let mut problem = Problem::new(config, Purpose::Invert)?;
    if !start.alternatives.is_empty() {
        let changes = Vec::from_iter(start.alternatives.iter().copied().map(Change::Choice));
        problem = trials.best(problem, &changes, Test::ShortRun)?.candidate;
    }
    if start.frame.is_some() && !start.follows_band {
        problem = trials.guard_against_skipping(problem)?;
    }
    let gains = suspected_gains(&problem);
    if !gains.is_empty() {
        problem = trials.best(problem, &gains, Test::Amplitudes)?.candidate;
    }
    problem.data.recorded.iter_mut().try_for_each(|recorded| recorded.silence_quiet_times())?;
    problem.warnings.append(&mut trials.warnings);
    problem.doubts.clone_from(&start.doubts);
    Ok(problem)
}

/// The gains in time that the levels of the records suggest. Only a simulation can tell which it was, if any.
fn suspected_gains(Problem { forward, data, .. }: &Problem) -> Vec<Change> {
    let is_allowed =
        forward.config.description.files.as_ref().is_some_and(|files| files.repairs.contains(Fault::Gained));
    let records = data.records().filter(|_| is_allowed).into_iter();
    records.flat_map(|records| TimeGain::suspected(forward.layout(), &records.levels)).map(Change::Ungain).collect()
}

impl Test {
    fn subject(self) -> &'static str {
        match self {
            Self::SkippedCycles => "whether the start skips cycles",
            Self::ShortRun => "which physics suits the records",
            Self::Amplitudes => "whether the records have had a gain in time",
        }
    }

    /// Why a change is kept, if the config leaves one amount without it and another with it.
    fn reason(self, without: f64, with: f64) -> String {
        let [without, with] = [without, with].map(|share| 100.0 * share);
        match self {
            Self::SkippedCycles => {
                format!("otherwise the start is over a quarter of a cycle off on {without:.0} % of the traces")
            }
            _ => format!(
                "a short trial run leaves {with:.1} % of the held-out traces this way, and {without:.1} % the other"
            ),
        }
    }
}

impl Trials<'_> {
    /// The problem after any remedy against skipped cycles that helps. If the risk remains, there is a warning.
    fn guard_against_skipping(&mut self, problem: Problem) -> Result<Problem> {
        let bands = problem.schedule.band.zip(problem.data.band.as_ref());
        let lower = bands.filter(|((lowest, _), usable)| usable.lowest < *lowest).map(|((lowest, highest), usable)| {
            Chosen::Band { lowest: three_digits(usable.lowest.max(LOWER * lowest)), highest }
        });
        let damping =
            problem.data.records().map(|records| Chosen::Damping(three_digits(DAMPED_BY.ln() / records.duration)));
        let remedies = Vec::from_iter([lower, damping].into_iter().flatten().map(Change::Choice));
        let Tried { candidate: problem, left, .. } = self.best(problem, &remedies, Test::SkippedCycles)?;
        if left > AT_RISK {
            self.warnings.push(format!(
                "at {} Hz the start is over a quarter of a cycle off on {:.0} % of the traces, so the run may skip cycles: keep to nearer traces with data.offsets, or give better picks or a better start",
                problem.schedule.lowest(),
                100.0 * left
            ));
        }
        Ok(problem)
    }

    /// The problem with each of some changes that a test finds clearly better, and what that leaves.
    ///
    /// If the test cannot be made, the problem stays as it is, what it leaves is NaN, and there is a warning.
    fn best(&mut self, problem: Problem, changes: &[Change], test: Test) -> Result<Tried<Problem>> {
        let config = Config::clone(&problem.forward.config);
        let is_open = |change: &&Change| !matches!(change, Change::Choice(chosen) if !config.may_choose(*chosen));
        let changes = Vec::from_iter(changes.iter().filter(is_open).copied());
        let unchanged = |problem, left| Tried { candidate: problem, left, margin: 1.0 };
        if changes.is_empty() && test != Test::SkippedCycles {
            return Ok(unchanged(problem, f64::NAN));
        }
        let mut trial = Trial { subject: test.subject(), number: 1, most: changes.len() + 1, share: 0.0 };
        let left = match self.measure(test, &problem, &config, trial) {
            Ok(left) => left,
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(cause) => {
                self.warnings.push(format!("fwi has not tested {}: {cause}", test.subject()));
                return Ok(unchanged(problem, f64::NAN));
            }
        };

        let usual = Tried { candidate: Candidate { config, problem: None }, left, margin: 1.0 };

        let best = best_of(usual, changes, |best, change| {
            trial.number += 1;
            if test == Test::SkippedCycles && best.left <= AT_RISK {
                return Ok(None);
            }
            match self.attempt(test, &problem, best, change, trial) {
                Err(Error::Cancelled) => Err(Error::Cancelled),
                // A change that cannot be run is no candidate.
                tried => Ok(tried.ok()),
            }
        })?;
        // Only the usual config has no margin to make up.
        let has_changed = best.margin < 1.0;
        let candidate = match best.candidate {
            _ if !has_changed => problem,
            Candidate { problem: Some(made), .. } => made,
            Candidate { config, problem: None } => Problem::new(config, Purpose::Invert)?,
        };
        Ok(Tried { candidate, left: best.left, margin: best.margin })
    }

    /// Tests the `best` config so far with one more change. `usual` is the problem without any.
    fn attempt(
        &mut self,
        test: Test,
        usual: &Problem,
        best: &Tried<Candidate>,
        change: Change,
        trial: Trial,
    ) -> Result<Tried<Candidate>> {
        let mut config = best.candidate.config.clone();
        let margin = match change {
            Change::Choice(chosen) => {
                config.choose(chosen, "");
                best.margin * CLEARLY
            }
            // One gain takes the place of another, so it need only beat that one.
            Change::Ungain(gain) => {
                config.data.gain = Some(gain);
                CONVINCING
            }
        };
        let mut problem =
            (test != Test::ShortRun).then(|| Problem::new(config.clone(), Purpose::Invert)).transpose()?;
        let left = self.measure(test, problem.as_ref().unwrap_or(usual), &config, trial)?;
        if let Change::Choice(chosen) = change {
            config.choose(chosen, test.reason(best.left, left));
        }
        problem.iter_mut().for_each(|problem| problem.forward.config = config.clone().into());
        Ok(Tried { candidate: Candidate { config, problem }, left, margin })
    }

    /// What a config leaves in a test. A short run takes only the band and the damping of the `problem`, so that all such
    /// runs weigh the records alike. The other tests take the config's own problem.
    fn measure(&mut self, test: Test, problem: &Problem, config: &Config, trial: Trial) -> Result<f64> {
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
            Test::ShortRun => {
                let middle = 0.5 * (lowest + schedule.highest());
                let mut config = config.clone();
                config
                    .inversion
                    .shorten([lowest, (lowest * middle).sqrt(), middle].map(three_digits).into(), ITERATIONS);
                config.data.damping = Some(forward.damping);
                let short = Problem::new(config, Purpose::Invert)?;
                Cost::of(&short, Purpose::Invert, 1)?.check_memory()?;
                let mut relay = Relay { observer: self.observer, trial };
                let outcome = Run::new(&short, Outcome::new(&short), &(), &mut relay)?.finish()?;
                let validation = outcome.assessment.and_then(|assessment| assessment.validation);
                Ok(validation.context("no trace is held out")?.after)
            }
            Test::Amplitudes => {
                let records = data.records().context("there are no records")?;
                let recorded = data.weighted(&records.at(&data.validation.frequencies));
                Ok(experiment.evidence(&recorded, &experiment.predict(forward.start())?)?.amplitude_scatter())
            }
        }
    }
}
