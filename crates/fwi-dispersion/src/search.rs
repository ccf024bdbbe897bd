//! First guesses at the ground. A few shapes of profile are scaled in depth and in speed, until the strongest wave of each
//! runs along a ridge of the records. On logarithmic axes that only shifts its curve, so all scales can be tried.

use std::f64::consts::TAU;

use rayon::prelude::*;

use crate::stiffness::Harmonic;
use crate::wavefield::{Column, LOSS};
use crate::{Ground, Layer, Spread, Wave};

/// The step of all logarithmic axes.
const STEP: f64 = 0.025;
/// Vs grows by these powers of depth, as it does under the soil's own weight, and steps up by these factors at a depth of 1.
const POWERS: [f64; 4] = [0.04, 0.15, 0.3, 0.5];
const CONTRASTS: [f64; 4] = [1.0, 1.5, 2.2, 3.5];
/// The ratios of Vp to Vs, in dry ground and in wet.
const RATIOS: [f64; 2] = [2.0, 6.0];
/// The curve of a shape has a point at every so many steps, between these logarithms of frequency.
const EVERY: usize = 4;
const FREQUENCIES: (f64, f64) = (-3.0, 2.5);
/// The speeds of sound in air from -10 to 35 °C, in m/s.
pub const AIR: std::ops::Range<f64> = 325.0..352.0;

/// A ground, with the length of its strongest wave at each frequency of a spread.
pub struct Guess {
    pub ground: Ground,
    pub is_wet: bool,
    pub lengths: Vec<f64>,
    pub score: f64,
}

/// A ground whose Vs is about 1 above a depth of 1.
struct Shape {
    ground: Ground,
    is_wet: bool,
    /// The logarithm of the length of its strongest wave, at each point of its curve.
    curve: Vec<f64>,
}

impl Shape {
    fn new(wave: Wave, power: f64, contrast: f64, ratio: f64) -> Self {
        let edges = [0.0, 0.06, 0.14, 0.25, 0.42, 0.66, 1.0, 1.6, 2.6, 4.2, f64::INFINITY];
        let layer = |two: &[f64]| {
            let vs = (0.1 + 0.5 * (two[0] + two[1].min(6.0))).powf(power) * if two[0] < 1.0 { 1.0 } else { contrast };
            Layer::new(two[1] - two[0], ratio * vs, vs)
        };
        let (ground, mut column) = (Ground { layers: edges.windows(2).map(layer).collect() }, Column::default());
        let (slowest, fastest) = ((0.85 * ground.slowest()).ln(), ground.layers[edges.len() - 2].vs.ln());
        let strongest = |point: usize| {
            let hertz = (FREQUENCIES.0 + STEP * (EVERY * point) as f64).exp();
            let speeds = (0..=((fastest - slowest) / STEP) as usize).map(|k| (slowest + STEP * k as f64).exp());
            let size = |speed: f64| {
                let harmonic = Harmonic { wave, omega: TAU * hertz, wavenumber: TAU * hertz / speed, loss: LOSS };
                (column.load(&ground, harmonic)[1].im.abs() * harmonic.wavenumber, (speed / hertz).ln())
            };
            speeds.map(size).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
        };
        let points = ((FREQUENCIES.1 - FREQUENCIES.0) / STEP) as usize / EVERY;
        Self { curve: (0..=points).map(strongest).collect(), ground, is_wet: ratio > RATIOS[0] }
    }

    /// The logarithm of the wavelength at that of a frequency. Beyond the ends of the curve, the speed stays as it is.
    fn length(&self, frequency: f64) -> f64 {
        let gap = STEP * EVERY as f64;
        let point = (((frequency - FREQUENCIES.0) / gap).round().max(0.0) as usize).min(self.curve.len() - 1);
        self.curve[point] - (frequency - FREQUENCIES.0 - gap * point as f64)
    }

    /// The guess in which a frequency of 1 and a depth of 1 have these logarithms.
    fn scaled(&self, spread: &Spread, frequency: f64, depth: f64, score: f64) -> Guess {
        let (metres, speed) = (depth.exp(), (depth + frequency).exp());
        let layer = |own: &Layer| Layer::new(metres * own.thickness, speed * own.vp, speed * own.vs);
        let lengths =
            spread.frequencies.iter().map(|hertz| metres * self.length(hertz.ln() - frequency).exp()).collect();
        Guess {
            ground: Ground { layers: self.ground.layers.iter().map(layer).collect() },
            is_wet: self.is_wet,
            lengths,
            score,
        }
    }
}

/// The best guess of each shape, with the best of all first.
pub fn guesses(spread: &Spread, wave: Wave) -> Vec<Guess> {
    let (shortest, frequencies) = (spread.step.ln(), Vec::from_iter(spread.frequencies.iter().map(|hertz| hertz.ln())));
    let rows = ((spread.aperture().ln() - shortest) / STEP + 0.5) as usize + 1;
    let row = |row: usize| {
        let length = (shortest + STEP * row as f64).exp();
        // The air wave is as coherent as any. A ridge that only crosses its speed loses little.
        let worth = |(k, coherence): (usize, f64)| {
            coherence
                * spread.levels[k].sqrt()
                * if AIR.contains(&(length * spread.frequencies[k])) { 0.5 } else { 1.0 }
        };
        spread.coherences(length).into_iter().enumerate().map(worth).collect::<Vec<f64>>()
    };
    let image: Vec<Vec<f64>> = (0..rows).into_par_iter().map(row).collect();

    let slide = |shape: Shape| {
        let (first, last) =
            (frequencies[0] - 0.5 * FREQUENCIES.1, frequencies[frequencies.len() - 1] - 0.5 * FREQUENCIES.0);
        let mut best = (f64::NEG_INFINITY, 0.0, 0.0);
        for frequency in (0..((last - first) / (2.0 * STEP)) as usize).map(|k| first + 2.0 * STEP * k as f64) {
            let curve: Vec<isize> =
                frequencies.iter().map(|own| (shape.length(own - frequency) / STEP).round() as isize).collect();
            for shift in -curve[0]..rows as isize - curve[curve.len() - 1] {
                let cell = |(k, row): (usize, &isize)| Some(image.get(usize::try_from(row + shift).ok()?)?[k]);
                let score: f64 = curve.iter().enumerate().filter_map(cell).sum();
                if score > best.0 {
                    best = (score, frequency, shortest + STEP * shift as f64);
                }
            }
        }
        shape.scaled(spread, best.1, best.2, best.0)
    };
    let ratios = if wave == Wave::Love { &RATIOS[..1] } else { &RATIOS[..] };
    let shapes: Vec<_> = ndarray::indices((POWERS.len(), CONTRASTS.len(), ratios.len())).into_iter().collect();
    let mut guesses: Vec<Guess> = shapes
        .into_par_iter()
        .map(|(power, contrast, ratio)| slide(Shape::new(wave, POWERS[power], CONTRASTS[contrast], ratios[ratio])))
        .collect();
    guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
    guesses
}
