//! Known wavelets, as spectra at complex frequencies.

use std::f64::consts::{PI, TAU};
use std::path::Path;

use anyhow::{Context, Result, bail};
use fwi_io::{Format, Model, TraceReader};
use num_complex::Complex64;

use super::{Band, Purpose};
use crate::config::{Config, WaveletConfig};

const MOST_SAMPLES: usize = 1 << 17;

pub enum Signature {
    Ricker { peak: f64, delay: f64, amplitude: f64 },
    Sampled { interval: f64, start: f64, values: Vec<f64> },
}

impl Signature {
    /// The config's wavelet. Data that have to be made without one get the sharpest Ricker that the grid carries.
    pub fn load(config: &mut Config, grid_limit: f64, purpose: Purpose) -> Result<Option<Self>> {
        match &config.survey.wavelet {
            &Some(WaveletConfig::Ricker { peak, delay, amplitude }) => {
                Ok(Some(Self::Ricker { peak, delay, amplitude }))
            }
            Some(WaveletConfig::File { path, sample_interval, delay, amplitude }) => {
                let (stated, start, values) = read(path).context("survey.wavelet")?;
                let interval = sample_interval
                    .or(stated)
                    .with_context(|| format!("{} has no times: set survey.wavelet.sample_interval", path.display()))?;
                if values.len() > MOST_SAMPLES || !values.iter().map(|value| value * value).sum::<f64>().is_normal() {
                    bail!(
                        "{}: a wavelet has up to {MOST_SAMPLES} samples, all finite and not all zero",
                        path.display()
                    );
                }
                Ok(Some(Self::Sampled {
                    interval,
                    start: start + delay,
                    values: values.iter().map(|value| value * amplitude).collect(),
                }))
            }
            _ if config.data.files.is_some() && purpose == Purpose::Invert => {
                config.survey.wavelet.get_or_insert(WaveletConfig::Estimate { per_shot: false });
                config.fill("survey", "wavelet", "estimate");
                Ok(None)
            }
            _ => {
                let peak = grid_limit / 2.75;
                let delay = 1.5 / peak;
                config.fill("survey", "wavelet", toml::toml! { ricker = peak amplitude = 1.0 delay = delay });
                Ok(Some(Self::Ricker { peak, delay, amplitude: 1.0 }))
            }
        }
    }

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

    pub fn band(&self) -> Band {
        const POINTS: usize = 2048;
        let step = match self {
            Self::Ricker { peak, .. } => 8.0 * peak,
            Self::Sampled { interval, .. } => 0.5 / interval,
        } / POINTS as f64;
        Band::new(step, &(0..POINTS).map(|k| self.spectrum(k as f64 * step, 0.0).norm_sqr()).collect::<Vec<_>>())
    }
}

/// The sample interval if the file has one, the time of the first sample, and the samples.
fn read(path: &Path) -> Result<(Option<f64>, f64, Vec<f64>)> {
    match Format::of(path) {
        Ok(Format::Segy | Format::Su) => {
            let trace = TraceReader::open(path)?.next().context("the file has no trace")??;
            Ok((trace.interval, trace.delay, trace.samples))
        }
        Ok(_) => match Model::read(path)?.values {
            values if values.shape().contains(&1) => Ok((None, 0.0, values.into_iter().collect())),
            values => bail!("{} has the shape {:?}, and a wavelet is one series", path.display(), values.dim()),
        },
        Err(_) => match fwi_io::read_series(path)? {
            (Some(times), values) if times.len() > 1 => {
                let interval = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
                if times.windows(2).any(|pair| ((pair[1] - pair[0]) / interval - 1.0).abs() > 0.1) || interval >= 1.0 {
                    bail!(
                        "{}: the times must be evenly spaced, and in seconds unless their heading says ms",
                        path.display()
                    );
                }
                Ok((Some(interval), times[0], values))
            }
            (_, values) => Ok((None, 0.0, values)),
        },
    }
}
