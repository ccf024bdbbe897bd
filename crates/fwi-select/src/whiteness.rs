use std::sync::{Mutex, PoisonError};

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::{Error, Residuals, Selector};

/// The residual whiteness principle: `phi = n |F r|_4^4 / |F r|_2^4`, the kurtosis of the residual's spectrum.
///
/// It equals the energy of the normalised circular autocorrelation, and is about 2 for white noise. Each of the
/// spectrum's [lines](crate::Spectrum::with_lines) is transformed apart, and `phi` is the mean over lines and vectors.
pub struct Whiteness {
    step: usize,
    planner: Mutex<FftPlanner<f64>>,
}

impl Whiteness {
    /// For white noise.
    pub fn new() -> Self {
        Self { step: 1, planner: Mutex::new(FftPlanner::new()) }
    }

    /// For noise that is correlated over fewer than `step` samples. Each line is dealt into `step` series of every
    /// `step`-th sample, in which such noise is white again.
    pub fn downsampled(step: usize) -> Result<Self, Error> {
        Error::check("the down-sampling step", step as f64, step > 0, "at least 1")?;
        Ok(Self { step, ..Self::new() })
    }
}

impl Default for Whiteness {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Whiteness {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Whiteness").field("step", &self.step).finish_non_exhaustive()
    }
}

impl Selector for Whiteness {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let all = residuals.residuals(mu);
        let mut tallies = vec![[0.0; 4]; mu.len()];
        let mut start = 0;
        for &line in residuals.spectrum().lines() {
            for phase in 0..self.step.min(line) {
                let rows = (start + phase..start + line).step_by(self.step);
                let length = rows.len();
                let series = |column| rows.clone().map(|row| all[(row, column)]).collect::<Vec<_>>();
                let mut spectra: Vec<Complex64> = (0..mu.len()).flat_map(series).collect();
                let fft = self.planner.lock().unwrap_or_else(PoisonError::into_inner).plan_fft_forward(length);
                fft.process(&mut spectra);
                for (spectrum, tally) in spectra.chunks(length).zip(&mut tallies) {
                    let energy: f64 = spectrum.iter().map(Complex64::norm_sqr).sum();
                    if energy > 0.0 {
                        let kurtosis: f64 = spectrum.iter().map(|value| (value.norm_sqr() / energy).powi(2)).sum();
                        tally[0] += kurtosis * (length * length) as f64;
                        tally[1] += length as f64;
                    }
                }
            }
            start += line;
        }
        tallies
    }

    fn score(&self, [weighted, length, ..]: [f64; 4]) -> f64 {
        weighted / length
    }
}
