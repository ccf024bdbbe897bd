//! Short trial runs, in which the held-out traces settle what the making of a start has left unclear.

use crate::config::{Chosen, Config};
use crate::earth::Purpose;
use crate::error::{Context, Result};
use crate::measures::three_digits;
use crate::run::{Outcome, Run};
use crate::start::{CLEARLY, guarded};
use crate::strategy::{Cost, Problem};

/// A trial takes so many iterations.
const ITERATIONS: usize = 6;

/// The share of the held-out traces that a config leaves after one joint stage in the lower half of a problem's band.
///
/// The problem also gives the damping, so that all trials weigh the records alike.
fn left(mut config: Config, of: &Problem) -> Result<f64> {
    let (lowest, middle) = (of.schedule.distinct[0], 0.5 * (of.schedule.distinct[0] + of.schedule.highest()));
    config.inversion.shorten(Vec::from([lowest, (lowest * middle).sqrt(), middle].map(three_digits)), ITERATIONS);
    config.data.damping = Some(of.forward.damping);
    let problem = Problem::new(config, Purpose::Invert)?;
    Cost::of(&problem, Purpose::Invert, 1)?.check_memory()?;
    let outcome = Run::new(&problem, Outcome::new(&problem), &(), &mut ())?.finish()?;
    outcome.assessment.and_then(|own| own.validation).map(|own| own.after).context("no trace is held out")
}

/// The problem with each of some alternatives that predicts the held-out traces clearly better. One that cannot be run is no candidate.
pub fn settle(problem: Problem, alternatives: &[Chosen]) -> Result<Problem> {
    let (mut config, mut least, mut has_changed) = (Config::clone(&problem.forward.config), None, false);
    for &alternative in alternatives {
        let mut tried = config.clone();
        if !tried.choose(alternative, "") {
            continue;
        }
        let Some(before) = *least.get_or_insert_with(|| left(config.clone(), &problem).ok()) else { break };
        let after = left(tried, &problem);
        if let Some(after) = after.ok().filter(|&after| after < CLEARLY * before) {
            let [this, that] = [after, before].map(|share| 100.0 * share);
            let reason = format!(
                "a short trial run leaves {this:.1} % of the held-out traces this way, and {that:.1} % the other"
            );
            (least, has_changed) = (Some(Some(after)), config.choose(alternative, reason));
        }
    }
    if has_changed { guarded(config) } else { Ok(problem) }
}
