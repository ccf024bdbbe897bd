//! The earth of a job: a model of named parameters on a grid, and one description of the ground.
//!
//! Only this folder asks whether the ground is fluid or solid, and whether air or water lies on it. The rest of the job reads
//! what it needs from [`Preset`], [`Sampling`] and [`Kinds`].

mod built_in;
mod equation;
mod floor;
mod ground;
mod loading;
mod materials;
mod mesh;
mod preset;
pub mod properties;

use std::sync::Arc;

use fwi_operators::{Grid, Kind, Marine, Relief};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis};

pub use self::equation::State;
pub use self::floor::Floor;
use self::ground::{Cover, Ground};
pub use self::ground::{Terrain, profile_of};
pub use self::materials::{Materials, QEstimate, WATER_SPEED, WATER_SPEEDS};
pub use self::mesh::{GOOD_POINTS, Mesh, Sampling, Spacing, WORTHWHILE, margin};
pub use self::preset::{Preset, QMethod};
use crate::config::ElasticForm;
use crate::error::{Result, bail};
use crate::measures::{extremes, quantile};
use crate::parts::{Parameter, WaveEquation};

/// A Rayleigh wave runs at about this part of the Vs that it feels.
pub const RAYLEIGH: f64 = 0.9;
/// The Vs that a Rayleigh wave feels lies about this part of its wavelength down.
pub const FELT: f64 = 0.35;

/// What a job is planned for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Invert,
    Simulate,
}

/// All that is known of the earth before an inversion: the grid, the start with its bounds, and the ground.
pub struct Earth {
    pub grid: Grid,
    /// `(z, x)` of the first sample, in the survey's coordinates.
    pub origin: (f64, f64),
    /// What each layer of a model holds.
    pub parameters: Vec<Parameter>,
    /// How many of the first layers the physics takes as its model. An inverted density or Q follows them, and goes into its medium.
    pub own_layers: usize,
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
    pub preset: Preset,
    pub sampling: Sampling,
    pub kinds: Kinds,
    /// The layers of the fastest and of the slowest wave. With one velocity they are the same.
    pub fast: usize,
    pub slow: usize,
    /// The slowest and the fastest velocity of the start.
    pub speeds: (f64, f64),
    /// The speed of the slowest wave, at its mean slowness over the free cells of the start.
    pub mean_speed: f64,
    /// The form of the built-in elastic equation, if that is the physics.
    pub form: Option<ElasticForm>,
    equation: Arc<dyn WaveEquation>,
    /// The topography, or the floor of water that has a Vs of zero.
    ground: Option<Ground>,
}

/// What the sources exert, and what the receivers may record.
#[derive(Clone, Copy)]
pub struct Kinds {
    pub source: Kind,
    pub receivers: &'static [Kind],
    /// Whether the physics carries motion. If it does not, vertical geophones may stand for the pressure beneath them.
    pub has_motion: bool,
}

