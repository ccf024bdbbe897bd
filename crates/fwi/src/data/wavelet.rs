//! The wavelet of a job: given, read from a file, or left to be estimated.

use std::path::Path;

use fwi_al::Wavelet;
use fwi_io::{Format, Model, TraceReader};
use fwi_records::Signature;

use crate::config::{Check, Config, Series, WaveletConfig};
use crate::earth::Purpose;
use crate::error::{Context, Result, bail};

const MOST_SAMPLES: usize = 1 << 17;

/// How an inversion comes by the wavelet.
#[derive(Clone, Copy, PartialEq)]
pub enum Fitting {
    Known,
    Shared,
    PerShot,
}

/// The sources' wavelet, as far as it is known.
pub struct SourceWavelet {
    /// The wavelet, if it is given or synthetic data need one.
    pub signature: Option<Signature>,
    pub fitting: Fitting,
}

impl SourceWavelet {
    /// What an inversion knows of the wavelet at a frequency, for records with this damping.
    pub fn at(&self, hertz: f64, damping: f64) -> Wavelet {
        match (self.fitting, &self.signature) {
            (Fitting::Known, Some(signature)) => Wavelet::Known(signature.spectrum(hertz, damping)),
            (Fitting::PerShot, _) => Wavelet::PerSource,
            _ => Wavelet::Shared,
        }
    }

    /// Data that have to be made without a wavelet get the sharpest Ricker that the grid carries.
    pub fn load(config: &Config, grid_limit: f64, purpose: Purpose) -> Result<Self> {
        let longest = if config.overruled.heeds(Check::Units) { 1.0 } else { f64::INFINITY };
        let signature = match &config.survey.wavelet {
            &Some(WaveletConfig::Ricker { peak, delay, amplitude }) => {
                Some(Signature::Ricker { peak, delay, amplitude })
            }
            Some(WaveletConfig::Sampled { series, sample_interval, delay, amplitude }) => {
                let (name, (stated, start, values)) = match series {
                    Series::File(path) => (path.display().to_string(), read(path, longest).context("survey.wavelet")?),
                    Series::Listed(values) => ("survey.wavelet".into(), (None, 0.0, values.clone())),
                };
                let interval = sample_interval
                    .or(stated)
                    .with_context(|| format!("{name} has no times: set survey.wavelet.sample_interval"))?;
                if values.len() > MOST_SAMPLES || !values.iter().map(|value| value * value).sum::<f64>().is_normal() {
                    bail!("{name}: a wavelet has up to {MOST_SAMPLES} samples, all finite and not all zero");
                }
                let values = values.iter().map(|value| value * amplitude).collect();
                Some(Signature::Sampled { interval, start: start + delay, values })
            }
            _ if config.description.files.is_some() && purpose == Purpose::Invert => None,
            _ => {
                let peak = grid_limit / 2.75;
                Some(Signature::Ricker { peak, delay: 1.5 / peak, amplitude: 1.0 })
            }
        };
        let fitting = match (&config.survey.wavelet, &signature) {
            (Some(WaveletConfig::Estimate { per_shot: true }), _) => Fitting::PerShot,
            (Some(WaveletConfig::Estimate { .. }), _) | (_, None) => Fitting::Shared,
            _ => Fitting::Known,
        };
        Ok(Self { signature, fitting })
    }
}

/// The sample interval if the file has one, the time of the first sample, and the samples. The interval must be
/// under the `longest`.
fn read(path: &Path, longest: f64) -> Result<(Option<f64>, f64, Vec<f64>)> {
    match Format::of(path) {
        Ok(format) if format.has_traces() => {
            let trace = TraceReader::open(path)?.next().context("the file has no trace")??;
            Ok((trace.interval, trace.delay, trace.samples))
        }
        Ok(format) if format != Format::Text => match Model::read(path)?.values {
            values if values.shape().contains(&1) => Ok((None, 0.0, values.into_iter().collect())),
            values => bail!("{} has the shape {:?}, and a wavelet is one series", path.display(), values.dim()),
        },
        _ => match fwi_io::read_series(path)? {
            (Some(times), values) if times.len() > 1 => {
                let interval = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
                if times.windows(2).any(|pair| ((pair[1] - pair[0]) / interval - 1.0).abs() > 0.1)
                    || interval >= longest
                {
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
