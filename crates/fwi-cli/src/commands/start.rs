use std::path::Path;

use anyhow::Result;
use fwi::{Existing, Job};

pub fn run(job: &Job, out: &Path, existing: Existing) -> Result<()> {
    let plan = super::plan(job)?;
    super::tell_choices(&plan);
    super::warn(plan.warnings());
    plan.save_start(out, existing, &fwi_report::start_files(&plan)?)?;
    plan.profile(plan.start()).iter().for_each(|profile| say!("{profile}"));
    say!("made the start: see {}", out.join("report.html").display());
    Ok(())
}
