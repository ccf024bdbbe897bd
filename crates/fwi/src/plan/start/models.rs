//! The starting models on the grid.

use std::sync::Arc;

use fwi_records::Pair;
use fwi_tomography::Tomogram;
use ndarray::Array2;

use super::choices::Choices;
use super::layered::{LEAST_RATIO, Phases};
use super::line::{Line, Spectrum};
use crate::Job;
use crate::config::{Config, Property};
use crate::error::{Context, Result};
use crate::measures::{extremes, quantile};
use crate::plan::{Earth, Purpose, properties};

/// A tomogram is water down to where it is this much faster.
const WATERY: f64 = 1.02;
/// Surface waves are followed poorly below this coherence.
const COHERENT: f64 = 0.5;

/// The Vp and the Vs that stand for `"auto"`.
#[derive(Default)]
pub struct Built(pub [Option<Array2<f64>>; 2]);

impl Built {
    pub fn config(&self, job: &Job) -> Result<Config> {
        let mut config = Config::of(job)?;
        for (property, built) in config.model.velocities.iter_mut().zip(&self.0) {
            // In single precision they are the same on any machine, so a checkpoint can move.
            built
                .iter()
                .for_each(|built| *property = Property::Array(Arc::new(built.mapv(|speed| f64::from(speed as f32)))));
        }
        Ok(config)
    }
}

/// A tomogram on the grid of a config.
pub fn sample(config: &Config, tomogram: &Tomogram) -> Result<Array2<f64>> {
    let (dz, dx) = config.model.spacing.context("model.spacing is missing: give the metres between samples")?;
    let ((top, left), constant) = (config.model.origin.unwrap_or_default(), Property::Constant(1.0));
    let mut vp = properties::read(crate::Field::Vp, &constant, config.model.shape)?.values;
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

/// Returns a warning, if the surface waves are followed poorly.
pub fn add_vs(built: &mut Built, choices: &Choices, line: &Line, spectrum: &Spectrum) -> Result<Option<String>> {
    let mut config = built.config(&choices.job)?;
    config.model.velocities[1] = Property::Constant(20.0);
    config.model.bounds[1] = None;
    let earth = Earth::load(&config, Purpose::Invert, &mut Vec::new())?;
    let (mut vp, (dz, dx)) = (earth.start.index_axis(ndarray::Axis(0), 0).to_owned(), earth.grid.spacing());
    let top = |column: usize| earth.surface(column as f64 * dx) - earth.origin.0;
    let usual: Vec<f64> = (0..vp.nrows()).map(|row| earth.usual(0, row as f64 * dz)).collect();
    let (profile, coherence) =
        Phases::of(line, &spectrum.band)?.fit(|depth| usual[((depth / dz).round() as usize).min(usual.len() - 1)])?;

    let mut vs = Array2::from_shape_fn(vp.dim(), |(row, column)| profile.at(row as f64 * dz - top(column)));
    // Surface waves tell Vs better than first breaks tell Vp, but a Vp that was given stays.
    if built.0[0].is_some() {
        vp.zip_mut_with(&vs, |vp, vs| *vp = vp.max(LEAST_RATIO * vs));
        built.0[0] = Some(vp);
    } else {
        vs.zip_mut_with(&vp, |vs, vp| *vs = vs.min(vp / LEAST_RATIO));
    }
    built.0[1] = Some(vs);
    Ok((coherence < COHERENT).then(|| format!("no layered ground follows the surface waves well (their coherence is {coherence:.2}), so the starting Vs may be wrong: see the dispersion in the report")))
}
