//! The wave equation of a job, on the grid of a view.

use fwi_operators::{Acoustic, Domain, Elastic, Filter, Grid, Kind, Marine, Physics, Regridded, Resampling};
use ndarray::{Array2, ArrayView3, Axis};

use super::{Earth, Kinds, Quality, Setup, View};
use crate::config::ElasticForm;
use crate::error::Result;

/// A model, and what else a simulation in it depends on.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub model: ArrayView3<'a, f64>,
    /// It counts only if Q is estimated.
    pub quality: Quality,
    pub damping: f64,
}

impl Earth {
    /// It is tuned to the start. Density follows the model, unless it was given. Elastic velocities hold at `reference` Hz.
    pub(super) fn physics(&self, view: &View, subject: Subject, reference: f64) -> Result<Box<dyn Physics + Send>> {
        let (slowest, fastest) = self.speeds();
        let domain = Domain::new(view.grid, slowest..=fastest)?.with_damping(subject.damping)?;
        let domain = view.relief.iter().cloned().try_fold(domain, Domain::with_relief)?;
        let is_regridded = view.grid != view.model_grid || view.relief.is_some();
        let resampled = |values: &Array2<f64>, filter: Filter, [there, back]: [fn(f64) -> f64; 2]| {
            if !is_regridded {
                return values.clone();
            }
            let resampling = Resampling::from_model(&view.model_grid, &view.grid, view.relief.as_ref(), filter);
            resampling.apply(values.mapv(there).view()).mapv(back)
        };
        // A step in density must reflect as before, and losses add up.
        let given = self.medium.density(subject.model.index_axis(Axis(0), 0), &view.columns);
        let density = given.as_ref().map(|density| resampled(density, Filter::Sinc, [f64::ln, f64::exp]));
        let quality = self.medium.quality(subject.quality, &view.columns);
        let quality = quality.map(|quality| resampled(&quality, Filter::Tent, [f64::recip; 2]));
        let uniform = |grid: &Grid| Array2::from_elem(grid.shape(), 1000.0);

        let physics: Box<dyn Physics + Send> = if let Some(form) = self.form {
            let solid = match form {
                ElasticForm::Paper => Elastic::paper(domain),
                ElasticForm::Conservative => {
                    Elastic::conservative(domain, density.unwrap_or_else(|| uniform(&view.grid)))
                }
            };
            let solid =
                quality.into_iter().try_fold(solid?, |solid, quality| solid.with_quality(quality, reference))?;
            if self.is_marine() {
                let (vp, density) = (view.of(subject.model), given.unwrap_or_else(|| uniform(&view.model_grid)));
                Box::new(Marine::new(solid, self.grid.top(), vp.index_axis(Axis(0), 0), density.view())?)
            } else {
                Box::new(solid)
            }
        } else {
            let fluid = density.into_iter().try_fold(Acoustic::new(domain), Acoustic::with_density)?;
            Box::new(quality.into_iter().try_fold(fluid, Acoustic::with_quality)?)
        };
        Ok(if is_regridded { Box::new(Regridded::new(physics, view.model_grid)) } else { physics })
    }
}

impl Setup {
    /// A model with the run's damping.
    pub fn subject<'a>(&self, model: ArrayView3<'a, f64>, quality: Quality) -> Subject<'a> {
        Subject { model, quality, damping: self.damping }
    }

    pub fn physics_in(&self, view: &View, subject: Subject) -> Result<Box<dyn Physics + Send>> {
        self.earth.physics(view, subject, self.q_frequency)
    }

    /// What turns the equation's data between two stations into pascals or metres, for a unit force or moment.
    pub fn unit(&self, kinds: [Kind; 2], frequency: f64) -> f64 {
        if !self.earth.is_marine() {
            return 1.0;
        }
        let is_explosion = Kinds::of(&self.config, &self.earth).source == Kind::Pressure;
        let [from, to] = kinds.map(|kind| if kind == Kind::Pressure { Marine::pascals(frequency) } else { 1.0 });
        from * to / if is_explosion { -Marine::BULK_MODULUS } else { 1.0 }
    }
}
