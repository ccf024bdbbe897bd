//! What is known of the wavelet, and its least-squares estimate.

use num_complex::Complex64;

/// The source's spectrum at one frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Wavelet {
    /// The same known value for all sources.
    Known(Complex64),
    /// One value for all sources, estimated from the records.
    Shared,
    /// One value for each source, estimated from its records.
    PerSource,
}

/// The sums from which least squares finds the factor between some predictions and their records.
#[derive(Clone, Copy, Debug, Default)]
pub struct WaveletFit {
    /// The sum of each record times its conjugate prediction.
    pub correlation: Complex64,
    /// The energy of the predictions.
    pub energy: f64,
}

impl WaveletFit {
    /// Takes in one trace. Any weight must have been applied to both values.
    #[inline]
    pub fn add(&mut self, record: Complex64, prediction: Complex64) {
        self.correlation += record * prediction.conj();
        self.energy += prediction.norm_sqr();
    }

    /// The factor that brings the predictions nearest to the records. There is none if nothing was predicted.
    pub fn wavelet(&self) -> Option<Complex64> {
        (self.energy > 0.0).then(|| self.correlation / self.energy)
    }

    /// The energy of the records that the predictions explain with that factor.
    pub fn explained(&self) -> f64 {
        crate::robust::ratio(self.correlation.norm_sqr(), self.energy)
    }
}
