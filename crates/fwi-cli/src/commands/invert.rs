use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use fwi::al::Reduction;
use fwi::{Existing, Job, Results};

use crate::progress::Progress;
use crate::world::World;

pub fn run(job: &Job, out: &Path, existing: Existing, world: &World) -> Result<()> {
    let plan = if world.leads() { super::plan(job)? } else { job.plan()? };
    plan.check(world.place().1)?;
    if !world.leads() {
        if !world.any(false)? {
            plan.resume(plan.beginning(), world, &mut ())?;
        }
        return Ok(());
    }

    super::tell_choices(&plan);
    super::warn(plan.warnings());
    let mut results = Results::open(out, &plan, existing)?;
    if world.any(results.is_finished())? {
        say!("{} holds the finished run already", out.display());
        return Ok(());
    }
    let from = results.checkpoint().clone();
    if let (done @ 1.., all) = from.stages() {
        say!("resuming after {done} of {all} stages");
    }
    let ended = plan.resume(from, world, &mut (&mut results, Progress::of_inversion()));
    let mut outcome = match ended {
        Err(fwi::Error::Write(_)) => ended.context("the run stopped; once that is put right, go on with --resume")?,
        Err(_) => {
            if matches!(ended, Err(fwi::Error::Failed(_))) {
                say!("verdict: {}", fwi::Verdict::Failed);
            }
            results.abandon()?;
            let model = out.join(format!("{}.npy", plan.parameters()[0].name));
            return ended
                .map(drop)
                .context(format!("the run stopped, and {} holds the last good model", model.display()));
        }
        Ok(outcome) => outcome,
    };
    let began = Instant::now();
    let files = fwi_report::files(&plan, &outcome)?;
    outcome.add_time("report", began.elapsed());
    results.finish(&outcome, &files)?;
    let report = out.join("report.html");
    say!("done in {:.1} s with {} factorisations: see {}", outcome.seconds, outcome.factorizations, report.display());
    plan.profile_of(&outcome).iter().for_each(|profile| say!("{profile}"));
    if let Some(assessment) = &outcome.assessment {
        super::warn(&assessment.warnings);
        say!("verdict: {}", assessment.verdict);
        assessment.reasons.iter().for_each(|reason| say!("  {reason}"));
    }
    Ok(())
}
