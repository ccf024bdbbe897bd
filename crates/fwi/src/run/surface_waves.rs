//! The dispersion of one shot, as it was recorded and as a simulation in the result gives it.

use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;

use crate::measures::{Span, extremes};

const VELOCITIES: usize = 160;

/// Phase-shift images of one shot (Park, Miller & Xia 1998). Each has the shape (velocities, frequencies), and is 1 where
/// all traces agree on a velocity.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dispersion {
    /// The frequencies of the first and the last column, in Hz.
    pub frequencies: (f64, f64),
    /// The velocities of the first and the last row, in m/s.
    pub velocities: (f64, f64),
    /// The image of the records.
    pub recorded: Array2<f64>,
    /// The image of a plain simulation in the result.
    pub predicted: Array2<f64>,
}

impl Dispersion {
    /// The spectra have the shape (traces, frequencies). `speeds` are the slowest and the fastest that the waves see.
    pub(super) fn of(distances: &[f64], frequencies: &[f64], spectra: [&Array2<Complex64>; 2], speeds: Span) -> Self {
        let velocities = (0.6 * speeds.0, 1.5 * speeds.1);
        let live: Vec<usize> =
            (0..distances.len()).filter(|&trace| spectra[0][(trace, 0)] != Complex64::ZERO).collect();
        let [recorded, predicted] = spectra.map(|spectra| {
            Array2::from_shape_fn((VELOCITIES, frequencies.len()), |(row, k)| {
                let speed = velocities.0 + (velocities.1 - velocities.0) * row as f64 / (VELOCITIES - 1) as f64;
                let phase =
                    |&trace: &usize| spectra[(trace, k)].arg() + TAU * frequencies[k] * distances[trace] / speed;
                live.iter().map(phase).map(Complex64::cis).sum::<Complex64>().norm() / live.len().max(1) as f64
            })
        });
        Self { frequencies: extremes(frequencies.iter().copied()), velocities, recorded, predicted }
    }
}
