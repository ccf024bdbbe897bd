//! A starting Vs: the layered ground whose surface waves best follow the phases of the records.
//!
//! Whole wavefields are compared, so higher modes need not be told from the fundamental.

use std::f64::consts::TAU;

use fwi_operators::{Domain, Elastic, Grid, Kind, Station, Survey, Top};
use fwi_records::{Action, Band, Transform};
use fwi_solve::GridSolver;
use ndarray::{Array2, Array3, Axis};
use num_complex::Complex64;
use rayon::prelude::*;

use super::line::Line;
use crate::earth::{FELT, Preset, RAYLEIGH, speeds};
use crate::error::{Context, Result, bail};
use crate::measures::distinct;

const FREQUENCIES: usize = 8;
/// The frequencies lie between these multiples of the records' strongest.
const AROUND_THE_PEAK: (f64, f64) = (0.4, 1.3);
const MOST_SHOTS: usize = 48;
const KNOTS: usize = 5;
/// The search begins with steps of this logarithm of Vs, and ends with these.
const STEPS: [f64; 3] = [0.12, 0.06, 0.03];
const MOST_ROUNDS: usize = 3;
/// What it costs in coherence if the logarithm of the profile falls by 1 with depth.
const FALLING: f64 = 0.3;
/// Vp is at least this many times Vs. Poisson's ratio is then 0.18.
pub const LEAST_RATIO: f64 = 1.6;

/// Vs by depth below the surface. Its logarithm runs straight between some knots, and is level below the last.
#[derive(Clone)]
pub struct Profile {
    depths: [f64; KNOTS],
    logarithms: [f64; KNOTS],
}

/// The unit phasors of the near traces.
pub struct Phases {
    frequencies: Vec<f64>,
    /// Distinct and rising.
    offsets: Vec<f64>,
    /// For each trace of each shot: the index of its offset, and its phasor at each frequency.
    shots: Vec<Vec<(usize, Vec<Complex64>)>>,
    /// From one receiver to the next.
    step: f64,
}

impl Profile {
    pub fn at(&self, depth: f64) -> f64 {
        let after = self.depths.partition_point(|&knot| knot <= depth).clamp(1, KNOTS - 1);
        let share = ((depth - self.depths[after - 1]) / (self.depths[after] - self.depths[after - 1])).clamp(0.0, 1.0);
        ((1.0 - share) * self.logarithms[after - 1] + share * self.logarithms[after]).exp()
    }

    /// The depth of the last knot.
    pub fn depth(&self) -> f64 {
        self.depths[KNOTS - 1]
    }

    fn fall(&self) -> f64 {
        self.logarithms.windows(2).map(|two| (two[0] - two[1]).max(0.0)).sum()
    }
}

impl Phases {
    pub fn of(line: &Line, band: &Band) -> Result<Self> {
        let lowest = band.clone().deepened().lowest.max(AROUND_THE_PEAK.0 * band.peak);
        let highest = band.highest.min(AROUND_THE_PEAK.1 * band.peak);
        let frequencies: Vec<f64> =
            (0..FREQUENCIES).map(|k| lowest + (highest - lowest) * (k as f64 + 0.5) / FREQUENCIES as f64).collect();
        // Nearer traces hold no wave that has formed yet, and farther ones have crossed ground that is not alike.
        let (step, mut shots) = (line.step(), line.some_shots(MOST_SHOTS));
        let near = 1.4999 * step..=(0.5 * line.reach()).min(32.0 * step);
        // Stations often lie exactly at those limits, and rounding must not decide.
        let is_near = |trace: usize| near.contains(&(line.pairs()[trace].distance() * (1.0 - 1e-9)));
        shots.iter_mut().for_each(|shot| {
            shot.retain(|&trace| {
                is_near(trace)
                    && line.sampler.stacking(line.entries[trace].id).is_none_or(|own| own.action == Action::Repaired)
            })
        });
        shots.retain(|shot| shot.len() >= 4);
        if shots.is_empty() {
            bail!(
                "model.vs = \"auto\" needs a shot with four receivers at offsets of {:.1} to {:.1} m: give model.vs as a number or a file",
                near.start(),
                near.end()
            );
        }
        let mut spectra = vec![None; line.entries.len()];
        shots.iter().flatten().for_each(|&trace| spectra[trace] = Some(Vec::new()));
        let transform =
            |at: crate::data::Samples| Transform::new(&frequencies, 0.0, None).apply(&at.values, at.interval, at.delay);
        for (trace, spectrum) in line.read(|trace| spectra[trace].is_some(), transform)? {
            spectra[trace] = Some(spectrum?.into_iter().map(unit).collect());
        }

        let bin = |trace: usize| (8.0 * line.pairs()[trace].distance() / step).round() * step / 8.0;
        let offsets = distinct(shots.iter().flatten().map(|&trace| bin(trace)).collect());
        let mut phasors = |trace: usize| {
            (offsets.partition_point(|&offset| offset < bin(trace)), spectra[trace].take().unwrap_or_default())
        };
        let shots = shots.into_iter().map(|shot| shot.into_iter().map(&mut phasors).collect()).collect();
        Ok(Self { frequencies, offsets, shots, step })
    }

