//! The wave equation of a job, on the grid of a view.

use fwi_operators::{Acoustic, Domain, Elastic, Filter, Grid, Kind, Marine, Physics, Regridded, Resampling, SeaFloor};
use ndarray::{Array2, Array3, ArrayView2, Axis};

use crate::config::ElasticForm;
use crate::error::Result;
use crate::misfit::Estimate;
use crate::plan::{Earth, Floor, Kinds, Quality, Setup, View};

/// A model, and what else a simulation in it depends on.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub model: &'a Array3<f64>,
    /// It counts only if Q is estimated.
    pub quality: Quality,
    pub damping: f64,
    /// The depths of an acoustic model's sea floor, if it has one.
    pub floor: &'a [f64],
}

impl<'a> Subject<'a> {
    pub fn with_quality(self, quality: Quality) -> Self {
        Self { quality, ..self }
    }

    /// The same over another sea floor.
    pub fn over(self, floor: &'a [f64]) -> Self {
        Self { floor, ..self }
    }
}

/// The values of one side of the floor in a view's columns, each continued across it.
fn continued(values: ArrayView2<f64>, floor: &Floor, view: &View, side: fn(usize, usize) -> usize) -> Array2<f64> {
    let first_rows = &floor.first_rows[view.columns.clone()];
    Array2::from_shape_fn(values.dim(), |(row, column)| values[(side(row, first_rows[column]), column)])
}

impl Earth {
    /// It is tuned to the start. Density follows the model, unless it was given. Elastic velocities hold at `reference` Hz.
    pub fn physics(&self, view: &View, subject: Subject, reference: f64) -> Result<Box<dyn Physics + Send>> {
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
        let sediment =
            given.as_ref().zip(self.floor.as_ref()).map(|(all, floor)| continued(all.view(), floor, view, usize::max));
        let density =
            sediment.as_ref().or(given.as_ref()).map(|density| resampled(density, Filter::Sinc, [f64::ln, f64::exp]));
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
                let (vp, density) = (view.of(subject.model.view()), given.unwrap_or_else(|| uniform(&view.model_grid)));
                Box::new(Marine::new(solid, self.grid.top(), vp.index_axis(Axis(0), 0), density.view())?)
            } else {
                Box::new(solid)
            }
        } else {
            let fluid = density.into_iter().try_fold(Acoustic::new(domain), Acoustic::with_density)?;
            let fluid = quality.into_iter().try_fold(fluid, Acoustic::with_quality)?;
            if let Some(floor) = &self.floor {
                let vp = view.of(self.start.view()).index_axis_move(Axis(0), 0);
                let speed = continued(vp, floor, view, |row, first| row.min(first - 1));
                let depths = &subject.floor[view.columns.clone()];
                let depth = |column| view.columns_at(column).iter().map(|&(at, share)| share * depths[at]).sum();
                let depths: Vec<f64> = (0..view.grid.shape().1).map(depth).collect();
                let water = given.map_or(1.0, |density| density[(0, 0)]);
                let sea = SeaFloor::new(&view.grid, &depths, resampled(&speed, Filter::Tent, [f64::recip; 2]), water)?;
                let regridded = Regridded::new(Box::new(fluid.with_sea_floor(sea)?), view.model_grid);
                return Ok(Box::new(regridded.below(floor.first_rows[view.columns.clone()].to_vec())));
            }
            Box::new(fluid)
        };
        Ok(if is_regridded { Box::new(Regridded::new(physics, view.model_grid)) } else { physics })
    }
}

impl Setup {
    /// A model under the first sea floor, with the first Q and the run's damping.
    pub fn subject<'a>(&'a self, model: &'a Array3<f64>) -> Subject<'a> {
        Subject { model, quality: self.earth.medium.first_q, damping: self.damping, floor: self.earth.first_floor() }
    }

    pub fn subject_of<'a>(&self, estimate: &'a Estimate, quality: Quality) -> Subject<'a> {
        Subject { model: &estimate.model, quality, damping: self.damping, floor: &estimate.floor }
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
