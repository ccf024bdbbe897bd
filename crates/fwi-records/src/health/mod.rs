//! The faults that a trace shows by itself, or beside its neighbours. Each check is one file.

mod bias;
mod clipping;
mod gain;
mod hum;
mod level;
mod mute;
mod quiet;
mod restore;
mod spikes;
mod truncation;

pub use self::gain::TimeGain;
pub use self::level::Level;
pub use self::mute::mute;
pub use self::quiet::{Quiet, QuietMeter};
pub use self::truncation::truncation;
use crate::{Action, Fault, Faults, Finding};

/// Looks for one fault in samples that are so many seconds apart, and takes it out if it can.
type Check = fn(&mut [f64], f64) -> Option<Finding>;

/// Clipping is known by equal samples, so it comes before anything that changes them.
const CHECKS: [(Fault, Check); 4] = [
    (Fault::Clipped, clipping::mend),
    (Fault::Spikes, spikes::mend),
    (Fault::Bias, bias::mend),
    (Fault::Hum, hum::mend),
];
/// Fewer samples than this tell no fault from signal.
const FEWEST_SAMPLES: usize = 64;

/// Mends a trace whose samples are `interval` seconds apart, and says what was wrong. A sound trace keeps every bit.
pub fn mend(samples: &mut [f64], interval: f64) -> Vec<Finding> {
    mend_only(samples, interval, Faults::ALL)
}

/// Like [`mend`], but it looks only for these faults. A trace that holds no numbers, or only one, is dropped all the same.
pub fn mend_only(samples: &mut [f64], interval: f64, faults: Faults) -> Vec<Finding> {
    if !samples.iter().all(|sample| sample.is_finite()) {
        return vec![Finding::dropped(Fault::NotFinite, 0.0)];
    }
    if samples.iter().all(|&sample| sample == samples[0]) {
        return vec![Finding::dropped(Fault::Dead, 0.0)];
    }
    let mut findings: Vec<Finding> = Vec::new();
    for (_, check) in CHECKS.into_iter().filter(|(fault, _)| faults.contains(*fault)) {
        if samples.len() >= FEWEST_SAMPLES && findings.iter().all(|finding| finding.action == Action::Repaired) {
            findings.extend(check(samples, interval));
        }
    }
    findings
}
