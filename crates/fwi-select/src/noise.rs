//! The noise in series that also hold a signal, known by being everywhere.
//!
//! In a short window a signal occupies a few frequencies, and in another window it occupies others or none. So at each
//! frequency the quietest windows hold noise alone.

use std::convert::Infallible;
use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::FftPlanner;

/// The longest and the shortest window, in samples.
const LONGEST: usize = 32;
const SHORTEST: usize = 8;
/// The share of the windows that is taken as quiet.
const QUIET: f64 = 0.25;
/// A series that holds few independent samples of the estimate has no room for quiet windows, so the estimate may be the
/// signal's. Its colour is not believed below the first count, and is in full from the second.
const INDEPENDENT: (f64, f64) = (10.0, 20.0);
const PASSES: usize = 12;

/// Stationary noise, which is as strong at a negative frequency as at the positive one.
#[derive(Clone, Debug, PartialEq)]
pub struct Noise {
    /// From frequency zero to half the sampling rate.
    spectrum: Vec<f64>,
}

impl Noise {
    /// Estimates the noise that these series share. Any signal that is diffuse and everywhere counts as noise too.
    ///
    /// Series that are under some ten correlation lengths long show only its white part, and those of fewer than eight
    /// samples none.
    pub fn estimate(series: &[Vec<Complex64>]) -> Self {
        let Ok(noise) = Self::estimate_with(series, |_| Ok::<(), Infallible>(()));
        noise
    }

    /// [`Self::estimate`] for series that several processes share. `sum` must replace each number by its sum over them.
    pub fn estimate_with<E>(
        series: &[Vec<Complex64>],
        mut sum: impl FnMut(&mut [f64]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut sizes = [series.iter().map(Vec::len).sum::<usize>() as f64, series.len() as f64];
        sum(&mut sizes)?;
        // A window of half a series can lie on either side of the signal's origin.
        let window = (1 << ((sizes[0] / sizes[1] / 2.0) as usize).max(1).ilog2()).clamp(SHORTEST, LONGEST);
        let powers = powers(series, window);
        let mut means = |of: &(dyn Fn(usize, f64) -> f64 + Sync)| {
            let tally = |(bin, powers): (usize, &Vec<f64>)| {
                [powers.iter().map(|&power| of(bin, power)).sum(), powers.len() as f64]
            };
            let mut tallies: Vec<[f64; 2]> = powers.par_iter().enumerate().map(tally).collect();
            sum(tallies.as_flattened_mut())?;
            Ok(tallies.into_iter().map(|[sum, count]| sum / count).collect::<Vec<f64>>())
        };

        // Gaussian noise of power n has a mean exp(-power / s) of s / (s + n). Seeking the s at which that is QUIET is
        // like taking a quantile, but is smooth and needs only sums.
        let odds = |share: f64| share / (1.0 - share);
        let mut spectrum: Vec<f64> = means(&|_, power| power.ln())?.into_iter().map(f64::exp).collect();
        for _ in 0..PASSES {
            let shares = means(&|bin, power| (-power / (odds(QUIET) * spectrum[bin])).exp())?;
            spectrum.iter_mut().zip(shares).for_each(|(level, share)| *level *= odds(QUIET) / odds(share.max(0.01)));
        }
        if !spectrum.iter().all(|level| level.is_normal()) {
            return Ok(Self { spectrum: vec![0.0; spectrum.len()] });
        }
        Ok(Self { spectrum }.believed(sizes[0] / sizes[1]))
    }

    /// Moves towards white noise at the weakest level, as far as series of this `length` leave doubt.
    fn believed(self, length: f64) -> Self {
        let memory: f64 = (1..self.window()).map(|lag| self.correlation(lag).powi(2)).sum();
        let belief =
            ((length / (1.0 + 2.0 * memory) - INDEPENDENT.0) / (INDEPENDENT.1 - INDEPENDENT.0)).clamp(0.0, 1.0);
        let floor = self.spectrum.iter().copied().fold(f64::MAX, f64::min);
        Self { spectrum: self.spectrum.iter().map(|level| floor * (level / floor).powf(belief)).collect() }
    }

    /// The mean of `|noise|^2`.
    pub fn variance(&self) -> f64 {
        self.cosine_transform(0)
    }

    /// The correlation of two samples that are `lag` apart. A matrix of these is positive semi-definite.
    pub fn correlation(&self, lag: usize) -> f64 {
        if lag == 0 || self.variance() == 0.0 {
            return f64::from(lag == 0);
        }
        // This taper joins the spectrum's values by straight lines.
        let phase = PI * lag as f64 / self.window() as f64;
        (phase.sin() / phase).powi(2) * self.cosine_transform(lag) / self.variance()
    }

    fn window(&self) -> usize {
        2 * (self.spectrum.len() - 1)
    }

    fn cosine_transform(&self, lag: usize) -> f64 {
        let window = self.window();
        let term = |k: usize| self.spectrum[k.min(window - k)] * (TAU * (k * lag) as f64 / window as f64).cos();
        (0..window).map(term).sum::<f64>() / window as f64
    }
}

/// At each frequency from zero up, the power in each window. Those that are zero tell nothing, and are left out.
fn powers(series: &[Vec<Complex64>], window: usize) -> Vec<Vec<f64>> {
    let hann = |k: usize| (PI * (k as f64 + 0.5) / window as f64).sin().powi(2) / (0.375 * window as f64).sqrt();
    let taper: Vec<f64> = (0..window).map(hann).collect();
    let windows = series.iter().flat_map(|series| series.windows(window).step_by(window / 2));
    let mut spectra: Vec<Complex64> =
        windows.flat_map(|values| values.iter().zip(&taper).map(|(value, weight)| value * weight)).collect();
    let mut powers = vec![Vec::new(); window / 2 + 1];
    if !spectra.is_empty() {
        FftPlanner::new().plan_fft_forward(window).process(&mut spectra);
    }
    for (k, power) in (0..window).cycle().zip(spectra.iter().map(Complex64::norm_sqr)) {
        powers[k.min(window - k)].extend((power > 0.0).then_some(power));
    }
    powers
}
