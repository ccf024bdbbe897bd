//! When the first wave arrives.

use std::f64::consts::TAU;

use crate::robust::{peak, ratio, rms};

/// Noise alone hardly ever swings this many times as far as it usually does in the quietest part of a trace.
const CLEAR: f64 = 8.0;

/// Times in seconds after a trace's first sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FirstBreak {
    /// At or a little before the first arrival. Silencing what comes earlier costs no signal that stands above the noise.
    pub onset: f64,
    /// At or a little before the first wave that cannot be noise, if there is one. A fainter wave may have come before it.
    pub clear_onset: Option<f64>,
    /// The middle of the first strong arrival.
    pub crest: f64,
    /// The trace's dominant period.
    pub period: f64,
    /// Whether a top mute ends inside a loud wave, or right before it.
    pub borders_on_mute: bool,
}

impl FirstBreak {
    /// Of samples that are `interval` seconds apart.
    pub fn of(samples: &[f64], interval: f64) -> Self {
        let slopes: Vec<f64> = samples.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let radians = ratio(rms(&slopes), rms(samples));
        let largest = peak(samples);
        if !(radians > 0.0 && largest.is_finite()) {
            return Self::default();
        }
        let noise = samples.chunks_exact((samples.len() / 16).max(1)).map(rms).fold(f64::MAX, f64::min);
        // An arrival began up to a period before it stood out.
        let onset_above = |threshold: f64| {
            let crossing = samples.iter().position(|sample| sample.abs() > threshold.max(0.005 * largest))?;
            Some((crossing as f64 - TAU / radians).max(0.0) * interval)
        };

        // The energy within half a period, which hardly ripples.
        let half = ((0.25 * TAU / radians).round() as usize).min(samples.len());
        let energy = |k: usize| {
            samples[k.saturating_sub(half)..samples.len().min(k + half + 1)].iter().map(|x| x * x).sum::<f64>()
        };
        let strong = samples.iter().position(|sample| sample.abs() > 0.3 * largest).unwrap_or(0);
        let within = strong..samples.len().min(strong + 4 * half + 1);
        let crest = within
            .step_by(1 + half / 16)
            .map(|k| (k, energy(k)))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(strong, |best| best.0);
        Self {
            onset: onset_above((5.0 * noise).min(0.3 * largest)).unwrap_or(0.0),
            clear_onset: onset_above(CLEAR * noise),
            crest: crest as f64 * interval,
            period: TAU / radians * interval,
            borders_on_mute: crate::zeros::is_loud_after_mute(samples, 2 * half),
        }
    }
}
