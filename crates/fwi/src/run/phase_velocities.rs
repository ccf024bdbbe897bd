//! The dispersion of all shots of a land survey, beside the modes of a model's profile.

use std::f64::consts::PI;

use fwi_dispersion::{AIR, Ground, Layer, Spread};
use fwi_records::statistics::extremes;
use fwi_start::Gathered;
use fwi_survey::Line;
use ndarray::Array2;
use rayon::prelude::*;

use super::profile::by_depth;
use super::{Outcome, Profile};
use crate::error::Result;
use crate::measures::evenly;
use crate::strategy::Problem;

/// The image has so many frequencies, between these multiples of the ends of the inverted band.
const FREQUENCIES: usize = 90;
const AROUND: (f64, f64) = (0.6, 1.5);
/// It has so many velocities, between these multiples of the slowest and the fastest of the fundamental mode.
const VELOCITIES: usize = 300;
const BESIDE: (f64, f64) = (0.5, 2.0);
const MODES: usize = 3;
/// A ridge belongs to the nearest mode that lies within this logarithm of its velocity.
const NEAR: f64 = 0.1;

/// What a ridge of the image is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ridge {
    /// A mode of the model's profile. The fundamental one is 0.
    Mode(usize),
    /// Sound in the air.
    Air,
    /// Neither: two modes that the spread is too short to part, a body wave, or noise.
    Unknown,
}

/// The strongest wave at one frequency: a row of `dispersion.csv`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PhaseVelocity {
    /// In Hz.
    pub frequency: f64,
    /// Its phase velocity in the records, in m/s.
    pub recorded: f64,
    /// The value of the image there, from 0 to 1.
    pub coherence: f64,
    /// What it is.
    pub ridge: Ridge,
    /// The phase velocity of that mode in the model's profile, or else of the fundamental one.
    pub predicted: Option<f64>,
}

/// The phase-shift image of all shots, with its ridge and the modes that a model predicts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PhaseVelocities {
    /// The frequencies of the image's first and last column, in Hz.
    pub frequencies: (f64, f64),
    /// The velocities of its first and last row, in m/s.
    pub velocities: (f64, f64),
    /// It is 1 where all traces of each shot agree on a velocity.
    pub image: Array2<f64>,
    /// The strongest wave at each frequency of the inverted band.
    pub curve: Vec<PhaseVelocity>,
    /// The (frequency, phase velocity) of the first three modes, wherever each exists.
    pub modes: Vec<Vec<(f64, f64)>>,
}

/// The records that the image is made of. No model changes them.
pub struct Shots {
    spread: Spread,
    frequencies: Vec<f64>,
    step: f64,
}

impl Shots {
    /// Reads the records again. There are none unless they are traces in time, of geophones along a line.
    pub fn of(Problem { forward, schedule, .. }: &Problem) -> Result<Option<Self>> {
        let config = &forward.config;
        let line = || Line::new(&config.description, config.model.is_transverse(), &mut Vec::new()).ok();
        let line = forward.earth.nature.is_land().then(line).flatten();
        let Some(line) = line.filter(|line| !line.is_in_hole()) else { return Ok(None) };
        let carried = line.spectrum()?.carried;
        let band = (carried.0.max(AROUND.0 * schedule.distinct[0]), carried.1.min(AROUND.1 * schedule.highest()));
        let frequencies = evenly(band, FREQUENCIES);
        Ok(Gathered::of(&line, &frequencies)?.spread.ok().map(|spread| Self { spread, frequencies, step: line.step() }))
    }
}

