//! What a verdict says beyond its judgement: how deep the result is measured, and whether S waves explain what is left.

use fwi_start::CLEARLY;
use fwi_survey::wording::three_digits;

use super::trials::{Change, Test, Trials};
use crate::error::{Error, Result};
use crate::run::{Observer, Outcome, Seen, Trial};
use crate::strategy::Problem;

/// Completes the assessment of a finished run.
pub fn complete(problem: &Problem, outcome: &mut Outcome, observer: &mut dyn Observer) -> Result<()> {
    let seen = Seen::of(problem, outcome)?;
    let Some(assessment) = &mut outcome.assessment else { return Ok(()) };
    // On land the profile says how deep it is seen.
    if let Some(evidence) = assessment.reasons.first_mut().filter(|_| !problem.forward.earth.nature.is_land()) {
        let depth = three_digits(seen.depth);
        *evidence +=
            &format!(" The velocities are measured to about {depth} m down, and rest on the start below that.");
    }
    assessment.seen = Some(seen);
    if assessment.lacks_waves && problem.lacks_shear() {
        assessment.reasons.push(try_shear(problem, observer)?);
    }
    Ok(())
}

/// A sentence for the verdict: whether S waves explain what the run has left, or why that could not be tested.
fn try_shear(problem: &Problem, observer: &mut dyn Observer) -> Result<String> {
    let mut trials = Trials { observer, warnings: Vec::new() };
    let config = &problem.forward.config;
    let first = Test::ShortRun.first_of(2);
    let elastic = trials.measure(Test::ShortRun, problem, &Change::Shear(None).applied_to(config), first);
    let both = elastic.and_then(|elastic| {
        Ok([elastic, trials.measure(Test::ShortRun, problem, config, Trial { number: 2, ..first })?])
    });
    match both.map(|shares| shares.map(|share| 100.0 * share)) {
        Ok([elastic, acoustic]) if elastic < CLEARLY * acoustic => Ok(format!(
            "The records hold S waves: a short elastic run leaves {elastic:.0} % of the held-out traces, and an acoustic one {acoustic:.0} %. Set model.vs = \"auto\"."
        )),
        Ok([elastic, acoustic]) => Ok(format!(
            "S waves did not help: a short elastic run leaves {elastic:.0} % of the held-out traces, and an acoustic one {acoustic:.0} %."
        )),
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(cause) => Ok(format!("S waves could not be tested, since {cause}.")),
    }
}
