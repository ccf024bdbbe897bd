use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use fwi::Job;

pub fn run(job: &Job, out: Option<&Path>) -> Result<()> {
    let plan = job.plan()?;
    let cost = plan.cost(1)?;
    let time = indicatif::HumanDuration(Duration::try_from_secs_f64(cost.seconds.max(1.0)).unwrap_or(Duration::MAX));
    let threads = if cost.threads == 1 { "1 thread".into() } else { format!("{} threads", cost.threads) };
    let mut facts = plan.facts();
    facts.push(("Estimated memory", format!("{:.2} GB", cost.bytes / 1e9)));
    facts.push(("Estimated time", format!("roughly {time} on {threads}, with {} factorisations", cost.factorizations)));

    let folder = out.unwrap_or(Path::new("."));
    let picture = folder.join("survey.png");
    // The facts are worth having even from a folder that cannot be written to.
    let made = std::fs::create_dir_all(folder).map_err(anyhow::Error::from);
    match made.and_then(|()| Ok(fwi_report::survey(&plan).save(&picture)?)) {
        Ok(()) => facts.push(("Picture", picture.display().to_string())),
        Err(error) => say!("warning: {error}: name a folder for the picture with --out"),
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
