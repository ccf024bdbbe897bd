use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use crate::args::ConfigArgs;
use crate::config::Config;
use crate::job::{Cost, Job, Purpose};
use crate::output::survey_picture;

pub fn run(args: &ConfigArgs, out: Option<&Path>) -> Result<()> {
    let job = Job::prepare(Config::load(&args.config, &args.set)?, Purpose::Invert)?;
    let cost = Cost::of(&job, Purpose::Invert, 1)?;
    let time = indicatif::HumanDuration(Duration::try_from_secs_f64(cost.seconds.max(1.0)).unwrap_or(Duration::MAX));
    let mut facts = job.describe();
    facts.push(("Estimated memory", format!("{:.2} GB", cost.bytes / 1e9)));
    facts.push((
        "Estimated time",
        format!(
            "roughly {time} on {} threads, with {} factorisations",
            rayon::current_num_threads(),
            cost.factorizations
        ),
    ));

    let folder = out.unwrap_or(Path::new("."));
    let picture = folder.join("survey.png");
    // The facts are worth having even from a folder that cannot be written to.
    match std::fs::create_dir_all(folder).map_err(Into::into).and_then(|()| survey_picture(&job).save(&picture)) {
        Ok(()) => facts.push(("Picture", picture.display().to_string())),
        Err(error) => say!("warning: {error}: name a folder for the picture with --out"),
    }
    super::print_facts(&facts)?;
    job.warn();
    cost.check_memory()
}
