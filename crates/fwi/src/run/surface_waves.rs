//! How fast the surface waves of a land survey run at each frequency, and how deep they reach.

use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex64;

use crate::Plan;
use crate::measures::extremes;

const VELOCITIES: usize = 160;
/// A Rayleigh wave says little of what lies deeper than this many of its wavelengths, or of the spread's length.
const REACH: f64 = 1.0 / 3.0;

/// Phase-shift images of one shot (Park, Miller & Xia 1998). Each has the shape (velocities, frequencies), and is 1 where
/// all traces agree on a velocity.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dispersion {
    /// Of the first and the last column, in Hz.
    pub frequencies: (f64, f64),
    /// Of the first and the last row, in m/s.
    pub velocities: (f64, f64),
    /// Of the records.
    pub recorded: Array2<f64>,
    /// Of a plain simulation in the result.
    pub predicted: Array2<f64>,
}

impl Dispersion {
    /// The spectra have the shape (traces, frequencies). `speeds` are the ground's slowest and fastest.
    pub(super) fn new(
        distances: &[f64],
        frequencies: &[f64],
        spectra: [&Array2<Complex64>; 2],
        speeds: (f64, f64),
    ) -> Self {
        let velocities = (0.6 * speeds.0, 1.2 * speeds.1);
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

impl Plan {
    /// On land, how far below the surface the records can see, in metres: a third of their longest Rayleigh wave in a model,
    /// or of their longest offset. Below that the model is the start's, or a guess.
    pub fn depth_seen(&self, model: ndarray::ArrayView3<f64>) -> Option<f64> {
        let (earth, survey) = (&self.setup.earth, &self.setup.acquisition.survey);
        let vs = model
            .outer_iter()
            .nth(1)
            .filter(|vs| earth.regime.has_surface_waves() && vs.dim() == earth.grid.shape())?;
        let (dz, column) = (earth.grid.spacing().0, vs.ncols() / 2);
        // The depth at which an S wave from the surface has run for that part of a period.
        let ground = (0..vs.nrows()).filter(|&row| !earth.is_air((row, column)));
        let times = ground.scan(0.0, |time, row| {
            *time += dz / vs[(row, column)];
            Some(*time)
        });
        let depth = dz * times.take_while(|time| time * self.setup.frequencies[0] <= REACH).count() as f64;
        let offsets =
            self.setup.acquisition.cells().iter().map(|&(i, j)| (survey.sources[i].x - survey.receivers[j].x).abs());
        Some(depth.min(REACH * extremes(offsets).1))
    }
}
