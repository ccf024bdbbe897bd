//! A processor's top mute: exact zeros at the beginning of a trace, which no recorder leaves.

use crate::robust::peak;

/// A trace that rises from its zeros to this part of its peak within so many samples has been cut. Simulated records may begin
/// with zeros too, but they rise from those by degrees.
const ABRUPT: f64 = 1e-4;
const RISE: usize = 3;
/// A trace is loud above this part of its peak.
const LOUD: f64 = 0.3;

/// The number of samples at the beginning of a trace that a mute has set to zero.
pub(crate) fn muted(samples: &[f64]) -> usize {
    let zeros = samples.iter().take_while(|&&sample| sample == 0.0).count();
    let first = peak(&samples[zeros..samples.len().min(zeros + RISE)]);
    if zeros > RISE && first > ABRUPT * peak(samples) { zeros } else { 0 }
}

/// Whether a trace is loud within so many samples after a mute. The mute may then have cut into its first wave.
pub(crate) fn is_loud_after_mute(samples: &[f64], within: usize) -> bool {
    let zeros = muted(samples);
    zeros > 0 && peak(&samples[zeros..samples.len().min(zeros + within)]) > LOUD * peak(samples)
}