/// The modes of a profile at a frequency. With a Q, waves run faster above `model.q_frequency` and slower below it.
fn modes(problem: &Problem, profile: &Profile, q: Option<&[f64]>, hertz: f64) -> [Option<f64>; MODES] {
    let dz = problem.forward.earth.frame.grid.spacing().0;
    let ratio = hertz / problem.forward.q_frequency;
    let layer = |k: usize| {
        let level = profile.levels[k];
        let factor = q.map_or(1.0, |q| 1.0 + ratio.ln() / (PI * q[k]));
        // Love waves do not feel Vp, so any serves.
        Layer::new(if k == 0 { 0.5 * dz } else { dz }, factor * level.vp.unwrap_or(2.0 * level.vs), factor * level.vs)
    };
    let mut layers: Vec<Layer> = (0..profile.levels.len()).map(layer).collect();
    // Over a half-space that is slower than some layer, the modes would leak.
    layers.extend(layers.iter().copied().max_by(|a, b| a.vs.total_cmp(&b.vs)));
    let ground = Ground::new(layers).ok();
    std::array::from_fn(|mode| {
        ground.as_ref()?.phase_velocity(problem.forward.config.model.surface_wave(), mode, hertz)
    })
}

impl PhaseVelocities {
    pub(crate) fn of(problem: &Problem, shots: &Shots, outcome: &Outcome) -> Option<Self> {
        let Shots { spread, frequencies, step } = shots;
        let profile = Profile::of_outcome(problem, outcome)?;
        let q = problem.forward.earth.materials.q(&outcome.estimate.model, outcome.q, &(0..outcome.model().dim().2));
        let q = q.filter(|_| outcome.assessment.is_some()).map(|q| by_depth(problem, q.view(), 0.5));
        let modes: Vec<_> =
            frequencies.par_iter().map(|&hertz| modes(problem, &profile, q.as_deref(), hertz)).collect();
        let inverted = problem.schedule.band.unwrap_or((problem.schedule.distinct[0], problem.schedule.highest()));
        let within = || (0..FREQUENCIES).filter(|&k| (inverted.0..=inverted.1).contains(&frequencies[k]));
        let (slowest, fastest) = extremes(within().filter_map(|k| modes[k][0]).chain([profile.average_vs]));
        let velocities = evenly((BESIDE.0 * slowest, BESIDE.1 * fastest), VELOCITIES);
        let image = spread.image(&velocities);

        let strongest = |k: usize| {
            // Waves that are shorter than the receivers' spacing are aliases.
            let is_peak = |&row: &usize| image[(row, k)] >= image[(row - 1, k)].max(image[(row + 1, k)]);
            let peaks = (1..VELOCITIES - 1).filter(|&row| velocities[row] > step * frequencies[k]).filter(is_peak);
            let row = peaks.max_by(|&a, &b| image[(a, k)].total_cmp(&image[(b, k)]))?;
            let recorded = velocities[row];
            let off = |mode: usize| modes[k][mode].map_or(NEAR, |speed| (speed / velocities[row]).ln().abs());
            let mode = (0..MODES).filter(|&mode| off(mode) < NEAR).min_by(|&a, &b| off(a).total_cmp(&off(b)));
            let ridge = mode.map_or(if AIR.contains(&recorded) { Ridge::Air } else { Ridge::Unknown }, Ridge::Mode);
            let predicted = modes[k][mode.unwrap_or(0)];
            Some(PhaseVelocity { frequency: frequencies[k], recorded, coherence: image[(row, k)], ridge, predicted })
        };
        let branch = |mode: usize| {
            frequencies.iter().zip(&modes).filter_map(|(&hertz, speeds)| Some((hertz, speeds[mode]?))).collect()
        };
        Some(Self {
            frequencies: extremes(frequencies.iter().copied()),
            velocities: extremes(velocities.iter().copied()),
            curve: within().filter_map(strongest).collect(),
            modes: (0..MODES).map(branch).collect(),
            image,
        })
    }
}

/// The number of its mode, `air`, or nothing.
impl std::fmt::Display for Ridge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Mode(mode) => write!(f, "{mode}"),
            Self::Air => f.write_str("air"),
            Self::Unknown => Ok(()),
        }
    }
}
