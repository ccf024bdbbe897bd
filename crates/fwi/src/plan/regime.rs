//! The defaults that depend on the kind of ground. `docs/method.md` has them as a table.

use fwi_al::{Damped, Settings};

use super::Length;
use crate::config::Config;

/// What the records are mostly made of.
#[derive(Clone, Copy, PartialEq)]
pub enum Waves {
    Body,
    /// They spread by their distance alone, each frequency sees a depth of its own, and no two blows are alike.
    Surface,
}

#[derive(Clone, Copy)]
pub struct Regime {
    pub waves: Waves,
    /// The most of a visit.
    iterations: usize,
    /// The most of a joint stage. New frequencies then gain more than further iterations.
    pub joint_iterations: usize,
    /// The most cycles through the lower half of a band, and how many times stronger their regulariser may get.
    pub climbs: usize,
    pub firmest: f64,
    /// The most through all of it.
    pub sweeps: usize,
    /// Sweeps refine a model that leaves less than this at the probes, beside the noise. Where it leaves more, some physics
    /// is missing, and they would gather its errors.
    pub refinable: f64,
    /// Per wavelength of the slowest wave, on a grid that fwi chooses.
    pub points: f64,
    /// Whether a visit takes its misfit from the model's own grid. A coarse one errs at a solid's top however long the waves.
    pub is_exact: bool,
    relaxation: f64,
    smoothing: f64,
    weight_decay: f64,
    pub strength: f64,
    step_damping: f64,
    vp_damping: f64,
    ratio_damping: f64,
    wavelet_follows: bool,
    /// The lowest bound, as a part of the start's slowest velocity.
    pub softest: f64,
    /// By how much records are damped over their length: those of line sources, and those of points or of ringing water.
    pub damped_by: [f64; 2],
}

impl Regime {
    const FLUID: Self = Self {
        waves: Waves::Body,
        iterations: 10,
        joint_iterations: 12,
        climbs: 8,
        firmest: 4.0,
        sweeps: 6,
        refinable: 0.1,
        points: 4.5,
        is_exact: false,
        relaxation: 2.0,
        smoothing: 0.1,
        weight_decay: 0.5,
        strength: 1.0,
        step_damping: 0.1,
        vp_damping: 1.0,
        ratio_damping: 0.0,
        wavelet_follows: false,
        softest: 0.75,
        // The end of a field record is cut off, and its late multiples are what the modelling misses most.
        damped_by: [1.0, 15.0],
    };

    /// What tells Vs from Vp is poorly lit everywhere, so it must not be held back as much, and late iterations fit noise with it.
    const SOLID: Self = Self { iterations: 7, step_damping: 0.02, ..Self::FLUID };

    /// The water keeps most of the waves, so the rock is lit faintly, and its steps are small and smooth by themselves.
    /// It also rings for longer than any record lasts.
    const SEA_FLOOR: Self = Self {
        iterations: 24,
        sweeps: 1,
        points: 5.0,
        is_exact: true,
        relaxation: 4.0,
        smoothing: 0.02,
        weight_decay: 0.0,
        strength: 0.5,
        ratio_damping: 0.5,
        wavelet_follows: true,
        damped_by: [5.0, 15.0],
        ..Self::SOLID
    };

    /// A long visit fits its frequency at the cost of all others, and only sweeps fit them all. Surface waves light the top
    /// hundreds of times better than what lies a wavelength down, and say little of Vp. Soil can be far softer than a smooth
    /// start says, and has damped the late waves already.
    pub const LAND: Self = Self {
        waves: Waves::Surface,
        iterations: 3,
        joint_iterations: 24,
        climbs: 2,
        sweeps: 3,
        firmest: 1.0,
        strength: 0.5,
        refinable: f64::INFINITY,
        points: 6.0,
        is_exact: true,
        relaxation: 4.0,
        step_damping: 0.002,
        vp_damping: 10.0,
        wavelet_follows: true,
        softest: 0.5,
        damped_by: [1.0, 3.0],
        ..Self::SOLID
    };

    pub fn of(config: &Config, is_under_water: bool) -> Self {
        match (config.model.is_elastic(), config.inversion.is_plain) {
            (false, _) => Self::FLUID,
            (true, false) if is_under_water => Self::SEA_FLOOR,
            (true, false) if config.model.free_surface => Self::LAND,
            (true, _) => Self::SOLID,
        }
    }

    pub fn has_surface_waves(&self) -> bool {
        self.waves == Waves::Surface
    }

    /// Where an estimate of Q begins, in ground of this speed. These are the usual rule for soil, and a value for sediments.
    pub fn first_q(&self, speed: f64) -> f64 {
        if self.has_surface_waves() { (speed / 10.0).clamp(5.0, 100.0) } else { 100.0 }
    }

    /// Of a visit, unless the config says.
    pub fn length(&self) -> Length {
        Length::AtMost(self.iterations)
    }

    /// That of the regulariser.
    pub fn strength(&self, config: &Config) -> f64 {
        config.inversion.strength.unwrap_or(self.strength)
    }

    /// Those of the config, with these in place of what it leaves open.
    pub fn settings(&self, config: &Config) -> Settings {
        let (stated, mut settings) = (&config.inversion, config.inversion.settings.clone());
        settings.smoothing = stated.smoothing.unwrap_or(self.smoothing);
        settings.weight_decay = stated.weight_decay.unwrap_or(self.weight_decay);
        settings.wavelet_follows = self.wavelet_follows;
        if !stated.is_plain {
            (settings.relaxation, settings.layer_follows) = (self.relaxation, true);
        }
        if settings.damped == Damped::RelativeChange {
            (settings.step_damping, settings.vp_damping, settings.ratio_damping) =
                (self.step_damping, self.vp_damping, self.ratio_damping);
        }
        settings
    }
}
