//! The earth of a job: a model of named parameters on a grid, and one description of the ground.
//!
//! Only this folder asks whether the ground is fluid or solid, and whether air or water lies on it. The rest of the job reads
//! what it needs from [`Nature`], [`Sampling`] and [`Kinds`].

mod built_in;
mod equation;
mod floor;

mod loading;
mod materials;
mod mesh;
mod nature;
pub mod properties;
mod shear;
mod waves;

use std::sync::Arc;

pub use fwi_al::least_squares::Estimate;
use fwi_operators::{Kind, Marine};
use fwi_survey::{Frame, Kinds};
use fwi_tomography::{Surface, Water};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis};

pub use self::equation::State;
pub use self::floor::Floor;
pub use self::materials::{Materials, QEstimate};
pub use self::mesh::{Mesh, Sampling, Spacing, WORTHWHILE, margin};
pub use self::nature::{Nature, SURFACE_WAVE_REACH};

use crate::config::{Config, ElasticForm};
use crate::parts::{Parameter, WaveEquation};
use fwi_records::statistics::extremes;

/// What a job is planned for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Invert,
    Simulate,
}

/// All that is known of the earth before an inversion: the grid, the start with its bounds, and the ground.
pub struct Earth {
    /// The grid, under the topography or under water that has a Vs of zero.
    pub frame: Frame,
    /// What each layer of a model holds.
    pub parameters: Vec<Parameter>,
    /// How many of the first layers the physics takes as its model. An inverted density or Q follows them, and goes into its medium.
    pub layers_of_physics: usize,
    pub start: Array3<f64>,
    pub reference: Option<Array3<f64>>,
    /// The lowest and highest value of each parameter.
    pub bounds: Vec<(f64, f64)>,
    /// Whether those are the bounds that fwi would choose.
    pub has_usual_bounds: bool,
    pub fixed: Array2<bool>,
    pub materials: Materials,
    /// The floor of an acoustic model's fixed water, where its depth matters to less than a cell.
    pub floor: Option<Floor>,
    pub nature: Nature,
    pub sampling: Sampling,
    pub kinds: Kinds,
    /// The layers of the fastest and of the slowest wave. With one velocity they are the same.
    pub fast: usize,
    pub slow: usize,
    /// The layer whose waves set the band and the detail of the model. It is the slow one, unless Vs follows Vp.
    pub leading: usize,
    /// The slowest and the fastest velocity of the start.
    pub speeds: (f64, f64),
    /// The speed of the leading wave, at its mean slowness over the free cells of the start.
    pub mean_speed: f64,
    /// The form of the built-in elastic equation, if that is the physics.
    pub form: Option<ElasticForm>,
    equation: Arc<dyn WaveEquation>,
}

impl Earth {
    /// The estimate with which an inversion begins.
    pub fn first_estimate(&self) -> Estimate {
        Estimate { model: self.start.clone(), floor: self.first_floor().to_vec() }
    }

    /// The depths of [`Self::floor`] before any inversion. Without a floor there are none.
    pub fn first_floor(&self) -> &[f64] {
        self.floor.as_ref().map_or(&[], |floor| &floor.depths)
    }

    /// Whether the density or Q is a layer of the model.
    pub fn has_materials(&self) -> bool {
        self.layers_of_physics < self.parameters.len()
    }

    /// Whether the depth of an acoustic sea floor is inverted.
    pub fn has_free_floor(&self) -> bool {
        self.floor.as_ref().is_some_and(|floor| !floor.is_stated)
    }

    /// Whether free velocities are all that is inverted. Dual AL can find nothing else.
    pub fn has_velocities_alone(&self) -> bool {
        !self.has_materials() && !self.has_free_floor() && !self.has_following_vs()
    }

    /// Whether Vs follows Vp.
    pub fn has_following_vs(&self) -> bool {
        self.leading != self.slow
    }

