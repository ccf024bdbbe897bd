//! A recorder that saturates leaves several samples at exactly its limit.

use super::restore::restore;
use crate::robust::peak;
use crate::{Fault, Finding};

pub(super) fn mend(samples: &mut [f64], _: f64) -> Option<Finding> {
    let limit = peak(samples);
    // The two limits of a converter differ by one count.
    let at_limit = |sample: f64| sample.abs() >= limit * (1.0 - 4e-5);
    let lost: Vec<usize> = (0..samples.len()).filter(|&k| at_limit(samples[k])).collect();
    let exact = |sign: f64| lost.iter().filter(|&&k| samples[k] == sign * limit).count();
    if lost.len() < 2 || (exact(1.0) + exact(-1.0) < 2 && lost.len() < 4) || !is_abrupt(samples, &lost, limit) {
        return None;
    }
    let mut restored = samples.to_vec();
    let trusted = restore(&mut restored, &lost);
    if !trusted {
        return Some(Finding::dropped(Fault::Clipped, lost.len() as f64));
    }
    // What was clipped was at least as large as the limit.
    for &k in &lost {
        samples[k] = samples[k].signum() * (restored[k] * samples[k].signum()).max(samples[k].abs());
    }
    Some(Finding::repaired(Fault::Clipped, lost.len() as f64))
}

/// Whether the ties at the limit are more than coarse counts or a finely sampled crest give by themselves.
fn is_abrupt(samples: &[f64], lost: &[usize], limit: f64) -> bool {
    let mut values = samples.to_vec();
    values.sort_by(f64::total_cmp);
    let count = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).fold(limit, f64::min);
    let just_below = samples.iter().filter(|sample| sample.abs() >= limit - (4.5 * count).max(2e-4 * limit)).count();
    // With fewer than a few hundred counts, two equal peaks are chance.
    let needed = if limit < 2000.0 * count { 6 } else { 2 };
    lost.len() >= needed && 3 * lost.len() > 2 * just_below
}
