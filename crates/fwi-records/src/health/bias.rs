//! A constant added to every sample. Cut off at the ends of the trace, it leaks into every frequency.

use crate::robust::{median, ratio, rms, scatter};
use crate::{Fault, Finding};

/// A bias below this fraction of the trace's level does no harm.
const HARMLESS: f64 = 0.03;

pub(super) fn mend(samples: &mut [f64], _: f64) -> Option<Finding> {
    // A bias is in every part of the trace alike, and the slow tail of a wave is not.
    let parts: Vec<f64> = samples.chunks(samples.len().div_ceil(8)).map(|part| median(part.iter().copied())).collect();
    let bias = median(parts.iter().copied());
    let steady = bias.abs() > 5.0 * scatter(parts.iter().map(|part| part - bias));
    // Waves have no mean, so the mean measures it too. A taper keeps the waves at the ends out of that.
    let taper = |k: usize| (20.0 * k.min(samples.len() - 1 - k) as f64 / samples.len() as f64).min(1.0);
    let (sum, weight) =
        samples.iter().enumerate().fold((0.0, 0.0), |(sum, weight), (k, x)| (sum + taper(k) * x, weight + taper(k)));
    let mean = ratio(sum, weight);
    if !(steady && (mean - bias).abs() < 0.5 * bias.abs() && bias.abs() > HARMLESS * rms(samples)) {
        return None;
    }
    samples.iter_mut().for_each(|sample| *sample -= mean);
    Some(Finding::repaired(Fault::Bias, mean))
}
