//! A record that begins inside its first wave, as the near traces of correlated vibroseis do without their negative lags.

use crate::robust::{peak, quantile, rms};
use crate::{Fault, Finding, FirstBreak};

/// A wave has been cut if the record begins at this part of its peak, and so many times above its noise.
const HARMFUL: f64 = 0.03;
const CLEAR: f64 = 10.0;
/// A zero-phase wavelet reaches so many periods before its middle.
const REACH: f64 = 1.5;

/// Why a trace must go, if its beginning cuts a wave. Its samples are `interval` seconds apart, and the direct wave is due
/// `arrival` seconds after the first. What comes long before that is crosstalk, and no wave.
pub fn truncation(samples: &[f64], interval: f64, arrival: f64) -> Option<Finding> {
    let period = FirstBreak::of(samples, interval).period;
    // An eighth of a period, since the first sample may lie at a node.
    let first = peak(samples.get(..2 + (period / interval / 8.0) as usize)?);
    let noise = quantile(samples.chunks(samples.len().div_ceil(16)).map(rms), 0.2);
    let is_cut = arrival < REACH * period && first > (HARMFUL * peak(samples)).max(CLEAR * noise);
    is_cut.then(|| Finding::dropped(Fault::Truncated, first / peak(samples)))
}