    /// The layers of a model that a physics takes.
    pub fn for_physics<'a>(&self, model: ArrayView3<'a, f64>) -> ArrayView3<'a, f64> {
        model.slice_move(ndarray::s![..self.layers_of_physics, .., ..])
    }

    /// Changes each material that follows the principal velocity, after the velocities alone have changed from an `earlier` model's.
    pub fn follow(&self, model: &mut Array3<f64>, earlier: &Array3<f64>) {
        let principal = Parameter::principal(&self.parameters);
        let materials = self.parameters.iter().enumerate().skip(self.layers_of_physics);
        for (layer, parameter) in materials.filter(|(_, parameter)| parameter.follows != 0.0) {
            for (row, column) in ndarray::indices(self.fixed.dim()).into_iter().filter(|&at| !self.fixed[at]) {
                let faster = model[(principal, row, column)] / earlier[(principal, row, column)];
                let value = &mut model[(layer, row, column)];
                let (low, high) = self.bounds[layer];
                *value = parameter.expected(*value, faster).clamp(low, high);
            }
        }
    }

    /// The layer of a model that holds the slowest wave's velocity.
    pub fn slowest<'a>(&self, model: ArrayView3<'a, f64>) -> ArrayView2<'a, f64> {
        model.index_axis_move(Axis(0), self.slow)
    }

    /// 1 in each cell that may change, and 0 in the fixed ones.
    pub fn free(&self) -> Array2<f64> {
        self.fixed.mapv(|fixed| f64::from(!fixed))
    }

    /// Whether a source and a receiver can trade places without changing their trace.
    pub fn is_reciprocal(&self) -> bool {
        // An anisotropic fluid's matrix is as far from symmetric as a density makes it.
        self.equation.is_reciprocal(self.materials.has_density() || self.materials.is_anisotropic())
    }

    /// What turns the equation's data between two stations into pascals or metres, for a unit force or moment.
    pub fn unit(&self, kinds: [Kind; 2], frequency: f64) -> f64 {
        if !self.kinds.has_motion && kinds.contains(&Kind::Vertical) {
            return Marine::pascals(frequency).recip();
        }
        if !self.frame.is_marine() {
            return 1.0;
        }
        let [from, to] = kinds.map(|kind| if kind == Kind::Pressure { Marine::pascals(frequency) } else { 1.0 });
        from * to / if self.kinds.source == Kind::Pressure { -Marine::BULK_MODULUS } else { 1.0 }
    }

    /// The median of one layer of the start along the line, at a depth below the ground's top.
    pub fn usual(&self, layer: usize, depth: f64) -> f64 {
        self.frame.usual(self.start.index_axis(Axis(0), layer), depth)
    }

    /// The frequency at which the slowest wave of the start has this many points per wavelength on the model's grid.
    /// S waves do not count if Vs follows Vp, since they get a finer grid.
    pub fn highest_frequency(&self, points: f64) -> f64 {
        let slowest_vp = || speeds(self.start.index_axis(Axis(0), self.fast).iter()).0;
        let slowest = if self.has_following_vs() { slowest_vp() } else { self.speeds.0 };
        self.frame.grid.points_per_wavelength(slowest, 1.0) / points
    }

    /// Whether rays through Vp tell when the waves that matter begin. On land those are the surface waves, which come much later.
    pub fn has_first_arrivals(&self, config: &Config) -> bool {
        let is_land = self.nature.is_land() || self.frame.topography().is_some() || config.model.is_transverse();
        !is_land && config.given.parts.physics.is_none()
    }

    /// The speed of a model's P waves along the line, which is about that of its first arrivals.
    pub fn horizontal_vp(&self, model: ArrayView3<f64>) -> Array2<f64> {
        &model.index_axis(Axis(0), self.fast) * self.horizontal_over_vertical()
    }

    /// In each cell, how many times faster a P wave runs along the line than down.
    pub fn horizontal_over_vertical(&self) -> Array2<f64> {
        let of_epsilon = |[epsilon, _]: &[Array2<f64>; 2]| (2.0 * epsilon + 1.0).sqrt();
        self.materials.thomsen.as_ref().map_or_else(|| Array2::ones(self.fixed.dim()), of_epsilon)
    }

    /// The water on top of the model, if every column has some.
    pub fn water(&self) -> Option<Water> {
        let (dz, _) = self.frame.grid.spacing();
        let rows = self.materials.water.columns().into_iter().map(|column| column.iter().take_while(|&&is| is).count());
        let rows =
            Some(Vec::from_iter(rows)).filter(|rows| rows.iter().all(|rows| (1..self.fixed.nrows()).contains(rows)))?;
        let known =
            self.frame.relief().map(|relief| relief.depths()).or(self.floor.as_ref().map(|floor| &floor.depths[..]));
        let depths = known.map_or_else(|| fwi_survey::between_rows(&rows, dz), <[f64]>::to_vec);
        let point = |(column, depth): (usize, f64)| [self.frame.position((0, column))[0], self.frame.origin.0 + depth];
        let floor = Surface::through(depths.into_iter().enumerate().map(point)).ok()?;
        Some(Water::new(floor, self.start[(self.fast, 0, 0)]))
    }

    /// The slowest and the fastest velocity of a model. Water's Vs of zero does not count.
    pub fn speeds_of(&self, model: &Array3<f64>) -> (f64, f64) {
        speeds(
            model
                .outer_iter()
                .zip(&self.parameters)
                .filter(|(_, parameter)| parameter.is_velocity())
                .flat_map(|(layer, _)| layer),
        )
    }

    /// The physics and the ground in words.
    pub fn describe(&self) -> String {
        let physics = match self.form {
            None => self.equation.name(),
            Some(ElasticForm::Paper) => "elastic, moduli outside the derivatives",
            Some(ElasticForm::Conservative) => "elastic, conservative",
        };
        let inverted =
            self.parameters[self.layers_of_physics..].iter().map(|parameter| format!(", {} inverted", parameter.name));
        let anisotropic = self.materials.is_anisotropic().then(|| ", anisotropic".to_owned());
        let physics: String = [physics.to_owned()].into_iter().chain(anisotropic).chain(inverted).collect();
        let surface =
            if self.frame.grid.top() == fwi_operators::Top::FreeSurface { "free surface" } else { "absorbing top" };
        let (what, depths, refined) = match (self.frame.relief(), &self.floor) {
            (Some(relief), _) => {
                (if self.frame.is_marine() { "water down to" } else { "topography at" }, relief.depths(), "")
            }
            (_, Some(floor)) => {
                ("sea floor at", &floor.depths[..], if floor.is_stated { "" } else { ", to be refined" })
            }
            _ => return format!("{physics}; {surface}"),
        };
        let (highest, lowest) = extremes(depths.iter().map(|depth| depth + self.frame.origin.0));
        format!("{physics}; {surface}; {what} z = {highest:.1} to {lowest:.1} m{refined}")
    }
}

/// The slowest and the fastest of some velocities. Water's Vs of zero does not count.
pub fn speeds<'a>(velocities: impl Iterator<Item = &'a f64>) -> (f64, f64) {
    extremes(velocities.copied().filter(|&speed| speed > 0.0))
}
