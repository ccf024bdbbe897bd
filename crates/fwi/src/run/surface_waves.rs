//! How fast the surface waves of a land survey run at each frequency, and how deep they reach.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

use crate::measures::{Span, extremes};
use crate::strategy::Problem;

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
    /// The spectra have the shape (traces, frequencies). `speeds` are the ground's slowest and fastest.
    pub(super) fn of(distances: &[f64], frequencies: &[f64], spectra: [&Array2<Complex64>; 2], speeds: Span) -> Self {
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

/// How far below the surface the records' surface waves can see in a model, in metres. Body waves have no such limit.
pub fn depth_seen(problem: &Problem, model: ArrayView3<f64>) -> Option<f64> {
    let (earth, acquisition) = (&problem.forward.earth, &problem.forward.acquisition);
    let reach = earth.preset.reach.filter(|_| model.dim() == earth.start.dim())?;
    let (vs, dz, column) = (earth.slowest(model), earth.grid.spacing().0, model.dim().2 / 2);
    // The depth at which an S wave from the surface has run for that part of a period.
    let times = (0..vs.nrows()).filter(|&row| !earth.is_air((row, column))).scan(0.0, |time, row| {
        *time += dz / vs[(row, column)];
        Some(*time)
    });
    let depth = dz * times.take_while(|time| time * problem.schedule.distinct[0] <= reach).count() as f64;
    let offsets =
        (0..acquisition.traces()).map(|trace| acquisition.stations(trace)).map(|[from, to]| (from.x - to.x).abs());
    Some(depth.min(reach * extremes(offsets).1))
}
