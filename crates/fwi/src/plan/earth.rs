//! The grid, the models on it, and their wave equation.

use fwi_operators::{Acoustic, Coarsened, Domain, Elastic, Filter, Grid, Physics, Resampling, Top};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis};

use super::medium::{Given, Medium};
use super::properties::{MOST_CELLS, Reader, check_memory, label, read};
use super::{Purpose, View};
use crate::Field;
use crate::config::{Config, ElasticForm};
use crate::error::{Context, Result, bail};
use crate::measures::extremes;

pub struct Earth {
    pub grid: Grid,
    /// `(z, x)` of the first sample, in the survey's coordinates.
    pub origin: (f64, f64),
    pub start: Array3<f64>,
    pub reference: Option<Array3<f64>>,
    pub bounds: Vec<(f64, f64)>,
    pub fixed: Array2<bool>,
    /// If the earth is elastic.
    pub form: Option<ElasticForm>,
    pub medium: Medium,
    speeds: (f64, f64),
    mean_speed: f64,
}

impl Earth {
    pub fn load(config: &Config, purpose: Purpose, warnings: &mut Vec<String>) -> Result<Self> {
        let model = &config.model;
        let first = read(Field::Vp, &model.velocities[0], model.shape)?;
        let (name, shape) = (label(Field::Vp, &model.velocities[0]), first.values.dim());
        if model.shape.is_some_and(|stated| stated != shape) || first.values.len() > MOST_CELLS {
            bail!("{name} has shape {shape:?}: it must agree with model.shape, and have at most {MOST_CELLS} cells");
        }
        check_memory(shape)?;
        let spacing =
            model.spacing.or(first.spacing).context("model.spacing is missing: give the metres between samples")?;
        if let Some(stated) = first
            .spacing
            .filter(|stated| (stated.0 / spacing.0 - 1.0).abs() + (stated.1 / spacing.1 - 1.0).abs() > 1e-4)
        {
            warnings
                .push(format!("{name} states a spacing of {stated:?} m, and model.spacing = {spacing:?} overrides it"));
        }
        let origin = model
            .origin
            .or(first.origin)
            .or(first.origin_in_samples.map(|(z, x)| (z * spacing.0, x * spacing.1)))
            .unwrap_or_default();
        let grid = Grid::new(shape, spacing, if model.free_surface { Top::FreeSurface } else { Top::Absorbing })
            .context(name.clone())?;
        let reader = Reader { grid, origin };
        let start = reader.velocities([Field::Vp, Field::Vs], &model.velocities, Some(first.values))?;
        if looks_transposed(start.index_axis(Axis(0), 0)) {
            warnings.push(format!("{name} looks transposed: it grows along x and hardly with depth. Arrays are (nz, nx), and this one is {shape:?}"));
        }
        if let (_, high @ 9000.0..) = extremes(start.iter().copied()) {
            warnings.push(format!(
                "{name} reaches {high:.0} m/s: if that is ft/s, write model.vp = {{ file = ..., scale = 0.3048 }}"
            ));
        }

        let mut fixed = Array2::from_shape_fn(shape, |(row, _)| {
            model.fixed_above.is_some_and(|z| origin.0 + (row as f64) * spacing.0 < z)
        });
        if let Some(mask) = &model.fixed {
            let values = reader.fitting(Field::Fixed, mask)?;
            if let Some((at, value)) = values.indexed_iter().find(|(_, value)| ![0.0, 1.0].contains(*value)) {
                bail!(
                    "{} is {value} at {}, but a mask holds 1 (fixed) and 0 (free)",
                    label(Field::Fixed, mask),
                    reader.place(at)
                );
            }
            fixed.zip_mut_with(&values, |fixed, &value| *fixed |= value == 1.0);
        }
        if fixed.iter().all(|&fixed| fixed) {
            bail!("model.fixed and model.fixed_above leave no cell to invert");
        }
        let mut bounds = Vec::new();
        for ((layer, given), name) in start.outer_iter().zip(model.bounds).zip([Field::Vp, Field::Vs]) {
            let (slowest, fastest) = extremes(layer.iter().copied());
            let (low, high) = given.unwrap_or(((0.75 * slowest).floor().max(1.0), (1.5 * fastest).ceil()));
            if let Some((at, value)) =
                layer.indexed_iter().find(|&(at, value)| !fixed[at] && !(low..=high).contains(value))
            {
                bail!(
                    "{name} is {value:.1} m/s at {}, outside {name}_bounds = [{low}, {high}]: widen them",
                    reader.place(at)
                );
            }
            bounds.push((low, high));
        }
        let realistic = config.data.files.is_some()
            || purpose == Purpose::Simulate
            || model.density.is_some()
            || model.free_surface;
        let recorded = config.data.files.is_some() && purpose == Purpose::Invert;
        let usual_form = if realistic { ElasticForm::Conservative } else { ElasticForm::Paper };
        let slower = start.index_axis(Axis(0), start.dim().0 - 1);
        let free = || slower.iter().zip(&fixed).filter(|(_, fixed)| !**fixed).map(|(speed, _)| speed.recip());
        Ok(Self {
            speeds: extremes(start.iter().copied()),
            mean_speed: free().count() as f64 / free().sum::<f64>(),
            form: model.is_elastic().then(|| model.form.unwrap_or(usual_form)),
            reference: (!config.reference.is_empty())
                .then(|| reader.velocities([Field::ReferenceVp, Field::ReferenceVs], &config.reference, None))
                .transpose()?,
            medium: Medium::load(config, &reader, (start.index_axis(Axis(0), 0), &fixed), recorded)?,
            grid,
            origin,
            start,
            bounds,
            fixed,
        })
    }

