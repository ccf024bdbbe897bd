//! The observed data as spectra by frequency, from one reader and through one cache.
//!
//! Files are one [`Source`] of spectra, and simulations are another. What follows this folder treats both alike.

mod cache;
pub mod frequencies;
pub mod noise;
mod recorded;
mod scan;
mod wavelet;

use fwi_records::Band;
use fwi_survey::{Holdout, Records};
use ndarray::Array2;
use num_complex::Complex64;

pub use self::cache::{Cache, Source, first_distinct};
pub use self::frequencies::ValidationFrequencies;
pub use self::recorded::Recorded;
pub use self::scan::Scan;
pub use self::wavelet::{Fitting, SourceWavelet};
use crate::config::Synthetic;

/// What a job knows of its observed data.
pub struct Data {
    /// Without it, the data are simulated in the reference model.
    pub recorded: Option<Recorded>,
    /// The noise to add. For recorded data its level is zero.
    pub noise: Synthetic,
    pub wavelet: SourceWavelet,
    /// Where the records or the wavelet have energy.
    pub band: Option<Band>,
    pub holdout: Holdout,
    pub validation: ValidationFrequencies,
}

impl Data {
    pub fn records(&self) -> Option<&Records> {
        self.recorded.as_ref().map(|recorded| &recorded.records)
    }

    /// The way in which things are counted along the line. See [`fwi_survey::Sampler::direction`].
    pub fn direction(&self) -> f64 {
        self.recorded.as_ref().map_or(1.0, |recorded| recorded.reader.sampler.direction)
    }

    /// For each trace, what undoes its damping up to its first break. There are none without damping.
    pub fn weights(&self) -> Option<&[f64]> {
        self.records()?.weights.as_deref()
    }

    /// Values of all traces at some frequencies as an array of shape (traces, frequencies), times [`Self::weights`].
    pub fn weighted(&self, columns: &[Vec<Complex64>]) -> Array2<Complex64> {
        let shape = (columns.first().map_or(0, Vec::len), columns.len());
        let weights = self.weights();
        Array2::from_shape_fn(shape, |(trace, k)| columns[k][trace] * weights.map_or(1.0, |weights| weights[trace]))
    }
}