/// What an inversion estimates.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// Of shape (parameters, nz, nx).
    pub model: Array3<f64>,
    /// The depths of [`Earth::floor`]. It is empty if there is no such floor.
    pub floor: Vec<f64>,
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
        self.own_layers < self.parameters.len()
    }

    /// Whether the depth of an acoustic sea floor is inverted.
    pub fn has_free_floor(&self) -> bool {
        self.floor.as_ref().is_some_and(|floor| !floor.is_stated)
    }

    /// Whether velocities are all that is inverted. Dual AL can find nothing else.
    pub fn has_velocities_alone(&self) -> bool {
        !self.has_materials() && !self.has_free_floor()
    }

    /// The layers of a model that a physics takes.
    pub fn own<'a>(&self, model: ArrayView3<'a, f64>) -> ArrayView3<'a, f64> {
        model.slice_move(ndarray::s![..self.own_layers, .., ..])
    }

    /// Changes each parameter that follows the principal velocity, after that alone has changed from an `earlier` model's.
    pub fn follow(&self, model: &mut Array3<f64>, earlier: &Array3<f64>) {
        let principal = Parameter::principal(&self.parameters);
        for (layer, own) in self.parameters.iter().enumerate().filter(|(_, own)| own.follows != 0.0) {
            for (row, column) in ndarray::indices(self.fixed.dim()).into_iter().filter(|&at| !self.fixed[at]) {
                let faster = model[(principal, row, column)] / earlier[(principal, row, column)];
                let (value, (low, high)) = (&mut model[(layer, row, column)], self.bounds[layer]);
                *value = own.expected(*value, faster).clamp(low, high);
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

    /// The relief that grids are draped over: the topography, or the floor of the water on a solid.
    pub fn relief(&self) -> Option<&Relief> {
        self.ground.as_ref().map(|ground| &ground.relief)
    }

    /// The relief, if air lies above it.
    pub fn topography(&self) -> Option<&Relief> {
        self.relief().filter(|_| !self.is_marine())
    }

    /// Whether water lies on a solid.
    fn is_marine(&self) -> bool {
        self.ground.as_ref().is_some_and(|ground| ground.cover == Cover::Water)
    }

    pub fn is_air(&self, at: (usize, usize)) -> bool {
        self.topography().is_some_and(|relief| relief.is_above(at))
    }

    /// The z of the ground's top, at a distance from the first column. Without a relief, it is the z of the first row.
    pub fn surface(&self, x: f64) -> f64 {
        self.origin.0 + self.relief().map_or(0.0, |relief| relief.depth(x.clamp(0.0, self.grid.extent().1)))
    }

    /// The depth of a sample below the ground's top.
    pub fn depth_of(&self, (row, column): (usize, usize)) -> f64 {
        let (dz, dx) = self.grid.spacing();
        self.origin.0 + row as f64 * dz - self.surface(column as f64 * dx)
    }

    /// Whether a station at this distance and this z stands on the ground's top.
    pub fn is_on_top(&self, x: f64, z: f64) -> bool {
        let (top, dz) = (self.surface(x), self.grid.spacing().0);
        if self.ground.is_some() { z < top + 0.5 * dz } else { (z - top).abs() < 0.01 * dz }
    }

    /// Whether a station of this kind cannot lie above the relief. A hydrophone in water can.
    pub fn must_be_grounded(&self, kind: Kind) -> bool {
        self.ground.is_some() && !(self.is_marine() && kind == Kind::Pressure)
    }

    /// The warning for a station that lies so many metres above the relief. Above a sea floor that is an error.
    pub fn aloft(&self, metres: f64, whence: &str) -> Result<String> {
        if self.is_marine() {
            bail!(
                "{whence}: a geophone or a force lies {metres:.1} m above the sea floor: correct its depth or the water's, or set survey.components = \"pressure\" for hydrophones"
            );
        }
        Ok(format!("stations lie up to {metres:.1} m above model.surface, and are put down on it ({whence})"))
    }

    /// Whether a source and a receiver can trade places without changing their trace.
    pub fn is_reciprocal(&self) -> bool {
        // An anisotropic fluid's matrix is as far from symmetric as a density makes it.
        self.equation.is_reciprocal(self.materials.has_density() || self.materials.is_anisotropic())
    }

    /// What turns the equation's data between two stations into pascals or metres, for a unit force or moment.
    pub fn unit(&self, kinds: [Kind; 2], frequency: f64) -> f64 {
        if !self.is_marine() {
            return 1.0;
        }
        let [from, to] = kinds.map(|kind| if kind == Kind::Pressure { Marine::pascals(frequency) } else { 1.0 });
        from * to / if self.kinds.source == Kind::Pressure { -Marine::BULK_MODULUS } else { 1.0 }
    }

    /// The median of one layer of the start along the line, at a depth below the ground's top.
    pub fn usual(&self, layer: usize, depth: f64) -> f64 {
        let ((nz, nx), (dz, dx)) = (self.grid.shape(), self.grid.spacing());
        let row = |column: usize| (self.surface(column as f64 * dx) - self.origin.0 + depth) / dz;
        quantile((0..nx).map(|column| self.start[(layer, (row(column).round() as usize).min(nz - 1), column)]), 0.5)
    }

    /// The frequency at which the slowest wave of the start has this many points per wavelength on the model's grid.
    pub fn highest_frequency(&self, points: f64) -> f64 {
        self.grid.points_per_wavelength(self.speeds.0, 1.0) / points
    }

    /// The slowest and the fastest velocity of a model. Water's Vs of zero does not count.
    pub fn speeds_of(&self, model: &Array3<f64>) -> (f64, f64) {
        speeds(
            model.outer_iter().zip(&self.parameters).filter(|(_, own)| own.is_velocity()).flat_map(|(layer, _)| layer),
        )
    }

    /// The physics and the ground in words.
    pub fn describe(&self) -> String {
        let physics = match self.form {
            None => self.equation.name(),
            Some(ElasticForm::Paper) => "elastic, moduli outside the derivatives",
            Some(ElasticForm::Conservative) => "elastic, conservative",
        };
        let inverted = self.parameters[self.own_layers..].iter().map(|own| format!(", {} inverted", own.name));
        let anisotropic = self.materials.is_anisotropic().then(|| ", anisotropic".to_owned());
        let physics: String = [physics.to_owned()].into_iter().chain(anisotropic).chain(inverted).collect();
        let surface = if self.grid.top() == fwi_operators::Top::FreeSurface { "free surface" } else { "absorbing top" };
        let (what, depths, refined) = match (self.relief(), &self.floor) {
            (Some(relief), _) => {
                (if self.is_marine() { "water down to" } else { "topography at" }, relief.depths(), "")
            }
            (_, Some(floor)) => {
                ("sea floor at", &floor.depths[..], if floor.is_stated { "" } else { ", to be refined" })
            }
            _ => return format!("{physics}; {surface}"),
        };
        let (highest, lowest) = extremes(depths.iter().map(|depth| depth + self.origin.0));
        format!("{physics}; {surface}; {what} z = {highest:.1} to {lowest:.1} m{refined}")
    }
}

/// The slowest and the fastest of some velocities. Water's Vs of zero does not count.
pub fn speeds<'a>(velocities: impl Iterator<Item = &'a f64>) -> (f64, f64) {
    extremes(velocities.copied().filter(|&speed| speed > 0.0))
}
