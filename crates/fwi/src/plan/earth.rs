//! The grid, and the models on it.

use std::f64::consts::SQRT_2;

use fwi_operators::{Grid, Relief, Top};
use ndarray::{Array2, Array3, ArrayView2, Axis};

use super::ground::{Cover, Ground};
use super::medium::{Given, Medium};
use super::properties::{MOST_CELLS, Reader, check_memory, label, read};
use super::{Floor, Purpose, Regime};
use crate::Field;
use crate::config::{Config, ElasticForm};
use crate::error::{Context, Result, bail};
use crate::measures::{extremes, quantile};

/// A Rayleigh wave runs at about this part of the Vs that lies that part of its length down.
pub const RAYLEIGH: f64 = 0.9;
pub const FELT: f64 = 0.35;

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
    /// If the model has topography, or water with a Vs of zero.
    pub ground: Option<Ground>,
    /// If an acoustic model has fixed water, and the depth of its floor matters to less than a cell.
    pub floor: Option<Floor>,
    pub regime: Regime,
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
        let surface = model.surface.as_ref().map(|surface| Ground::of_surface(config, surface, grid, origin));
        let reader = Reader { grid, origin, ground: surface.transpose()? };
        let stated = model.sea_floor.as_ref().map(|floor| Floor::stated(config, floor, grid, origin)).transpose()?;
        let flooded = |mut model: Array3<f64>| {
            stated.iter().for_each(|floor| floor.flood(&mut model));
            model
        };
        let start = flooded(reader.velocities([Field::Vp, Field::Vs], &model.velocities, Some(first.values))?);
        if looks_transposed(start.index_axis(Axis(0), 0)) {
            warnings.push(format!("{name} looks transposed: it grows along x and hardly with depth. Arrays are (nz, nx), and this one is {shape:?}"));
        }
        if let (_, high @ 9000.0..) = extremes(start.iter().copied()) {
            warnings.push(format!(
                "{name} reaches {high:.0} m/s: if that is ft/s, write model.vp = {{ file = ..., scale = 0.3048 }}"
            ));
        }

        let sea = match (start.outer_iter().nth(1), &stated) {
            (None, _) => None,
            (Some(vs), None) => Ground::of_water(vs, grid)?,
            (Some(_), Some(floor)) => {
                Some(Ground { relief: Relief::new(grid, floor.depths.clone())?, cover: Cover::Water })
            }
        };
        if sea.is_some() && model.form == Some(ElasticForm::Paper) {
            bail!("model.vs is 0 in places, and model.elastic_form = \"paper\" has no water: use \"conservative\"");
        }
        let ground = sea.as_ref().or(reader.ground.as_ref());
        warnings.extend(ground.and_then(|ground| ground.warning(spacing.1, origin.1)));
        let regime = Regime::of(config, sea.is_some());
        let mut fixed = Array2::from_shape_fn(shape, |at| {
            model.fixed_above.is_some_and(|z| origin.0 + (at.0 as f64) * spacing.0 < z)
                || ground.is_some_and(|ground| ground.relief.is_above(at))
                || stated.as_ref().is_some_and(|floor| floor.is_above(at))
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
            let (slowest, fastest) = speeds(layer.iter());
            let (low, high) = given.unwrap_or(((regime.softest * slowest).floor().max(1.0), (1.5 * fastest).ceil()));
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
            || model.free_surface
            || sea.is_some();
        let recorded = config.data.files.is_some() && purpose == Purpose::Invert;
        let usual_form = if realistic { ElasticForm::Conservative } else { ElasticForm::Paper };
        let slower = start.index_axis(Axis(0), start.dim().0 - 1);
        let free = || slower.iter().zip(&fixed).filter(|(_, fixed)| !**fixed).map(|(speed, _)| speed.recip());
        let reference = (!config.reference.is_empty())
            .then(|| reader.velocities([Field::ReferenceVp, Field::ReferenceVs], &config.reference, None).map(flooded))
            .transpose()?;
        for (name, model) in [("model", Some(&start)), ("reference", reference.as_ref())] {
            model.iter().try_for_each(|model| check_solid(name, model, &start, &reader))?;
        }
        let stated = stated.filter(|_| !model.is_elastic());
        let medium = Medium::load(config, &reader, (start.view(), &fixed, stated.as_ref()), (recorded, &regime))?;
        // A cell of mixed velocity stands for a floor between rows, but none of mixed density does.
        let is_sensitive = medium.has_density_steps() && !model.is_elastic() && !config.inversion.is_plain;
        let found = Floor::under(medium.water.view(), grid).filter(|_| is_sensitive).filter(|floor| {
            let density = medium.density(start.index_axis(Axis(0), 0), &(0..shape.1)).unwrap_or_default();
            // The equation takes the water from the start, with one density. Synthetic data need no more than their own grid.
            let is_known = |at: (usize, usize)| match purpose {
                Purpose::Invert => recorded && fixed[at],
                Purpose::Simulate => {
                    reference.as_ref().is_none_or(|exact| exact[(0, at.0, at.1)] == start[(0, at.0, at.1)])
                }
            };
            floor.all_above(|at| is_known(at) && (density[at] / density[(0, 0)] - 1.0).abs() < 0.05)
        });
        Ok(Self {
            floor: stated.or(found),
            speeds: speeds(start.iter()),
            mean_speed: free().count() as f64 / free().sum::<f64>(),
            form: model.is_elastic().then(|| model.form.unwrap_or(usual_form)),
            reference,
            medium,
            ground: sea.or(reader.ground),
            regime,
            grid,
            origin,
            start,
            bounds,
            fixed,
        })
    }

    /// The depths of [`Self::floor`] before any inversion. Without one there are none.
    pub fn first_floor(&self) -> &[f64] {
        self.floor.as_ref().map_or(&[], |floor| &floor.depths)
    }

    /// Whether it is elastic, under water.
    pub fn is_marine(&self) -> bool {
        self.ground.as_ref().is_some_and(|ground| ground.cover == Cover::Water)
    }

    pub fn is_air(&self, at: (usize, usize)) -> bool {
        self.ground.as_ref().is_some_and(|ground| ground.cover == Cover::Air && ground.relief.is_above(at))
    }

    /// The z of the ground's top, at a distance from the first column. Without a relief, that of the first row.
    pub fn surface(&self, x: f64) -> f64 {
        let depth = self.ground.as_ref().map(|ground| ground.relief.depth(x.clamp(0.0, self.grid.extent().1)));
        self.origin.0 + depth.unwrap_or(0.0)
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

    /// The frequency at which three mean wavelengths span the model's shorter side, under water those of S. On land it is that at which
    /// a surface wave fills it.
    pub fn lowest_frequency(&self) -> f64 {
        let ((depth, width), vp) = (self.grid.extent(), self.start.index_axis(Axis(0), 0));
        if self.regime.has_surface_waves() {
            // Most of a Rayleigh wave runs within this part of a wavelength of the surface.
            return 0.7 * self.mean_speed / depth.min(width);
        }
        if self.is_marine() {
            return 3.0 * self.mean_speed / depth.min(width);
        }
        3.0 * vp.len() as f64 / vp.recip().sum() / depth.min(width)
    }

    /// The median of one layer of the start along the line, at a depth below the ground's top.
    pub fn usual(&self, layer: usize, depth: f64) -> f64 {
        let ((nz, nx), (dz, dx)) = (self.grid.shape(), self.grid.spacing());
        let row = |column: usize| (self.surface(column as f64 * dx) - self.origin.0 + depth) / dz;
        quantile((0..nx).map(|column| self.start[(layer, (row(column).round() as usize).min(nz - 1), column)]), 0.5)
    }

    /// About that of a Rayleigh wave of this length, in the start.
    pub fn rayleigh_frequency(&self, length: f64) -> f64 {
        RAYLEIGH * self.usual(1, FELT * length) / length
    }

    /// The frequency at which the slowest wave has this many points per wavelength.
    pub fn highest_frequency(&self, points: f64) -> f64 {
        self.grid.points_per_wavelength(self.speeds().0, 1.0) / points
    }
}

/// The slowest and the fastest of some velocities. Water's Vs is none.
pub fn speeds<'a>(velocities: impl Iterator<Item = &'a f64>) -> (f64, f64) {
    extremes(velocities.copied().filter(|&speed| speed > 0.0))
}