    /// The wave equation in a view, tuned to the start. Density follows `model` and Q is `quality`, unless they were given.
    pub fn physics(
        &self,
        view: &View,
        model: ArrayView3<f64>,
        quality: f64,
        damping: f64,
    ) -> Result<Box<dyn Physics + Send>> {
        let domain = Domain::new(view.grid, self.speeds.0..=self.speeds.1)?.with_damping(damping)?;
        let is_coarse = view.grid != view.model_grid;
        let resampled = |filter: Filter, [there, back]: [fn(f64) -> f64; 2]| {
            let resampling = Resampling::new(&view.model_grid, &view.grid, filter);
            move |values: Array2<f64>| {
                if is_coarse { resampling.apply(values.mapv(there).view()).mapv(back) } else { values }
            }
        };
        // A step in density must reflect as before, and losses add up.
        let density = self.medium.density(model.index_axis(Axis(0), 0), &view.columns);
        let density = density.map(resampled(Filter::Sinc, [f64::ln, f64::exp]));
        let quality = self.medium.quality(quality, &view.columns).map(resampled(Filter::Tent, [f64::recip; 2]));
        let physics: Box<dyn Physics + Send> = match self.form {
            None => {
                let physics = density.into_iter().try_fold(Acoustic::new(domain), Acoustic::with_density)?;
                Box::new(quality.into_iter().try_fold(physics, Acoustic::with_quality)?)
            }
            Some(ElasticForm::Paper) => Box::new(Elastic::paper(domain)?),
            Some(ElasticForm::Conservative) => {
                let uniform = || Array2::from_elem(view.grid.shape(), 1000.0);
                Box::new(Elastic::conservative(domain, density.unwrap_or_else(uniform))?)
            }
        };
        Ok(if is_coarse { Box::new(Coarsened::new(physics, view.model_grid)) } else { physics })
    }

    /// Whether a source and a receiver can trade places without changing their trace.
    pub fn is_reciprocal(&self) -> bool {
        self.form.map_or(matches!(self.medium.density, Given::No), |form| form == ElasticForm::Conservative)
    }

    /// The mean P velocity of the start's first row, where sources mostly are.
    pub fn top_speed(&self) -> f64 {
        self.start.slice(ndarray::s![0, 0, ..]).mean().unwrap_or(1.0)
    }

    /// The slowest and the fastest velocity of the starting model.
    pub fn speeds(&self) -> (f64, f64) {
        self.speeds
    }

    /// The speed of the slower wave, at its mean slowness over the free cells of the start.
    pub fn mean_speed(&self) -> f64 {
        self.mean_speed
    }

    /// The frequency at which three mean wavelengths span the model's shorter side.
    pub fn lowest_frequency(&self) -> f64 {
        let ((depth, width), vp) = (self.grid.extent(), self.start.index_axis(Axis(0), 0));
        3.0 * vp.len() as f64 / vp.recip().sum() / depth.min(width)
    }

    /// The frequency at which the slowest wave has this many points per wavelength.
    pub fn highest_frequency(&self, points: f64) -> f64 {
        self.grid.points_per_wavelength(self.speeds().0, 1.0) / points
    }
}

/// In the earth, velocity varies with depth far more than along the line.
fn looks_transposed(values: ArrayView2<f64>) -> bool {
    let spread = |axis| values.mean_axis(Axis(axis)).map_or(0.0, |means| means.std(0.0));
    spread(0) > 3.0 * spread(1) && spread(0) > 0.05 * values.mean().unwrap_or(0.0)
}
