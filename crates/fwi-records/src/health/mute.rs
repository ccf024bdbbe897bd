//! A processor's top mute that has taken the first waves of a trace.

use crate::zeros::muted;
use crate::{Fault, Finding};

/// Why a trace must go, if a mute has taken waves that a simulation would have. Its samples are `interval` seconds apart, and the
/// first wave is under way `arrival` seconds after the first. A mute that ends before that has taken only noise.
pub fn mute(samples: &[f64], interval: f64, arrival: f64) -> Option<Finding> {
    let seconds = muted(samples) as f64 * interval;
    (seconds > arrival.max(0.0)).then(|| Finding::dropped(Fault::Muted, seconds - arrival))
}
