use std::path::Path;

use anyhow::Result;
use fwi::{Existing, Job};

pub fn run(job: &Job, out: &Path, existing: Existing) -> Result<()> {
    let breaks = job.pick()?;
    super::warn(&breaks.warnings);
    job.save_picks(&breaks, out, existing, &[("picks.png".into(), fwi_report::first_breaks(&breaks).png()?)])?;
    say!(
        "picked {} of {} traces: see {}",
        breaks.picks().count(),
        breaks.traces.len(),
        out.join("picks.png").display()
    );
    Ok(())
}