/// Checks that an elastic model has a possible Poisson's ratio, and the water of the start.
fn check_solid(name: &str, model: &Array3<f64>, start: &Array3<f64>, reader: &Reader) -> Result<()> {
    for ((row, column), &vs) in model.outer_iter().nth(1).iter().flat_map(|vs| vs.indexed_iter()) {
        let (vp, place) = (model[(0, row, column)], || reader.place((row, column)));
        if (vs == 0.0) != (start[(1, row, column)] == 0.0) {
            bail!("{name}.vs and model.vs differ at {} in whether they are 0: give both the same water", place());
        }
        let is_air = reader.ground.as_ref().is_some_and(|ground| ground.relief.is_above((row, column)));
        // The slack admits a ratio of exactly sqrt(2) that was stored in single precision.
        if vs * SQRT_2 > vp * (1.0 + 1e-6) && !is_air {
            bail!(
                "[{name}]: Vs is {vs:.0} m/s where Vp is {vp:.0} m/s, at {}: Poisson's ratio would be negative. Keep Vs at or below Vp / sqrt(2) = {:.0} m/s",
                place(),
                vp / SQRT_2
            );
        }
    }
    Ok(())
}

/// In the earth, velocity varies with depth far more than along the line.
fn looks_transposed(values: ArrayView2<f64>) -> bool {
    let spread = |axis| values.mean_axis(Axis(axis)).map_or(0.0, |means| means.std(0.0));
    spread(0) > 3.0 * spread(1) && spread(0) > 0.05 * values.mean().unwrap_or(0.0)
}
