//! What a verdict says beyond its judgement: how deep the result is measured, and whether S waves explain what is left.

use fwi_start::CLEARLY;
use fwi_survey::wording::three_digits;

use super::trials::{Change, LONG_RUN_REACH, Test, Trials, WITHOUT_SHEAR};
use crate::config::Key;
use crate::error::{Error, Result};
use crate::run::{Observer, Outcome, Seen, Trial};
use crate::strategy::Problem;

/// Completes the assessment of a finished run.
pub fn complete(problem: &Problem, outcome: &mut Outcome, observer: &mut dyn Observer) -> Result<()> {
    let seen = Seen::of(problem, outcome)?;
    // A trial of S waves keeps to the low frequencies, so it can gain nothing if the run has predicted those.
    let mut low = outcome
        .visits
        .iter()
        .filter(|visit| visit.is_joint && visit.frequency <= LONG_RUN_REACH * problem.schedule.lowest());
    let has_fitted_low_frequencies =
        low.next_back().and_then(|visit| visit.validation).is_some_and(|left| left.after < WITHOUT_SHEAR);
    let Some(assessment) = &mut outcome.assessment else { return Ok(()) };
    // On land the profile says how deep it is seen.
    if let Some(evidence) = assessment.reasons.first_mut().filter(|_| !problem.forward.earth.nature.is_land()) {
        let depth = three_digits(seen.depth);
        *evidence += &if depth > 0.0 {
            format!(" The velocities are measured to about {depth} m down, and rest on the start below that.")
        } else {
            " Hardly any first arrival has run through the ground, so at every depth the smooth velocities rest on the start.".into()
        };
    }
    assessment.seen = Some(seen);
    if assessment.lacks_waves
        && problem.lacks_shear()
        && !problem.tried.contains(&Key("model", "vs"))
        && !has_fitted_low_frequencies
    {
        assessment.reasons.push(try_shear(problem, observer)?);
    }
    Ok(())
}

/// A sentence for the verdict: whether S waves explain what the run has left, or why that could not be tested.
fn try_shear(problem: &Problem, observer: &mut dyn Observer) -> Result<String> {
    let mut trials = Trials::new(observer);
    let config = &problem.forward.config;
    let first = Test::LongRun.first_of(2);
    let with_shear = Change::Shear { floor: None, with: Vec::new() }.applied_to(config);
    let both = trials.measure(Test::LongRun, problem, &with_shear, first).and_then(|elastic| {
        Ok([elastic, trials.measure(Test::LongRun, problem, config, Trial { number: 2, ..first })?])
    });
    match both.map(|shares| shares.map(|share| 100.0 * share)) {
        Ok([elastic, acoustic]) if elastic < CLEARLY * acoustic => Ok(format!(
            "The records hold S waves: an elastic trial run leaves {elastic:.0} % of the held-out traces, and an acoustic one {acoustic:.0} %. Set model.vs = \"auto\"."
        )),
        Ok([elastic, acoustic]) => Ok(format!(
            "S waves did not help: an elastic trial run leaves {elastic:.0} % of the held-out traces, and an acoustic one {acoustic:.0} %."
        )),
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(cause) => Ok(format!("S waves could not be tested, since {cause}.")),
    }
}
