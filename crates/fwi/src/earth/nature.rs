//! The kinds of ground, and what the physics says of the records that each gives.

use fwi_dispersion::Wave;
use fwi_records::Band;

use crate::config::ModelConfig;

/// How deep surface waves see, as a part of their wavelength or of the longest offset.
pub const SURFACE_WAVE_REACH: f64 = 1.0 / 3.0;

/// What the waves run in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    /// Rock that is taken for a fluid, under any water.
    Fluid,
    /// A solid whose top the waves do not meet.
    Solid,
    /// A solid under water.
    SeaFloor,
    /// Soil under air. The records are mostly surface waves of this kind.
    Land(Wave),
}

impl Nature {
    pub(super) fn of(model: &ModelConfig, is_under_water: bool) -> Self {
        match (model.has_motion(), is_under_water, model.free_surface) {
            (false, ..) => Self::Fluid,
            (true, true, _) => Self::SeaFloor,
            (true, false, true) if !model.has_following_vs() => Self::Land(model.surface_wave()),
            (true, false, _) => Self::Solid,
        }
    }

    pub fn is_land(self) -> bool {
        matches!(self, Self::Land(_))
    }

    /// The lowest bound of a velocity, as a part of the start's slowest. Soil can be far softer than a smooth start says.
    pub(super) fn softest(self) -> f64 {
        if self.is_land() { 0.5 } else { 0.75 }
    }

    /// The highest bound of a velocity, as a multiple of the start's fastest. The dispersion of Love waves hardly tells how
    /// stiff the ground is that traps them.
    pub(super) fn stiffest(self) -> f64 {
        if self == Self::Land(Wave::Love) { 2.5 } else { 1.5 }
    }

    /// Where an estimate of Q begins, in ground of this speed: the usual rule for soil, or a value for sediments.
    pub(super) fn first_q(self, speed: f64) -> f64 {
        if self.is_land() { (speed / 10.0).clamp(5.0, 100.0) } else { 100.0 }
    }

    /// The factor by which records are damped over their length.
    ///
    /// The end of a record from the field is cut off, and its late multiples are what the modelling misses most. Soil has damped
    /// those already. Water over a solid rings for longer than any record lasts, even a simulated one.
    pub fn damped_by(self, is_from_the_field: bool) -> f64 {
        match (self, is_from_the_field) {
            (Self::Land(_), true) => 3.0,
            (_, true) => 15.0,
            (Self::SeaFloor, false) => 5.0,
            (_, false) => 1.0,
        }
    }

    /// The part of the records' band that can be inverted. Long surface waves are weak, and are all that sees deep.
    pub fn usable(self, band: Band) -> Band {
        if self.is_land() { band.deepened() } else { band }
    }
}