    /// How well a phasor for each offset follows the records at one frequency: from 0 to 1, whatever each shot's wavelet is.
    fn coherence(&self, frequency: usize, predicted: &[Complex64]) -> f64 {
        let of_shot = |shot: &Vec<(usize, Vec<Complex64>)>| {
            let products = shot.iter().map(|(offset, phasors)| phasors[frequency] * predicted[*offset].conj());
            products.sum::<Complex64>().norm()
        };
        self.shots.iter().map(of_shot).sum::<f64>() / self.shots.iter().map(Vec::len).sum::<usize>() as f64
    }

    /// The wavelength at each frequency, of the phase velocities that follow a power of it and agree best.
    fn wavelengths(&self) -> Vec<f64> {
        let middle = self.frequencies[FREQUENCIES / 2];
        let candidate = |(length, power): (usize, usize)| {
            let at = |hertz: &f64| {
                self.step * 1.02_f64.powi(length as i32) * (middle / hertz).powf(1.0 + 0.1 * power as f64)
            };
            self.frequencies.iter().map(at).collect::<Vec<f64>>()
        };
        let agreement = |lengths: &[f64]| {
            let wave = |length: &f64| {
                self.offsets.iter().map(|offset| Complex64::cis(-TAU * offset / length)).collect::<Vec<_>>()
            };
            // A wave that is shorter than a step cannot be told from a longer one.
            let told = lengths.iter().enumerate().filter(|length| *length.1 > self.step);
            told.map(|(k, length)| self.coherence(k, &wave(length))).sum::<f64>()
        };
        let candidates: Vec<_> = ndarray::indices((180, 9)).into_iter().map(candidate).collect();
        let scores: Vec<f64> = candidates.par_iter().map(|lengths| agreement(lengths)).collect();
        candidates.into_iter().zip(scores).max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default().0
    }

    /// Profiles that rise evenly to a level, and whose shortest and longest waves are about those of the records.
    fn guesses(&self, lengths: &[f64]) -> Vec<Profile> {
        let [(longest, deep), (shortest, shallow)] =
            [0, FREQUENCIES - 1].map(|k| (lengths[k], lengths[k] * self.frequencies[k] / RAYLEIGH));
        let depth =
            |knot: usize| FELT * shortest * (1.7 * longest / shortest).powf((knot as f64 - 1.0) / (KNOTS - 2) as f64);
        let depths: [f64; KNOTS] = std::array::from_fn(|knot| if knot == 0 { 0.0 } else { depth(knot) });
        // The longest waves may be of a higher mode, and then are faster than the ground.
        let guess = |top: f64, level: f64| {
            let vs = |depth: f64| (shallow * (top + (1.0 - top) * depth / depths[1])).min(shallow.max(level * deep));
            Profile { depths, logarithms: depths.map(|depth| vs(depth).ln()) }
        };
        let tops = [0.55, 0.7, 0.8, 0.9, 0.96].into_iter();
        tops.flat_map(|top| [0.65, 0.8, 1.0, 1.25].map(|level| guess(top, level))).collect()
    }

