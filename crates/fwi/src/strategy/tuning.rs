//! How the two engines are tuned for each kind of ground.

use fwi_al::{Damped, Settings, Stiffness};
use fwi_dispersion::Wave;

use crate::config::InversionConfig;
use crate::earth::{Earth, Nature};

/// One row of the table of defaults.
#[derive(Clone, Copy)]
pub struct Tuning {
    /// The most iterations of a stage of dual AL. New frequencies then gain more than iterations.
    pub dual_iterations: usize,
    /// The most iterations of a stage of least squares.
    pub joint_iterations: usize,
    /// Beyond so many, such a stage goes on only while it gains much.
    pub usual_joint_iterations: usize,
    /// Dual AL wins its contest if this many times what it leaves is less than what least squares leaves.
    pub handicap: f64,
    /// The most low-frequency cycles.
    pub low_cycles: usize,
    /// How many times stronger the prior may get in those cycles.
    pub strongest: f64,
    /// The most refinement cycles.
    pub refinements: usize,
    /// They run only on a model that leaves less than this beside the noise. Where more is left some physics is missing,
    /// and they would gather its errors.
    pub refinable: f64,
    /// The strength of the prior's proximal step, unless the config gives it.
    pub strength: f64,
    /// The rest are the defaults of dual AL's [`Settings`] of these names.
    relaxation: f64,
    smoothing: f64,
    weight_decay: f64,
    step_damping: f64,
    vp_damping: f64,
    ratio_damping: f64,
    wavelet_follows: bool,
}

impl Tuning {
    pub const FLUID: Self = Self {
        dual_iterations: 10,
        joint_iterations: 12,
        usual_joint_iterations: 12,
        handicap: 1.0,
        low_cycles: 8,
        strongest: 4.0,
        refinements: 6,
        refinable: 0.1,
        strength: 1.0,
        relaxation: 2.0,
        smoothing: 0.1,
        weight_decay: 0.5,
        step_damping: 0.1,
        vp_damping: 1.0,
        ratio_damping: 0.0,
        wavelet_follows: false,
    };

    /// What tells Vs from Vp is poorly lit everywhere, so it must not be held back as much, and late iterations fit noise with it.
    const SOLID: Self = Self { dual_iterations: 7, step_damping: 0.02, ..Self::FLUID };

    /// The water keeps most of the waves, so the rock is lit faintly, and its steps are small and smooth by themselves.
    /// The water's waves also hide from the held-out traces what dual AL finds in the rock.
    const SEA_FLOOR: Self = Self {
        dual_iterations: 24,
        handicap: 0.5,
        refinements: 1,
        strength: 0.5,
        relaxation: 4.0,
        smoothing: 0.02,
        weight_decay: 0.0,
        ratio_damping: 0.5,
        wavelet_follows: true,
        ..Self::SOLID
    };

    /// Hard rock under water, in which Vs follows Vp. A smooth start takes many iterations to become a sharp step, and each of
    /// them is dear. So a stage may be long, but only while it gains much.
    const HARD_FLOOR: Self = Self { joint_iterations: 24, wavelet_follows: true, ..Self::SOLID };

    /// Surface waves light the top hundreds of times better than what lies a wavelength down, and say little of Vp. Each
    /// frequency sees a depth of its own, so a long stage fits it at the cost of all others.
    const LAND: Self = Self {
        dual_iterations: 3,
        joint_iterations: 24,
        usual_joint_iterations: 24,
        low_cycles: 2,
        strongest: 1.0,
        refinements: 3,
        refinable: f64::INFINITY,
        strength: 0.5,
        relaxation: 4.0,
        step_damping: 0.002,
        vp_damping: 10.0,
        wavelet_follows: true,
        ..Self::SOLID
    };

    /// The row for a kind of ground. `inversion.plain` treats all solids alike, as the paper does.
    pub fn of(earth: &Earth, is_plain: bool) -> Self {
        match earth.nature {
            Nature::Fluid => Self::FLUID,
            Nature::Solid => Self::SOLID,
            _ if is_plain => Self::SOLID,
            Nature::SeaFloor if earth.has_following_vs() => Self::HARD_FLOOR,
            Nature::SeaFloor => Self::SEA_FLOOR,
            // The first layer of their models is Vs.
            Nature::Land(Wave::Love) => Self { vp_damping: 1.0, ..Self::LAND },
            Nature::Land(_) => Self::LAND,
        }
    }

    /// The smoothing that a config asks for, as multiples of this row's. Least squares multiplies the cost of steps by them.
    pub fn stiffness(&self, config: &InversionConfig) -> Stiffness {
        let across = config.smoothing.map_or(1.0, |length| length / self.smoothing);
        let down = config.settings.smoothing_down.map_or(across, |length| 3.0 * length / self.smoothing);
        Stiffness { down, across, ..Stiffness::default() }
    }

    /// The settings of dual AL: those of the config, with this row's in place of what it leaves open.
    pub fn settings(&self, config: &InversionConfig) -> Settings {
        let mut settings = config.settings.clone();
        settings.smoothing = config.smoothing.unwrap_or(self.smoothing);
        settings.weight_decay = config.weight_decay.unwrap_or(self.weight_decay);
        settings.wavelet_follows = self.wavelet_follows;
        if !config.is_plain {
            settings.relaxation = self.relaxation;
            settings.layer_follows = true;
        }
        if settings.damped == Damped::RelativeChange {
            settings.step_damping = self.step_damping;
            settings.vp_damping = self.vp_damping;
            settings.ratio_damping = self.ratio_damping;
        }
        settings
    }
}
