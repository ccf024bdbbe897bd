//! A gain that grows with time, as processors apply to make late arrivals visible.

use super::Level;
use crate::robust::{median, quantile};
use crate::{Fault, Finding, FirstBreak, Layout};

/// The time since the shot to a power, by which records have been multiplied.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeGain(f64);

impl TimeGain {
    /// The gains that traces of these levels may have been given. There are none if they fade with distance as waves do.
    ///
    /// Nor are there any if all have one level: they were then scaled one by one, which has left no trace of the gain.
    pub fn suspected(layout: &Layout, levels: &[Option<Level>]) -> Vec<Self> {
        let known = || layout.pairs.iter().zip(levels).filter_map(|(pair, level)| Some((pair.distance(), (*level)?)));
        let [near, far] = [0.1, 0.6].map(|fraction| quantile(known().map(|trace| trace.0), fraction));
        let level =
            |wanted: &dyn Fn(f64) -> bool| median(known().filter(|trace| wanted(trace.0)).map(|trace| trace.1.rms));
        let fades = level(&|distance| distance >= far) < 0.7 * level(&|distance| distance <= near);
        if far <= 3.0 * near || fades || Level::are_equal(layout, levels) {
            return Vec::new();
        }
        (2..=6).map(|halves| Self(0.5 * f64::from(halves))).collect()
    }

    /// Takes it out of samples that are `interval` seconds apart, and start `delay` seconds after the shot.
    pub fn undo(self, samples: &mut [f64], interval: f64, delay: f64) -> Finding {
        // Before the first break there is only noise, which must not be raised without limit.
        let first = FirstBreak::of(samples, interval);
        let earliest = (delay + first.onset).max(0.5 * first.period).max(interval);
        samples
            .iter_mut()
            .enumerate()
            .for_each(|(k, x)| *x /= (delay + k as f64 * interval).max(earliest).powf(self.0));
        Finding::repaired(Fault::Gained, self.0)
    }
}
