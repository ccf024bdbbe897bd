//! The rule for mu in the authors' public code, which differs from the one that they print.
//!
//! It takes one mu for all sources, at which the residual is whitest as a picture of sources by receivers.

use std::path::Path;
use std::sync::Mutex;

use anyhow::Result;
use fwi::{Existing, Job, Results};
use fwi_select::{Residuals, Selector};
use ndarray::{Array2, ArrayView2, Axis, s};
use num_complex::Complex64;
use rustfft::FftPlanner;

/// The word for it in a cell's config.
pub const SELECTOR: &str = "rwp-2d";
/// The top of their range, as a fraction of the largest eigenvalue.
pub const HIGHEST_MU: f64 = 1e-2;

/// The kurtosis of the residual's spectrum along both the receivers and the sources. Each component is judged apart.
struct PlanarWhiteness(Mutex<FftPlanner<f64>>);

impl PlanarWhiteness {
    fn new() -> Self {
        Self(Mutex::new(FftPlanner::new()))
    }

    fn kurtosis(&self, residual: ArrayView2<Complex64>) -> f64 {
        let mut spectrum: Array2<Complex64> = residual.to_owned();
        for axis in [0, 1].map(Axis) {
            let fft = self.0.lock().expect("planning does not panic").plan_fft_forward(spectrum.len_of(axis));
            for mut lane in spectrum.lanes_mut(axis) {
                let mut values = lane.to_vec();
                fft.process(&mut values);
                lane.assign(&ndarray::aview1(&values));
            }
        }
        let power = spectrum.map(Complex64::norm_sqr);
        power.len() as f64 * (&power / power.sum()).pow2().sum()
    }
}

impl Selector for PlanarWhiteness {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let (all, lines, mut first, mut sum) = (residuals.residuals(mu), residuals.spectrum().lines(), 0, 0.0);
        for &length in lines {
            sum += self.kurtosis(all.slice(s![first..first + length, ..]));
            first += length;
        }
        // The criterion belongs to all sources together, so each of them reports the same.
        vec![[sum, lines.len() as f64, 0.0, 0.0]; mu.len()]
    }

    fn score(&self, [sum, count, ..]: [f64; 4]) -> f64 {
        sum / count
    }
}

/// Runs a config in this process, since the program `fwi` has no such selector. If the run diverges, it tells why.
pub fn invert(config: &Path, folder: &Path) -> Result<Option<String>> {
    let plan = Job::load(config)?.with_selector(SELECTOR, PlanarWhiteness::new()).plan()?;
    let mut results = Results::open(folder, &plan, Existing::Replace)?;
    match plan.run(&mut results) {
        Err(error @ fwi::Error::Failed(_)) => {
            results.abandon()?;
            Ok(Some(error.to_string()))
        }
        outcome => {
            results.finish(&outcome?, &[])?;
            Ok(None)
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// Gaussian noise has a kurtosis of 2. If all n sources share it, its power falls on one wavenumber in n.
    #[test]
    fn noise_that_all_sources_share_is_not_white() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let noise = Array2::from_shape_fn((500, 12), |_| {
            Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
        });
        let shared = Array2::from_shape_fn(noise.dim(), |(receiver, _)| noise[(receiver, 0)]);
        let [white, shared] = [noise, shared].map(|residual| PlanarWhiteness::new().kurtosis(residual.view()));
        assert!((white - 2.0).abs() < 0.1 && (shared / 12.0 - 2.0).abs() < 0.3, "{white}, {shared}");
    }
}
