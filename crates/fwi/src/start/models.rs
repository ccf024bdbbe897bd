//! The starting models on the grid.

use std::sync::Arc;

use fwi_records::Pair;
use fwi_tomography::Tomogram;
use ndarray::Array2;

use super::line::Line;
use crate::config::{Config, Key, Property};
use crate::earth::properties;
use crate::error::{Context, Result};
use crate::measures::{extremes, quantile};
use crate::parts::Parameter;

/// A tomogram is water down to where it is this much faster.
const WATERY: f64 = 1.02;

/// Makes these values the start of a parameter, within any bounds that it has been given.
///
/// In single precision they are the same on any machine, so a checkpoint can move.
pub fn set_start(config: &mut Config, parameter: Parameter, values: &Array2<f64>) {
    for layer in config.model.layers.iter_mut().filter(|layer| layer.parameter == parameter) {
        let (low, high) = layer.bounds.unwrap_or((0.0, f64::INFINITY));
        layer.start = Property::Array(Arc::new(values.mapv(|speed| f64::from(speed as f32).clamp(low, high))));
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
