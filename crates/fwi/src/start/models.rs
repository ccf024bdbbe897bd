//! The starting models on the grid.

use std::sync::Arc;

use ndarray::Array2;

use crate::config::{Config, Key, Property};
use crate::earth::properties;
use crate::error::{Context, Result};
use crate::parts::Parameter;

/// The standard deviations of a blur down and across, as parts of a Fresnel zone's width.
const BLUR: (f64, f64) = (0.2, 0.7);

/// Makes these values the start of a parameter, within any bounds that it has been given.
///
/// In single precision they are the same on any machine, so a checkpoint can move.
pub fn set_start(config: &mut Config, parameter: Parameter, values: &Array2<f64>) {
    for layer in config.model.layers.iter_mut().filter(|layer| layer.parameter == parameter) {
        let (low, high) = layer.bounds.unwrap_or((0.0, f64::INFINITY));
        layer.start = Property::Array(Arc::new(values.mapv(|speed| f64::from(speed as f32).clamp(low, high))));
    }
}

/// Some values by `[x, z]`, on the grid of a config.
pub fn sample(config: &Config, value: impl Fn([f64; 2]) -> f64) -> Result<Array2<f64>> {
    let (dz, dx) = config.model.spacing.context("model.spacing is missing: give the metres between samples")?;
    let ((top, left), constant) = (config.model.origin.unwrap_or_default(), Property::Constant(1.0));
    let mut values = properties::read(Key("model", "vp"), &constant, config.model.shape)?.values;
    values.indexed_iter_mut().for_each(|((i, j), own)| *own = value([left + j as f64 * dx, top + i as f64 * dz]));
    Ok(values)
}

/// A tomogram without the detail that is smaller than a Fresnel zone of this width, which rays cannot tell (Williamson 1991).
/// The waveforms find that detail better than they undo a wrong guess at it.
pub fn blurred(config: &Config, vp: &Array2<f64>, zone: f64) -> Array2<f64> {
    let (dz, dx) = config.model.spacing.unwrap_or((zone, zone));
    fwi_al::smooth(vp.recip().view(), (BLUR.0 * zone / dz, BLUR.1 * zone / dx)).recip()
}
