//! Between time and a few frequencies, by `X(f) = integral of x(t) exp(-damping t) exp(-2 pi i f t) dt`.

use std::f64::consts::{PI, TAU};

use anyhow::{Result, bail};
use num_complex::Complex64;
use rustfft::Fft;

/// Each end of a time window is tapered over this fraction of it.
const TAPER: f64 = 0.05;

pub struct Transform<'a> {
    frequencies: &'a [f64],
    damping: f64,
    window: Option<(f64, f64)>,
    /// The sampling of the last trace, (count, interval, delay), and the kernel of each frequency for it.
    kernels: ((usize, f64, f64), Vec<Vec<Complex64>>),
}

impl<'a> Transform<'a> {
    pub fn new(frequencies: &'a [f64], damping: f64, window: Option<(f64, f64)>) -> Self {
        Self { frequencies, damping, window, kernels: ((0, 0.0, 0.0), Vec::new()) }
    }

    pub fn apply(&mut self, samples: &[f64], interval: f64, delay: f64) -> Result<Vec<Complex64>> {
        let sampling = (samples.len(), interval, delay);
        if self.kernels.0 != sampling {
            self.check(sampling)?;
            let times = || (0..samples.len()).map(|k| delay + k as f64 * interval);
            let kernel = |hertz: &f64| {
                times().map(|t| Complex64::from_polar(interval * self.weight(t), -TAU * hertz * t)).collect()
            };
            self.kernels = (sampling, self.frequencies.iter().map(kernel).collect());
        }
        Ok(self.kernels.1.iter().map(|kernel| kernel.iter().zip(samples).map(|(k, x)| k * x).sum()).collect())
    }

    fn check(&self, (count, interval, delay): (usize, f64, f64)) -> Result<()> {
        let (from, to) = self.window.unwrap_or((f64::MIN, f64::MAX));
        let (end, nyquist) = (delay + count as f64 * interval, 0.5 / interval);
        let length = end.min(to) - delay.max(from);
        if length <= 0.0 {
            bail!("data.time_window = [{from}, {to}] misses the trace, which runs from {delay} to {end:.3} s");
        }
        match self.frequencies {
            [.., highest] if *highest >= nyquist => bail!(
                "a sample interval of {interval} s cannot carry {highest} Hz: keep inversion.cycles below the Nyquist frequency, {nyquist:.2} Hz"
            ),
            [lowest, ..] if lowest * length < 1.0 => bail!(
                "{length:.3} s of record cannot carry {lowest} Hz: keep inversion.cycles above {:.2} Hz",
                length.recip()
            ),
            _ => Ok(()),
        }
    }

    fn weight(&self, time: f64) -> f64 {
        let ramp = |inside: f64, width: f64| 0.5 - 0.5 * (PI * (inside / width).clamp(0.0, 1.0)).cos();
        let window = self.window.map_or(1.0, |(from, to)| {
            // A window that opens at the shot has nothing to cut there.
            let width = TAPER * (to - from);
            ramp(to - time, width) * if from > 0.0 { ramp(time - from, width) } else { 1.0 }
        });
        window * (-self.damping * time).exp()
    }
}

/// The first `count` samples of a trace, from its damped spectrum at `(k + 1/2) / period`.
///
/// The half step keeps clear of 0 Hz, where the wave equation has no solution. `inverse` spans the period.
pub fn to_time(
    spectrum: impl Iterator<Item = Complex64>,
    inverse: &dyn Fft<f64>,
    (period, damping): (f64, f64),
    count: usize,
) -> Vec<f64> {
    let mut values: Vec<Complex64> = spectrum.collect();
    values.resize(inverse.len(), Complex64::ZERO);
    inverse.process(&mut values);
    let sample = |(k, value): (usize, &Complex64)| {
        let time = period * k as f64 / inverse.len() as f64;
        (value * Complex64::new(damping * time, PI * time / period).exp()).re * 2.0 / period
    };
    values.iter().enumerate().take(count).map(sample).collect()
}
