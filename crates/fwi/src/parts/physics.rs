//! The seam through which a wave equation enters a job.

use fwi_operators::{Anisotropy, Domain, Error, Physics, SeaFloor, Top};
use ndarray::Array2;

use super::Parameter;

/// A kind of wave, for [`Job::with_physics`](crate::Job::with_physics).
///
/// A job solves on many grids, each chosen for a frequency and a stretch of the line. So it needs no single
/// [`Physics`], but a way to make one for any grid. The job moves models and gradients between that grid and the user's.
pub trait WaveEquation: Send + Sync {
    /// One word, which `config.toml` and the checkpoint record as `model.physics`.
    fn name(&self) -> &str;

    /// The layers of its models, in their order. At least one is a velocity.
    fn parameters(&self) -> Vec<Parameter>;

    /// Makes the equation on the grid of a medium.
    fn discretize(&self, medium: Medium) -> Result<Box<dyn Physics + Send>, Error>;

    /// Whether a source and a receiver can trade places without changing their trace, which may save much time.
    fn is_reciprocal(&self, _has_density: bool) -> bool {
        false
    }

    /// Whether it heeds [`Medium::water`]. If it does not, a job with a sea floor is refused.
    fn models_water(&self) -> bool {
        false
    }

    /// Whether it heeds [`Medium::anisotropy`]. If it does not, a job with `model.epsilon` or `model.delta` is refused.
    fn models_anisotropy(&self) -> bool {
        false
    }

    /// Whether its physics has [`Physics::gradients`]. Only then can the density and Q be inverted.
    fn has_gradients(&self) -> bool {
        false
    }
}

/// A grid, and what is known of the earth on it beside the model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Medium {
    /// The grid with its absorbing layer, any topography, and the damping of the records.
    pub domain: Domain,
    /// In kg/m³ on that grid, if the job has a density.
    pub density: Option<Array2<f64>>,
    /// The quality factor on that grid, if the job has one.
    pub q: Option<Array2<f64>>,
    /// The frequency in Hz at which the velocities of a lossy medium hold.
    pub q_frequency: f64,
    /// Whether attenuation is to disperse the waves of a fluid too. It always does those of a solid.
    pub disperses: bool,
    /// Thomsen's parameters on that grid, if the job has any.
    pub anisotropy: Option<Anisotropy>,
    /// The water on top, if there is any. The model and the arrays above are then those of the ground beneath it.
    pub water: Option<Water>,
}

/// The sea over the ground.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Water {
    /// Over fluid sediment, with a floor that may lie between two rows of the grid.
    OverFluid(SeaFloor),
    /// Over a solid, whose grid is draped over the floor.
    #[non_exhaustive]
    OverSolid {
        /// What the sea's surface does to waves.
        top: Top,
        /// In m/s, on the user's level grid.
        speed: Array2<f64>,
        /// In kg/m³, on the user's level grid.
        density: Array2<f64>,
    },
}
