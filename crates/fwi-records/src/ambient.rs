//! The noise of a trace, as it shows before the waves have come or after they have gone.

use std::f64::consts::PI;

use crate::robust::rms;
use crate::zeros::muted;

/// The noise is taken from one part in so many of the trace, at its beginning or its end.
const PARTS: usize = 8;

/// A trace of the same length that holds its noise alone, with the same spectrum. Each `seed` gives another.
///
/// The quieter end of the trace is repeated with random signs. Any waves in that end count too, so the true noise may be less.
pub fn ambient_noise(samples: &[f64], seed: u64) -> Vec<f64> {
    let zeros = muted(samples);
    let live = &samples[zeros..];
    let hop = (live.len() / (2 * PARTS)).max(1);
    let length = (2 * hop).min(live.len());
    let (first, last) = (&live[..length], &live[live.len() - length..]);
    let quiet = if rms(first) < rms(last) { first } else { last };
    // The squares of two sine tapers that overlap by half sum to 1, so the level stays the same throughout.
    let tapered = Vec::from_iter((0..length).map(|k| quiet[k] * (PI * (k as f64 + 0.5) / length as f64).sin()));
    let signs = (seed + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let signs = (signs ^ (signs >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let of_copy = |copy: usize, sample: usize| {
        let value = tapered.get(sample).copied().unwrap_or(0.0);
        if signs.rotate_left(copy as u32) >> 63 == 1 { -value } else { value }
    };
    let noise = (0..live.len()).map(|k| of_copy(k / hop, hop + k % hop) + of_copy(k / hop + 1, k % hop));
    std::iter::repeat_n(0.0, zeros).chain(noise).collect()
}
