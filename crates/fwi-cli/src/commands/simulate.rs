use std::path::Path;

use anyhow::Result;
use fwi::{Existing, Job};

use crate::progress::Progress;

pub fn run(job: &Job, out: &Path, existing: Existing) -> Result<()> {
    let simulation = job.simulation()?;
    super::warn(simulation.warnings());
    let path = simulation.save(out, existing, &mut Progress::new())?;
    say!("wrote {} traces to {}", simulation.traces(), path.display());
    Ok(())
}
