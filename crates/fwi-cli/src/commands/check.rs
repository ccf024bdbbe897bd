use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use fwi::{Folder, Job, Plan, Writer};

const PICTURE: &str = "survey.png";

/// Draws the survey into a folder. It replaces only a picture that an earlier check drew.
fn draw(plan: &Plan, folder: &Path) -> Result<()> {
    Ok(Folder::open(folder, Writer::Check, &[])?.write(PICTURE, fwi_report::survey(plan).png()?)?)
}

pub fn run(job: &Job, out: Option<&Path>) -> Result<()> {
    let plan = super::plan(job)?;
    let cost = plan.cost(1)?;
    let time = indicatif::HumanDuration(Duration::try_from_secs_f64(cost.seconds.max(1.0)).unwrap_or(Duration::MAX));
    let threads = if cost.threads == 1 { "1 thread".into() } else { format!("{} threads", cost.threads) };
    let mut facts = plan.facts();
    facts.push(("Estimated memory", format!("{:.2} GB", cost.bytes / 1e9)));
    facts.push(("Estimated time", format!("roughly {time} on {threads}, with {} factorisations", cost.factorizations)));

    let folder = out.unwrap_or(Path::new("."));
    // The facts are worth having even from a folder that cannot be written to.
    match draw(&plan, folder) {
        Ok(()) => facts.push(("Picture", folder.join(PICTURE).display().to_string())),
        Err(error) => say!("warning: there is no picture of the survey, for which --out names the folder: {error}"),
    }
    super::tell_choices(&plan);
    super::print_facts(&facts)?;
    super::warn(plan.warnings());
    plan.check(1)?;
    if !cost.is_quick() {
        say!(
            "note: gains, polarities and firing times take too long to check here, and are fitted when the run begins"
        );
    } else {
        super::warn(&plan.examine()?);
    }
    Ok(())
}
