//! The table of everything that differs by kind of survey.

use fwi_al::{Damped, Settings};
use fwi_records::{Band, PointSource};
use ndarray::Axis;

use super::{Earth, FELT, RAYLEIGH};
use crate::config::Config;

/// How Q is estimated from the records.
#[derive(Clone, Copy)]
pub enum QMethod {
    /// One value, at which the misfit is least.
    LeastMisfit,
    /// One value for soft ground and one for stiff, from how the records decay with distance.
    Decay,
}

/// One row of the table: the defaults for a kind of survey, and what its records are made of.
#[derive(Clone, Copy)]
pub struct Preset {
    /// The lowest bound of a velocity, as a part of the start's slowest, and the highest, as a multiple of its fastest.
    pub softest: f64,
    pub stiffest: f64,
    /// Soil is always lossy, and Gardner's rule fails in it.
    pub(super) is_soil: bool,
    pub q_method: QMethod,
    /// Whether each recorded shot needs its own wavelet, as blows of a hammer do.
    pub shots_differ: bool,
    /// The factor by which records are damped over their length: those of line sources in an open earth...
    pub damped_by: f64,
    /// ...and those of point sources, or of water that rings between its surface and its floor.
    pub field_damped_by: f64,
    /// The lowest frequency of a default band. Below it, noise turns into errors as large as the model.
    pub lowest_frequency: fn(&Earth) -> f64,
    /// The highest frequency that receivers so many metres apart can follow.
    pub highest_frequency: fn(&Earth, f64) -> f64,
    /// The usable part of the records' band.
    pub usable: fn(Band) -> Band,
    /// What turns a point source into a line source, given the wavelet's lag in seconds.
    pub point_source: fn(&Earth, f64) -> PointSource,
    /// How deep surface waves see, as a part of their wavelength or of the longest offset. Body waves have no such limit.
    pub reach: Option<f64>,
    /// Whether the run saves work by coarser grids, windows, fewer shots and bolder steps.
    pub economizes: bool,
    /// The points per wavelength of the slowest wave, on a grid that fwi chooses.
    pub(super) points: f64,
    /// For surface waves, the points per wavelength below which even a stage iterates on a finer grid than the model's.
    pub(super) fewest_points: Option<f64>,
    /// However long the waves are, a grid keeps this many unknowns. Fewer would save next to nothing.
    pub(super) fewest_unknowns: f64,
    /// Whether dual AL takes its misfit from the accurate grid. A coarse one errs at a solid's top however long the waves.
    pub(super) is_exact: bool,
    /// The most iterations of a stage of dual AL, and of a joint stage. New frequencies then gain more than iterations.
    pub iterations: usize,
    pub joint_iterations: usize,
    /// The joint stages go on in place of dual AL if they leave less than this part of what it leaves.
    pub lead: f64,
    /// The most low-frequency cycles, and how many times stronger their regulariser may get.
    pub low_cycles: usize,
    pub strongest: f64,
    /// The most refinement cycles. They run only on a model that leaves less than `refinable` beside the noise. Where more
    /// is left some physics is missing, and they would gather its errors.
    pub refinements: usize,
    pub refinable: f64,
    /// The regulariser's strength, unless the config gives it.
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

fn shorter_side(earth: &Earth) -> f64 {
    earth.grid.extent().0.min(earth.grid.extent().1)
}

impl Preset {
    const FLUID: Self = Self {
        softest: 0.75,
        stiffest: 1.5,
        is_soil: false,
        q_method: QMethod::LeastMisfit,
        shots_differ: false,
        // The end of a field record is cut off, and its late multiples are what the modelling misses most.
        damped_by: 1.0,
        field_damped_by: 15.0,
        // Three mean wavelengths span the model.
        lowest_frequency: |earth| {
            let vp = earth.start.index_axis(Axis(0), earth.fast);
            3.0 * vp.len() as f64 / vp.recip().sum() / shorter_side(earth)
        },
        highest_frequency: |_, _| f64::INFINITY,
        usable: |band| band,
        // The sources mostly lie in the first row.
        point_source: |earth, lag| {
            PointSource::new(earth.start.slice(ndarray::s![earth.fast, 0, ..]).mean().unwrap_or(1.0), lag)
        },
        reach: None,
        economizes: true,
        points: 4.5,
        fewest_points: None,
        fewest_unknowns: 1e4,
        is_exact: false,
        iterations: 10,
        joint_iterations: 12,
        lead: 1.0,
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
    const SOLID: Self = Self { iterations: 7, step_damping: 0.02, ..Self::FLUID };

    /// The water keeps most of the waves, so the rock is lit faintly, and its steps are small and smooth by themselves.
    /// The water also rings for longer than any record lasts. Its waves hide from the held-out traces what dual AL finds in the rock.
    const SEA_FLOOR: Self = Self {
        damped_by: 5.0,
        lowest_frequency: |earth| 3.0 * earth.mean_speed / shorter_side(earth),
        points: 5.0,
        is_exact: true,
        iterations: 24,
        lead: 0.5,
        refinements: 1,
        strength: 0.5,
        relaxation: 4.0,
        smoothing: 0.02,
        weight_decay: 0.0,
        ratio_damping: 0.5,
        wavelet_follows: true,
        ..Self::SOLID
    };

    /// The records are mostly surface waves. Those spread by their distance alone, light the top hundreds of times better
    /// than what lies a wavelength down, and say little of Vp. Each frequency sees a depth of its own, so a long stage fits it
    /// at the cost of all others. Soil can be far softer than a smooth start says, and has damped the late waves already.
    pub const LAND: Self = Self {
        softest: 0.5,
        is_soil: true,
        q_method: QMethod::Decay,
        shots_differ: true,
        field_damped_by: 3.0,
        // Most of a Rayleigh wave runs within this part of a wavelength of the surface.
        lowest_frequency: |earth| 0.7 * earth.mean_speed / shorter_side(earth),
        // A wave that is shorter than one and a half station spacings is lost among its aliases.
        highest_frequency: |earth, step| RAYLEIGH * earth.usual(earth.slow, FELT * (1.5 * step)) / (1.5 * step),
        usable: Band::deepened,
        point_source: |earth, _| PointSource::of_surface_waves(earth.mean_speed),
        reach: Some(1.0 / 3.0),
        points: 6.0,
        fewest_points: Some(4.5),
        fewest_unknowns: 3e3,
        is_exact: true,
        iterations: 3,
        joint_iterations: 24,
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

    /// The same with SH waves, whose only velocity is Vs. Their dispersion hardly tells how stiff the ground that traps them is.
    const LOVE: Self = Self { stiffest: 2.5, vp_damping: 1.0, ..Self::LAND };

    /// The row for a config. `inversion.plain` takes the method of one of the first two, and saves no work.
    /// What the records are made of stays as it is.
    pub(super) fn of(config: &Config, is_under_water: bool) -> Self {
        match (config.model.has_motion(), config.inversion.is_plain) {
            (false, is_plain) => Self { economizes: !is_plain, ..Self::FLUID },
            (_, false) if is_under_water => Self::SEA_FLOOR,
            (_, false) if config.model.free_surface && config.model.is_transverse() => Self::LOVE,
            (_, false) if config.model.free_surface => Self::LAND,
            (_, true) if config.model.free_surface && !is_under_water => {
                let Self { is_soil, q_method, field_damped_by, point_source, reach, .. } = Self::LAND;
                Self { economizes: false, is_soil, q_method, field_damped_by, point_source, reach, ..Self::SOLID }
            }
            (_, is_plain) => Self { economizes: !is_plain, ..Self::SOLID },
        }
    }

    /// Where an estimate of Q begins, in ground of this speed: the usual rule for soil, or a value for sediments.
    pub fn first_q(&self, speed: f64) -> f64 {
        if self.is_soil { (speed / 10.0).clamp(5.0, 100.0) } else { 100.0 }
    }

    /// The smoothing down and across that a config asks for, as multiples of this row's.
    pub fn smoothing_factors(&self, config: &Config) -> [f64; 2] {
        let across = config.inversion.smoothing.map_or(1.0, |length| length / self.smoothing);
        [config.inversion.settings.smoothing_down.map_or(across, |length| 3.0 * length / self.smoothing), across]
    }

    /// The settings of dual AL: those of the config, with this row's in place of what it leaves open.
    pub fn settings(&self, config: &Config) -> Settings {
        let (stated, mut settings) = (&config.inversion, config.inversion.settings.clone());
        settings.smoothing = stated.smoothing.unwrap_or(self.smoothing);
        settings.weight_decay = stated.weight_decay.unwrap_or(self.weight_decay);
        settings.wavelet_follows = self.wavelet_follows;
        if self.economizes {
            (settings.relaxation, settings.layer_follows) = (self.relaxation, true);
        }
        if settings.damped == Damped::RelativeChange {
            (settings.step_damping, settings.vp_damping, settings.ratio_damping) =
                (self.step_damping, self.vp_damping, self.ratio_damping);
        }
        settings
    }
}
