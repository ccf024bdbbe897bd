//! Between time and a few frequencies, by `X(f) = integral of x(t) exp(-damping t) exp(-2 pi i f t) dt`.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::Error;

/// Each end of a time window is tapered over this fraction of it.
const TAPER: f64 = 0.05;

/// From a trace to its spectrum at a few frequencies.
pub struct Transform<'a> {
    frequencies: &'a [f64],
    damping: f64,
    window: Option<(f64, f64)>,
    /// The sampling of the last trace, (count, interval, delay), and for each of its samples a factor a frequency.
    kernels: ((usize, f64, f64), Vec<Complex64>),
}

impl<'a> Transform<'a> {
    /// `frequencies` rise, and `damping` is in 1/s. A `window` of seconds is tapered over 5 % at each end.
    /// One that ends after a trace ends with it.
    pub fn new(frequencies: &'a [f64], damping: f64, window: Option<(f64, f64)>) -> Self {
        Self { frequencies, damping, window, kernels: ((0, 0.0, 0.0), Vec::new()) }
    }

    /// The spectrum of samples that are `interval` seconds apart, and start `delay` seconds after the shot.
    pub fn apply(&mut self, samples: &[f64], interval: f64, delay: f64) -> Result<Vec<Complex64>, Error> {
        let sampling = (samples.len(), interval, delay);
        if self.kernels.0 != sampling {
            self.check(sampling)?;
            let factors = |time: f64| {
                let weight = interval * self.weight(time, delay + interval * samples.len() as f64);
                self.frequencies.iter().map(move |hertz| Complex64::from_polar(weight, -TAU * hertz * time))
            };
            self.kernels = (sampling, (0..samples.len()).flat_map(|k| factors(delay + k as f64 * interval)).collect());
        }
        let mut spectrum = vec![Complex64::ZERO; self.frequencies.len()];
        for (factors, sample) in self.kernels.1.chunks(self.frequencies.len().max(1)).zip(samples) {
            spectrum.iter_mut().zip(factors).for_each(|(sum, factor)| *sum += factor * sample);
        }
        Ok(spectrum)
    }

    fn check(&self, (count, interval, delay): (usize, f64, f64)) -> Result<(), Error> {
        let (from, to) = self.window.unwrap_or((f64::MIN, f64::MAX));
        let end = delay + count as f64 * interval;
        let nyquist = 0.5 / interval;
        let length = end.min(to) - delay.max(from);
        if length <= 0.0 {
            return Err(Error::Window { window: (from, to), trace: (delay, end) });
        }
        match *self.frequencies {
            [.., frequency] if frequency >= nyquist => Err(Error::Aliased { frequency, interval }),
            [frequency, ..] if frequency * length < 1.0 => Err(Error::TooShort { frequency, length }),
            _ => Ok(()),
        }
    }

    fn weight(&self, time: f64, end: f64) -> f64 {
        let ramp = |inside: f64, width: f64| 0.5 - 0.5 * (PI * (inside / width).clamp(0.0, 1.0)).cos();
        let window = self.window.map(|(from, to)| (from, to.min(end))).map_or(1.0, |(from, to)| {
            // A window that opens at the shot has nothing to cut there.
            let width = TAPER * (to - from);
            ramp(to - time, width) * if from > 0.0 { ramp(time - from, width) } else { 1.0 }
        });
        window * (-self.damping * time).exp()
    }
}

/// From a spectrum back to a trace: the frequencies and the damping at which to model it, and the inverse transform.
#[derive(Clone)]
pub struct Synthesis {
    inverse: Arc<dyn Fft<f64>>,
    samples: usize,
    period: f64,
    highest: f64,
}

impl Synthesis {
    /// Whatever wraps around the period has been damped by this factor.
    const WRAP_AROUND: f64 = 100.0;

    /// For traces of `samples` values, `interval` seconds apart from the shot on, that fade out towards `highest` Hz.
    pub fn new(samples: usize, interval: f64, highest: f64) -> Self {
        // The spare quarter of the period keeps the wavelet's onset from wrapping into the record.
        let steps = samples.saturating_sub(1);
        let inverse = FftPlanner::new().plan_fft_inverse(steps + steps / 4 + 2);
        Self { samples, period: inverse.len() as f64 * interval, inverse, highest }
    }

    /// The damping of the spectrum, in 1/s.
    pub fn damping(&self) -> f64 {
        Self::WRAP_AROUND.ln() / self.period
    }

    /// The frequencies of the spectrum. They keep half a step clear of 0 Hz, where a wave equation has no solution.
    pub fn frequencies(&self) -> impl ExactSizeIterator<Item = f64> + use<> {
        let period = self.period;
        (0..(self.highest * period - 0.5).ceil() as usize).map(move |k| (k as f64 + 0.5) / period)
    }

    /// The trace whose spectrum has these values at [`Self::frequencies`].
    pub fn trace(&self, spectrum: impl IntoIterator<Item = Complex64>) -> Vec<f64> {
        let taper = |hertz: f64| (0.5 * PI * ((1.0 - hertz / self.highest) / 0.15).min(1.0)).sin().powi(2);
        let mut values: Vec<Complex64> =
            spectrum.into_iter().zip(self.frequencies()).map(|(value, hertz)| value * taper(hertz)).collect();
        values.resize(self.inverse.len(), Complex64::ZERO);
        self.inverse.process(&mut values);
        let period = self.period;
        let damping = self.damping();
        let sample = |(k, value): (usize, &Complex64)| {
            let time = period * k as f64 / values.len() as f64;
            (value * Complex64::new(damping * time, PI * time / period).exp()).re * 2.0 / period
        };
        values.iter().enumerate().take(self.samples).map(sample).collect()
    }
}
