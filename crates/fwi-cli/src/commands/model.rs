//! Starting models.

use anyhow::{Context, Result};
use fwi::io::Model;
use fwi::models;

use crate::args::{ModelCommand, ModelInOut, ModelOut};

pub fn run(command: ModelCommand) -> Result<()> {
    match command {
        ModelCommand::Constant { velocity, shape, out } => gradient((velocity, velocity), None, shape, &out),
        ModelCommand::Gradient { top, bottom, water, shape, out } => gradient((top, bottom), water, shape, &out),
        ModelCommand::Smooth { files, length, keep_above } => {
            change(&files, |model| models::smooth(model, length, keep_above))
        }
        ModelCommand::Mean { files } => change(&files, models::lateral_mean),
        ModelCommand::Resample { files, to } => change(&files, |model| models::resample(model, to)),
        ModelCommand::Crop { files, x, z } => change(&files, |model| {
            models::crop(model, z, x).inspect(|model| {
                let (z, x) = model.origin.unwrap_or_default();
                say!("the first sample is now at model.origin = {{ x = {x}, z = {z} }}");
            })
        }),
    }
}

fn write(model: &Model, out: &ModelOut) -> Result<()> {
    super::refuse_to_replace(&out.out, out.force)?;
    model.write(&out.out)?;
    say!("wrote {} x {} samples (nz x nx) to {}", model.values.nrows(), model.values.ncols(), out.out.display());
    Ok(())
}

fn gradient(velocities: (f64, f64), water: Option<f64>, shape: (usize, usize), out: &ModelOut) -> Result<()> {
    let water_rows = water.zip(out.spacing.spacing).map_or(0, |(depth, (dz, _))| (depth / dz).ceil() as usize);
    let mut model = models::gradient(shape, velocities, water_rows)?;
    model.spacing = out.spacing.spacing;
    write(&model, out)
}

fn change(files: &ModelInOut, edit: impl FnOnce(Model) -> Result<Model, fwi::Error>) -> Result<()> {
    let mut model = super::read_model(&files.input, &files.raw)?;
    model.spacing = files.out.spacing.spacing.or(model.spacing);
    write(&edit(model).with_context(|| files.input.display().to_string())?, &files.out)
}
