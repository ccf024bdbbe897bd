//! The dispersion of one shot, as it was recorded and as a simulation in the result gives it.

use fwi_dispersion::{Spread, Trace};
use fwi_records::statistics::{Span, extremes};
use ndarray::Array2;
use num_complex::Complex64;

use crate::measures::evenly;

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
    ///
    /// There are no images if the traces are too few.
    pub(super) fn of(
        distances: &[f64],
        frequencies: &[f64],
        spectra: [&Array2<Complex64>; 2],
        speeds: Span,
    ) -> Option<Self> {
        let velocities = (0.6 * speeds.0, 1.5 * speeds.1);
        let live = Vec::from_iter((0..distances.len()).filter(|&trace| spectra[0][(trace, 0)] != Complex64::ZERO));
        let [recorded, predicted] = spectra.map(|spectra| {
            let gather = live.iter().map(|&trace| Trace::new(distances[trace], spectra.row(trace).to_vec())).collect();
            Spread::new(frequencies.to_vec(), vec![gather])
                .ok()
                .map(|spread| spread.image(&evenly(velocities, VELOCITIES)))
        });
        Some(Self {
            frequencies: extremes(frequencies.iter().copied()),
            velocities,
            recorded: recorded?,
            predicted: predicted?,
        })
    }
}
