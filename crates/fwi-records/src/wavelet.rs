//! Known wavelets, as spectra at complex frequencies.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::Band;

/// What a source emits.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Signature {
    /// `amplitude (1 - 2a) exp(-a)` with `a = (pi peak (t - delay))^2`.
    Ricker { peak: f64, delay: f64, amplitude: f64 },
    /// Values that are `interval` seconds apart, the first `start` seconds after the shot.
    Sampled { interval: f64, start: f64, values: Vec<f64> },
}

impl Signature {
    /// The spectrum at a frequency in Hz, with a damping in 1/s.
    pub fn spectrum(&self, frequency: f64, damping: f64) -> Complex64 {
        let s = Complex64::new(damping, TAU * frequency);
        match self {
            &Self::Ricker { peak, delay, amplitude } => {
                let squared = -(s / (TAU * peak)).powi(2);
                amplitude * 2.0 / (PI.sqrt() * peak) * squared * (-squared - s * delay).exp()
            }
            Self::Sampled { interval, .. } if frequency * interval > 0.5 => Complex64::ZERO,
            Self::Sampled { interval, start, values } => {
                let step = (-s * interval).exp();
                values.iter().rev().fold(Complex64::ZERO, |sum, value| sum * step + value)
                    * (-s * start).exp()
                    * interval
            }
        }
    }

    /// Where it has energy.
    pub fn band(&self) -> Band {
        const POINTS: usize = 2048;
        let step = match self {
            Self::Ricker { peak, .. } => 8.0 * peak,
            Self::Sampled { interval, .. } => 0.5 / interval,
        } / POINTS as f64;
        Band::new(step, &(0..POINTS).map(|k| self.spectrum(k as f64 * step, 0.0).norm_sqr()).collect::<Vec<_>>())
    }
}
