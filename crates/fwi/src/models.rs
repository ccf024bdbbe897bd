//! Starting models, as `fwi model` makes them. Lengths are in metres, and pairs are (z, x).

use std::ops::Range;

use fwi_io::Model;
use fwi_start::{MOST_CELLS, WATER_SPEED};
use ndarray::{Array2, Axis, s};

use crate::error::{Context, Result, bail};

/// `water_rows` at 1500 m/s, over a velocity that runs linearly from the `top` to the `bottom`.
pub fn gradient(shape: (usize, usize), (top, bottom): (f64, f64), water_rows: usize) -> Result<Model> {
    check_shape(shape)?;
    let velocity = |below: usize| top + (bottom - top) * below as f64 / (shape.0 - 1 - water_rows).max(1) as f64;
    let model =
        Model::new(Array2::from_shape_fn(shape, |(row, _)| row.checked_sub(water_rows).map_or(WATER_SPEED, velocity)));
    check(&model).map(|()| model)
}

/// Smooths the slowness by a Gaussian of these standard deviations, which keeps travel times. Rows above `keep_above` stay.
pub fn smooth(mut model: Model, length: (f64, f64), keep_above: f64) -> Result<Model> {
    let (dz, dx) = spacing(&model)?;
    let top = model.origin.unwrap_or_default().0;
    let smoothed = fwi_al::smooth(model.values.recip().view(), (length.0 / dz, length.1 / dx)).recip();
    let kept = (((keep_above - top) / dz).ceil() as usize).min(smoothed.nrows());
    model.values.slice_mut(s![kept.., ..]).assign(&smoothed.slice(s![kept.., ..]));
    Ok(model)
}

/// Replaces each row by its mean.
pub fn lateral_mean(mut model: Model) -> Result<Model> {
    check(&model)?;
    for mut row in model.values.rows_mut() {
        let mean = row.sum() / row.len() as f64;
        row.fill(mean);
    }
    Ok(model)
}

/// Moves to another spacing, averaging the slowness over each new cell.
pub fn resample(mut model: Model, to: (f64, f64)) -> Result<Model> {
    let (dz, dx) = spacing(&model)?;
    let (nz, nx) = model.values.dim();
    check_spacing(to)?;
    let count = |samples: usize, ratio: f64| (((samples - 1) as f64 / ratio + 1e-9) as usize).saturating_add(1);
    let (rows, columns) = (count(nz, to.0 / dz), count(nx, to.1 / dx));
    check_shape((rows, columns.max(nx)))?;
    let slowness = resample_axis(&model.values.recip(), Axis(0), rows, to.0 / dz);
    (model.values, model.spacing) = (resample_axis(&slowness, Axis(1), columns, to.1 / dx).recip(), Some(to));
    Ok(model)
}

/// Keeps the samples from one depth to another, and from one distance to another.
pub fn crop(mut model: Model, z: Option<(f64, f64)>, x: Option<(f64, f64)>) -> Result<Model> {
    let (dz, dx) = spacing(&model)?;
    let (top, left) = model.origin.unwrap_or_default();
    let (nz, nx) = model.values.dim();
    let (rows, columns) = (window("z", z, top, dz, nz)?, window("x", x, left, dx, nx)?);
    model.origin = Some((top + rows.start as f64 * dz, left + columns.start as f64 * dx));
    model.values = model.values.slice(s![rows, columns]).to_owned();
    Ok(model)
}

/// The true model and the start of `fwi example`: two lenses under water, 2 km by 6 km at 25 m.
pub fn lenses() -> [Array2<f64>; 2] {
    let sample = |velocity: &dyn Fn(f64, f64) -> f64| {
        Array2::from_shape_fn(
            (81, 241),
            |(i, j)| if i < 8 { 1500.0 } else { velocity(25.0 * j as f64, 25.0 * i as f64) },
        )
    };
    let trend = |z: f64| 1700.0 + 0.9 * (z - 200.0);
    let truth = |x: f64, z: f64| {
        let inside =
            |(cx, cz): (f64, f64), (width, height): (f64, f64)| ((x - cx) / width).hypot((z - cz) / height) < 1.0;
        let folded = z - 70.0 * (x / 800.0).sin() * z / 1500.0;
        match (inside((2100.0, 800.0), (650.0, 190.0)), inside((4100.0, 1000.0), (550.0, 130.0))) {
            (true, _) => 3100.0,
            (_, true) => 1950.0,
            _ => trend(((folded - 200.0) / 260.0).floor().max(0.0) * 260.0 + 330.0),
        }
    };
    [sample(&truth), sample(&|_, z| trend(z))]
}

fn check_shape((nz, nx): (usize, usize)) -> Result<()> {
    if !(1..=MOST_CELLS).contains(&nz.saturating_mul(nx)) {
        bail!("a model of {nz} x {nx} samples is outside the limits of 1 to {MOST_CELLS} cells");
    }
    // A change holds up to four arrays of doubles.
    Ok(fwi_survey::check_memory(
        32.0 * nz as f64 * nx as f64,
        format_args!("a model of {nz} x {nx} samples"),
        "make it smaller",
    )?)
}

fn check_spacing((dz, dx): (f64, f64)) -> Result<()> {
    if !(dz > 0.0 && dx > 0.0 && (dz + dx).is_finite()) {
        bail!("a spacing of {dz} x {dx} m must be finite and positive");
    }
    Ok(())
}

fn check(model: &Model) -> Result<()> {
    match model.values.indexed_iter().find(|(_, value)| !(**value > 0.0 && value.is_finite())) {
        Some(((row, column), value)) => {
            bail!("the velocity in row {row}, column {column} is {value}, but must be finite and positive")
        }
        None => check_shape(model.values.dim()),
    }
}

/// The spacing of a model that is sound.
fn spacing(model: &Model) -> Result<(f64, f64)> {
    check(model)?;
    let spacing = model.spacing.context("the file does not state its spacing: add --spacing")?;
    check_spacing(spacing).map(|()| spacing)
}

/// `count` samples `ratio` old ones apart, under a tent as wide as the coarser spacing: that interpolates or averages.
fn resample_axis(values: &Array2<f64>, axis: Axis, count: usize, ratio: f64) -> Array2<f64> {
    let mut shape = values.raw_dim();
    shape[axis.index()] = count;
    let mut resampled = Array2::zeros(shape);
    let reach = ratio.max(1.0);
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

fn window(axis: &str, wanted: Option<(f64, f64)>, first: f64, step: f64, count: usize) -> Result<Range<usize>> {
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
