use std::time::Instant;

use anyhow::{Context, Result};
use fwi_al::Reduction;
use ndarray::Array3;

use crate::args::{ConfigArgs, OutArgs};
use crate::config::Config;
use crate::job::{Cost, Job, Purpose};
use crate::output::{self, CHECKPOINT, CONFIG, Checkpoint, Folder, Inputs, Recorder, SUMMARY};
use crate::world::World;

pub fn run(args: &ConfigArgs, out: &OutArgs, resume: bool, world: &World) -> Result<()> {
    world.check()?;
    let began = Instant::now();
    let job = Job::prepare(Config::load(&args.config, &args.set)?, Purpose::Invert)?;
    Cost::of(&job, Purpose::Invert, world.place().1)?.check_memory()?;
    let mut model = job.earth.start.clone();
    let lead = world.leads().then(|| begin(&job, out, resume, &mut model)).transpose()?;

    let mut first = [lead.as_ref().map_or(0.0, |(_, state)| state.stages_done as f64)];
    world.share(&mut first)?;
    world.share(model.as_slice_memory_order_mut().context("the model is not contiguous")?)?;
    let (stages, simulated) = job.stages(first[0] as usize, world)?;
    let Some((folder, state)) = lead else { return job.invert(&mut model, &stages, world, &mut ()) };
    if stages.is_empty() && folder.join(SUMMARY).exists() {
        say!("{} holds the finished run already", out.out.display());
        return Ok(());
    }

    let mut recorder = Recorder::new(&job, &folder, &stages, state, began);
    let outcome = job.invert(&mut model, &stages, world, &mut recorder);
    if let Some(failure) = recorder.failure.take() {
        return Err(failure.context("the run stopped; once that is mended, go on with --resume"));
    }
    if let Err(error) = outcome {
        output::write_model(&folder, model.view(), "")?;
        return Err(error
            .context(format!("the run stopped, and {} holds the last good model", folder.join("vp.npy").display())));
    }
    let state = recorder.finish();
    output::write_results(&job, &folder, &state, model.view(), simulated)?;
    say!(
        "done in {:.1} s with {} factorisations: see {}",
        state.seconds,
        state.factorizations,
        folder.join("report.html").display()
    );
    Ok(())
}

/// Claims the folder, and finds where to start: the checkpoint's model goes into `model`.
fn begin(job: &Job, out: &OutArgs, resume: bool, model: &mut Array3<f64>) -> Result<(Folder, Checkpoint)> {
    job.warn();
    let (folder, inputs) = (Folder::open(&out.out)?, Inputs::of(job));
    let path = folder.join(CHECKPOINT);
    let state = if resume && path.exists() {
        let state;
        (state, *model) = Checkpoint::read(&path, job, &inputs)?;
        say!("resuming after {} of {} frequencies", state.stages_done, job.schedule().len());
        state
    } else {
        let unfinished = path.exists() && !folder.join(SUMMARY).exists();
        let advice = if unfinished {
            "add --resume to go on, or --force to start again"
        } else {
            "choose another --out, or add --force to replace the results"
        };
        folder.clear(output::is_result, &job.config.inputs, out.force, advice)?;
        let mut state = Checkpoint::new(inputs);
        state.write(&path, &model.iter().copied().collect::<Vec<_>>())?;
        state
    };
    if !folder.join(CONFIG).exists() {
        folder.write(CONFIG, job.config.to_toml())?;
    }
    Ok((folder, state))
}
