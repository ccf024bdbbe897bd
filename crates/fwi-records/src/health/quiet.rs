//! The parts of a record that hold noise alone: before the first arrival, and after the last has faded.
//!
//! A spectrum sums the noise of the whole trace, so silencing them lowers it, and the modelling misses nothing there.
//! No single trace shows where they are. Many at one distance do, at a frequency where the noise is weak.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use crate::robust::{median, quantile};
use crate::{Fault, Finding};

/// A record is seen through this many overlapping windows, and one more. Half of the first and the last lie outside it.
const WINDOWS: usize = 12;
/// The noise floor is this quantile of the windows' levels, and a window is quiet below this many times the floor.
const FLOOR: f64 = 0.15;
const QUIET: f64 = 2.0;
/// The fewest traces whose level is sure enough.
const ENOUGH: f64 = 30.0;
/// Nothing is silenced unless that takes this share of the energy at some frequency.
const WORTH: f64 = 0.02;

/// (count, interval, delay).
type Sampling = (usize, f64, f64);

/// Thirds of an octave.
fn class(distance: f64) -> i64 {
    (3.0 * distance.log2()).floor() as i64
}

/// The earlier of the two windows that hold a sample, and its weight there. The later one has the rest.
fn windows_at(sample: usize, count: usize) -> (usize, f64) {
    let place = (WINDOWS * sample) as f64 / count as f64;
    (place as usize, (FRAC_PI_2 * place.fract()).cos().powi(2))
}

/// Measures how the power of records changes with time and distance. Traces not sampled like the first are passed over.
pub struct QuietMeter {
    frequencies: Vec<f64>,
    sampling: Option<Sampling>,
    /// For each frequency and sample, what it adds to its two windows.
    kernels: Vec<Vec<[Complex64; 2]>>,
    /// For each class the number of traces, and by frequency and window the sum of their powers' logarithms.
    sums: BTreeMap<i64, (f64, Vec<[f64; WINDOWS + 1]>)>,
}

/// Which windows hold noise alone, at each distance.
#[derive(Clone, Debug)]
pub struct Quiet {
    sampling: Sampling,
    windows: BTreeMap<i64, [bool; WINDOWS + 1]>,
}

impl QuietMeter {
    /// The `frequencies`, in Hz, should span the band of interest.
    pub fn new(frequencies: &[f64]) -> Self {
        Self { frequencies: frequencies.to_vec(), sampling: None, kernels: Vec::new(), sums: BTreeMap::new() }
    }

    /// Adds a trace that begins `delay` seconds after the shot, `distance` metres from it.
    pub fn add(&mut self, samples: &[f64], interval: f64, delay: f64, distance: f64) {
        let count = samples.len();
        if *self.sampling.get_or_insert((count, interval, delay)) != (count, interval, delay) {
            return;
        }
        if self.kernels.is_empty() {
            let tap = |hertz: f64, k: usize| {
                let weight = windows_at(k, count).1;
                let turn = Complex64::cis(-TAU * hertz * interval * k as f64);
                [turn * weight, turn * (1.0 - weight)]
            };
            self.kernels = self.frequencies.iter().map(|&hertz| (0..count).map(|k| tap(hertz, k)).collect()).collect();
        }
        let blank = || (0.0, vec![[0.0; WINDOWS + 1]; self.kernels.len()]);
        let (traces, sums) = self.sums.entry(class(distance)).or_insert_with(blank);
        *traces += 1.0;
        for (kernel, sums) in self.kernels.iter().zip(sums) {
            let mut spectra = [Complex64::ZERO; WINDOWS + 1];
            for window in 0..WINDOWS {
                let part = (window * count).div_ceil(WINDOWS)..((window + 1) * count).div_ceil(WINDOWS);
                for ([earlier, later], sample) in kernel[part.clone()].iter().zip(&samples[part]) {
                    spectra[window] += earlier * sample;
                    spectra[window + 1] += later * sample;
                }
            }
            // Logarithms keep a few wild traces from counting for much.
            sums.iter_mut().zip(spectra).for_each(|(sum, value)| *sum += value.norm_sqr().max(f64::MIN_POSITIVE).ln());
        }
    }

    /// The quiet windows, if they hold enough noise to be worth silencing.
    pub fn quiet(&self) -> Option<Quiet> {
        let classes: Vec<_> = self.sums.iter().filter(|(_, (traces, _))| *traces >= ENOUGH).collect();
        let levels = |k: usize| classes.iter().map(move |(_, (traces, sums))| sums[k].map(|sum| (sum / traces).exp()));
        // The outermost windows are cut off, so other frequencies leak into them.
        let inner = |k: usize| levels(k).flat_map(|levels| levels.into_iter().take(WINDOWS).skip(1));
        let mut windows = vec![[true; WINDOWS + 1]; classes.len()];
        for k in 0..self.frequencies.len() {
            let limit = QUIET * quantile(inner(k), FLOOR);
            for (quiet, levels) in windows.iter_mut().zip(levels(k)) {
                quiet.iter_mut().zip(levels).for_each(|(quiet, level)| *quiet &= level < limit);
            }
        }
        for quiet in &mut windows {
            (quiet[0], quiet[WINDOWS]) = (quiet[1], quiet[WINDOWS - 1]);
        }
        let share = |k: usize| {
            let cells = || {
                levels(k).zip(&windows).zip(&classes).flat_map(|((levels, quiet), (_, (traces, _)))| {
                    (1..WINDOWS).map(move |window| (levels[window] * traces, quiet[window]))
                })
            };
            cells().filter(|cell| cell.1).map(|cell| cell.0).sum::<f64>() / cells().map(|cell| cell.0).sum::<f64>()
        };
        // Where the noise drowns every frequency, quiet windows cannot be told from the others.
        let contrast = |k: usize| {
            median(levels(k).map(|levels| levels.into_iter().fold(0.0, f64::max))) / quantile(inner(k), FLOOR)
        };
        let mut frequencies = 0..self.frequencies.len();
        let is_worth =
            frequencies.clone().any(|k| share(k) > WORTH) && frequencies.any(|k| contrast(k) > 1.0 / (WORTH * WORTH));
        let windows = classes.iter().map(|(class, _)| **class).zip(windows).collect();
        is_worth.then_some(Quiet { sampling: self.sampling?, windows })
    }
}

impl Quiet {
    /// Fades out the quiet parts of a trace, if it has any. The arguments are those of [`QuietMeter::add`].
    pub fn silence(&self, samples: &mut [f64], interval: f64, delay: f64, distance: f64) -> Option<Finding> {
        let count = samples.len();
        let quiet = self.windows.get(&class(distance)).filter(|_| self.sampling == (count, interval, delay))?;
        let mut silenced = 0.0;
        for (k, sample) in samples.iter_mut().enumerate() {
            let (window, weight) = windows_at(k, count);
            let share = weight * f64::from(quiet[window]) + (1.0 - weight) * f64::from(quiet[window + 1]);
            *sample *= 1.0 - share;
            silenced += share * interval;
        }
        (silenced > 0.0).then(|| Finding::repaired(Fault::AmbientNoise, silenced))
    }
}
