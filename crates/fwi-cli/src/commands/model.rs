//! Starting models.

use anyhow::{Context, Result, bail};
use fwi_io::Model;
use ndarray::{Array2, Axis, s};

use crate::args::{ModelCommand, ModelInOut, ModelOut};
use crate::job::MOST_CELLS;

const WATER: f64 = 1500.0;

pub fn run(command: ModelCommand) -> Result<()> {
    match command {
        ModelCommand::Constant { velocity, shape, out } => gradient((velocity, velocity), None, shape, &out),
        ModelCommand::Gradient { top, bottom, water, shape, out } => gradient((top, bottom), water, shape, &out),
        ModelCommand::Smooth { files, length, keep_above } => change(&files, |model| {
            let ((dz, dx), top) = (spacing(model)?, model.origin.unwrap_or_default().0);
            let smoothed = fwi_al::smooth(model.values.recip().view(), (length.0 / dz, length.1 / dx)).recip();
            let kept = (((keep_above - top) / dz).ceil() as usize).min(smoothed.nrows());
            model.values.slice_mut(s![kept.., ..]).assign(&smoothed.slice(s![kept.., ..]));
            Ok(())
        }),
        ModelCommand::Mean { files } => change(&files, |model| {
            for mut row in model.values.rows_mut() {
                let mean = row.sum() / row.len() as f64;
                row.fill(mean);
            }
            Ok(())
        }),
        ModelCommand::Resample { files, to } => change(&files, |model| {
            let ((dz, dx), (nz, nx)) = (spacing(model)?, model.values.dim());
            let count = |samples: usize, ratio: f64| (((samples - 1) as f64 / ratio + 1e-9) as usize).saturating_add(1);
            let (rows, columns) = (count(nz, to.0 / dz), count(nx, to.1 / dx));
            check_shape((rows, columns.max(nx)))?;
            let slowness = resample(&model.values.recip(), Axis(0), rows, to.0 / dz);
            (model.values, model.spacing) = (resample(&slowness, Axis(1), columns, to.1 / dx).recip(), Some(to));
            Ok(())
        }),
        ModelCommand::Crop { files, x, z } => change(&files, |model| {
            let ((dz, dx), (top, left), (nz, nx)) =
                (spacing(model)?, model.origin.unwrap_or_default(), model.values.dim());
            let (rows, columns) = (window("z", z, (top, dz, nz))?, window("x", x, (left, dx, nx))?);
            let (z, x) = (top + rows.start as f64 * dz, left + columns.start as f64 * dx);
            say!("the first sample is now at model.origin = {{ x = {x}, z = {z} }}");
            (model.values, model.origin) = (model.values.slice(s![rows, columns]).to_owned(), Some((z, x)));
            Ok(())
        }),
    }
}

fn check_shape((nz, nx): (usize, usize)) -> Result<()> {
    if !(1..=MOST_CELLS).contains(&nz.saturating_mul(nx)) {
        bail!("a model of {nz} x {nx} samples is outside the limits of 1 to {MOST_CELLS} cells");
    }
    Ok(())
}

fn spacing(model: &Model) -> Result<(f64, f64)> {
    model.spacing.context("the file does not state its spacing: add --spacing")
}

fn check_velocities(model: &Model) -> Result<()> {
    match model.values.indexed_iter().find(|(_, value)| !(**value > 0.0 && value.is_finite())) {
        Some(((row, column), value)) => {
            bail!("the velocity in row {row}, column {column} is {value}, but must be finite and positive")
        }
        None => Ok(()),
    }
}

fn write(model: &Model, out: &ModelOut) -> Result<()> {
    crate::output::refuse_to_replace(&out.out, out.force)?;
    model.write(&out.out)?;
    say!("wrote {} x {} samples (nz x nx) to {}", model.values.nrows(), model.values.ncols(), out.out.display());
    Ok(())
}

fn gradient((top, bottom): (f64, f64), water: Option<f64>, shape: (usize, usize), out: &ModelOut) -> Result<()> {
    check_shape(shape)?;
    let seabed = water.zip(out.spacing.spacing).map_or(0, |(depth, (dz, _))| (depth / dz).ceil() as usize);
    let velocity = |below: usize| top + (bottom - top) * below as f64 / (shape.0 - 1 - seabed).max(1) as f64;
    let mut model =
        Model::new(Array2::from_shape_fn(shape, |(row, _)| row.checked_sub(seabed).map_or(WATER, velocity)));
    model.spacing = out.spacing.spacing;
    check_velocities(&model)?;
    write(&model, out)
}

fn change(files: &ModelInOut, edit: impl FnOnce(&mut Model) -> Result<()>) -> Result<()> {
    let mut model = super::read_model(&files.input, &files.raw)?;
    model.spacing = files.out.spacing.spacing.or(model.spacing);
    check_velocities(&model).and_then(|()| edit(&mut model)).with_context(|| files.input.display().to_string())?;
    write(&model, &files.out)
}

/// `count` samples `ratio` old ones apart, under a tent as wide as the coarser spacing: that interpolates or averages.
fn resample(values: &Array2<f64>, axis: Axis, count: usize, ratio: f64) -> Array2<f64> {
    let mut shape = values.raw_dim();
    shape[axis.index()] = count;
    let (mut resampled, reach) = (Array2::zeros(shape), ratio.max(1.0));
    for (index, mut line) in resampled.axis_iter_mut(axis).enumerate() {
        let centre = index as f64 * ratio;
        let near =
            (centre - reach).ceil() as usize..values.len_of(axis).min(((centre + reach) as usize).saturating_add(1));
        let weight = |old: usize| 1.0 - (old as f64 - centre).abs() / reach;
        let total: f64 = near.clone().map(weight).sum();
        near.for_each(|old| line.scaled_add(weight(old) / total, &values.index_axis(axis, old)));
    }
    resampled
}

fn window(
    axis: &str,
    wanted: Option<(f64, f64)>,
    (first, step, count): (f64, f64, usize),
) -> Result<std::ops::Range<usize>> {
    let Some((from, to)) = wanted else { return Ok(0..count) };
    let range = ((from - first) / step - 1e-9).ceil() as usize..count.min(((to - first) / step + 1e-9 + 1.0) as usize);
    if range.is_empty() {
        bail!(
            "--{axis} {from},{to} holds no sample: the model spans {first} to {} m",
            first + step * (count - 1) as f64
        );
    }
    Ok(range)
}
