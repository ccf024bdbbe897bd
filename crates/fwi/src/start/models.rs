//! The starting models on the grid.

use std::sync::Arc;

use fwi_records::Pair;
use fwi_tomography::Tomogram;
use ndarray::Array2;

use super::layered::{LEAST_RATIO, Phases};
use super::line::{Line, Spectrum};
use crate::config::{Config, Key, Property};
use crate::earth::{Earth, Purpose, properties};
use crate::error::{Context, Result, bail};
use crate::measures::{extremes, quantile};
use crate::parts::Parameter;
use crate::survey::terrain;

/// A tomogram is water down to where it is this much faster.
const WATERY: f64 = 1.02;
/// Surface waves are followed poorly below this coherence.
const COHERENT: f64 = 0.5;

/// Makes these values the start of a parameter. In single precision they are the same on any machine, so a checkpoint can move.
pub fn set_start(config: &mut Config, parameter: Parameter, values: &Array2<f64>) {
    for layer in config.model.layers.iter_mut().filter(|layer| layer.parameter == parameter) {
        layer.start = Property::Array(Arc::new(values.mapv(|speed| f64::from(speed as f32))));
    }
}

/// A tomogram on the grid of a config.
pub fn sample(config: &Config, tomogram: &Tomogram) -> Result<Array2<f64>> {
    let (dz, dx) = config.model.spacing.context("model.spacing is missing: give the metres between samples")?;
    let ((top, left), constant) = (config.model.origin.unwrap_or_default(), Property::Constant(1.0));
    let mut vp = properties::read(Key("model", "vp"), &constant, config.model.shape)?.values;
    vp.indexed_iter_mut()
        .for_each(|((i, j), vp)| *vp = tomogram.section.velocity([left + j as f64 * dx, top + i as f64 * dz]));
    Ok(vp)
}

/// Gives the water's speed to the rows that are water all along the line, and returns the z of the next.
pub fn flood(vp: &mut Array2<f64>, speed: f64, line: &Line, config: &Config) -> Option<f64> {
    let ((dz, _), (top, _)) = config.model.spacing.zip(config.model.origin)?;
    // The sources and the hydrophones lie in it, whatever the first breaks say.
    let shallowest = |z: fn(&Pair) -> f64| extremes(line.pairs().iter().map(z)).0;
    let wet = shallowest(|pair| pair.source[1]).max(shallowest(|pair| pair.receiver[1])) + dz;
    let is_water =
        |&row: &usize| top + row as f64 * dz <= wet || quantile(vp.row(row).iter().copied(), 0.9) < WATERY * speed;
    let rows = (0..vp.nrows()).take_while(is_water).count();
    vp.slice_mut(ndarray::s![..rows, ..]).fill(speed);
    (1..vp.nrows()).contains(&rows).then_some(top + rows as f64 * dz)
}

/// Makes the starting Vs from the surface waves. Returns a warning if they are followed poorly.
pub fn add_vs(
    config: &mut Config,
    line: &Line,
    spectrum: &Spectrum,
    water: Option<f64>,
    is_vp_found: bool,
) -> Result<Option<String>> {
    let Some([p, s]) = config.model.solid().filter(|_| water.is_none() && config.model.free_surface) else {
        bail!(
            "model.vs = \"auto\" needs the surface waves of a land survey: set model.free_surface = true, or give model.vs as a number or a file"
        );
    };
    // Any Vs that is slow enough serves to place Vp under the topography.
    let mut trial = config.clone();
    (trial.model.layers[s].start, trial.model.layers[s].bounds) = (Property::Constant(20.0), None);
    // Vp may yet be raised, and then keep to its bounds.
    trial.model.layers[p].bounds = None;
    let earth = Earth::load(&trial, Purpose::Invert, &terrain(config)?, &mut Vec::new())?;
    let (mut vp, (dz, dx)) = (earth.start.index_axis(ndarray::Axis(0), p).to_owned(), earth.grid.spacing());
    let top = |column: usize| earth.surface(column as f64 * dx) - earth.origin.0;
    let usual: Vec<f64> = (0..vp.nrows()).map(|row| earth.usual(p, row as f64 * dz)).collect();
    let (profile, coherence) =
        Phases::of(line, &spectrum.band)?.fit(|depth| usual[((depth / dz).round() as usize).min(usual.len() - 1)])?;

    let mut vs = Array2::from_shape_fn(vp.dim(), |(row, column)| profile.at(row as f64 * dz - top(column)));
    // Surface waves tell Vs better than first breaks tell Vp, but a Vp that was given stays.
    if is_vp_found {
        vp.zip_mut_with(&vs, |vp, vs| *vp = vp.max(LEAST_RATIO * vs));
        set_start(config, Parameter::VP, &vp);
    } else {
        vs.zip_mut_with(&vp, |vs, vp| *vs = vs.min(vp / LEAST_RATIO));
    }
    set_start(config, Parameter::VS, &vs);
    Ok((coherence < COHERENT).then(|| format!("no layered ground follows the surface waves well (their coherence is {coherence:.2}), so the starting Vs may be wrong: see the dispersion in the report")))
}