    /// The profile with its coherence, in ground whose `vp` is known by depth.
    pub fn fit(&self, vp: impl Fn(f64) -> f64 + Sync) -> Result<(Profile, f64)> {
        let lengths = self.wavelengths();
        let coherence = |profile: &Profile| {
            let at = |k: usize| Ok(self.coherence(k, &self.simulate(profile, &vp, self.frequencies[k], lengths[k])?));
            Ok((0..FREQUENCIES).into_par_iter().map(at).collect::<Result<Vec<f64>>>()?.iter().sum::<f64>()
                / FREQUENCIES as f64)
        };
        let merit = |profile: &Profile| -> Result<f64> {
            coherence(profile).map(|coherence: f64| coherence - FALLING * profile.fall())
        };
        let guesses =
            self.guesses(&lengths).into_iter().map(|guess| Ok((merit(&guess)?, guess))).collect::<Result<Vec<_>>>()?;
        let (mut most, mut best) =
            guesses.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).context("there is no profile to try")?;
        for step in STEPS {
            for _ in 0..MOST_ROUNDS {
                let before = most;
                // Each move scales one knot, or all that lies from it down.
                let spans = (0..KNOTS).map(|knot| knot..knot + 1).chain((0..KNOTS - 1).map(|knot| knot..KNOTS));
                for (knots, sign) in spans.flat_map(|knots| [(knots.clone(), 1.0), (knots, -1.0)]) {
                    let mut moved = best.clone();
                    moved.logarithms[knots].iter_mut().for_each(|logarithm| *logarithm += sign * step);
                    let merit = merit(&moved)?;
                    if merit > most {
                        (best, most) = (moved, merit);
                    }
                }
                if most == before {
                    break;
                }
            }
        }
        Ok((best.clone(), most + FALLING * best.fall()))
    }

    /// The phasor at each offset, on a grid for waves of about this length.
    fn simulate(&self, profile: &Profile, vp: impl Fn(f64) -> f64, hertz: f64, length: f64) -> Result<Vec<Complex64>> {
        let (farthest, cell) = (self.offsets[self.offsets.len() - 1], length / 6.0);
        let shape = ((profile.depth().min(3.0 * length) / cell) as usize + 8, (farthest / cell) as usize + 8);
        let model = Array3::from_shape_fn((2, shape.0, shape.1), |(layer, row, _)| {
            let vs = profile.at(row as f64 * cell);
            if layer == 0 { vp(row as f64 * cell).max(LEAST_RATIO * vs) } else { vs }
        });
        let (slowest, fastest) = speeds(model.iter());
        let grid = Grid::new(shape, (cell, cell), Top::FreeSurface)?;
        let physics = Elastic::conservative(Domain::new(grid, slowest..=fastest)?, Array2::from_elem(shape, 1000.0))?
            .with_quality(
            model.index_axis(Axis(0), 1).mapv(|vs| Preset::LAND.first_q(vs)),
            self.frequencies[FREQUENCIES / 2],
        )?;
        let station = |offset: &f64| Station::new(3.0 * cell + offset, 0.0, Kind::Vertical);
        let survey = Survey::new(vec![station(&0.0)], self.offsets.iter().map(station).collect());
        let solver = GridSolver::new(grid.nodes().0, grid.nodes().1, 2)?.rough();
        Ok(fwi_al::predict::<f32>(&physics, &solver, &survey, hertz, model.view())?.into_iter().map(unit).collect())
    }
}

/// Zero, if it has no direction.
fn unit(value: Complex64) -> Complex64 {
    if value.norm().is_normal() { value / value.norm() } else { Complex64::ZERO }
}
