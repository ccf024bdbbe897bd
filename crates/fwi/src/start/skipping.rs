//! Whether a start predicts the first frequency to within a part of a cycle, and what to do if not.

use fwi_records::{Evidence, Fit};
use num_complex::Complex64;

use crate::config::{Chosen, Config};
use crate::earth::{Purpose, Spacing};
use crate::error::Result;
use crate::measures::three_digits;
use crate::strategy::{Cost, Problem};

/// A start is at risk if over this share of the traces is more than a quarter of a cycle off.
const AT_RISK: f64 = 0.25;
/// A remedy is kept if it leaves less than this part of those traces.
const HELPS: f64 = 0.8;
/// The band may begin this many times lower, and the records may be damped by this much over their length.
const LOWER: f64 = 0.6;
const DAMPED_BY: f64 = 50.0;

/// How well the start's prediction at some frequencies fits the records, with a wavelet for each shot.
pub fn fit_of_start(problem: &Problem, frequencies: &[f64], predicted: &[Vec<Complex64>]) -> Result<Fit> {
    let recorded = problem.data.records().map(|records| records.at(frequencies)).unwrap_or_default();
    let [recorded, predicted] = [&recorded, predicted].map(|values| problem.data.weighted(values));
    Ok(Evidence::new(problem.forward.layout(), frequencies, recorded.view(), predicted.view())?.fit(true, &|_| 0.0))
}

/// The problem of a config, and the share of its traces that are over a quarter of a cycle off at the lowest frequency.
fn skipped(config: Config) -> Result<(Problem, f64)> {
    let problem = Problem::new(config, Purpose::Invert)?;
    Cost::of(&problem, Purpose::Simulate, 1)?.check_memory()?;
    let (forward, hertz) = (&problem.forward, problem.schedule.distinct[0]);
    let spacing = Spacing::coarse(&forward.earth, hertz, None);
    let predicted = forward.simulate(forward.start(), &[hertz], |_| spacing, &())?.remove(0);
    let fit = fit_of_start(&problem, &[hertz], &[predicted])?;
    // Half of all noise is that far off too.
    Ok((problem, fit.skipped - 0.5 * fit.noise))
}

/// The problem of a config, after any remedy against skipped cycles that helps.
pub fn guarded(config: Config) -> Result<Problem> {
    let (mut problem, mut share) = skipped(config)?;
    let lower = problem.schedule.band.zip(problem.data.band.as_ref()).filter(|(own, usable)| usable.lowest < own.0);
    let lower = lower.map(|((lowest, highest), usable)| Chosen::Band {
        lowest: three_digits(usable.lowest.max(LOWER * lowest)),
        highest,
    });
    let damping =
        problem.data.records().map(|records| Chosen::Damping(three_digits(DAMPED_BY.ln() / records.duration)));
    for remedy in [lower, damping].into_iter().flatten() {
        let mut tried = Config::clone(&problem.forward.config);
        let reason =
            format!("otherwise the start is over a quarter of a cycle off on {:.0} % of the traces", 100.0 * share);
        if share > AT_RISK
            && tried.choose(remedy, reason)
            && let Ok(better) = skipped(tried)
            && better.1 < HELPS * share
        {
            (problem, share) = better;
        }
    }
    if share > AT_RISK {
        problem.warnings.push(format!(
            "at {} Hz the start is over a quarter of a cycle off on {:.0} % of the traces, so the run may skip cycles: keep to nearer traces with data.offsets, or give better picks or a better start",
            problem.schedule.distinct[0],
            100.0 * share
        ));
    }
    Ok(problem)
}
