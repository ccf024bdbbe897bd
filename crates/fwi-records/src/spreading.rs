//! From the records of a point source to those of a line source.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// The correction from three dimensions to two.
///
/// A wave that has run for a time `t` at the speed `v` is weaker in three dimensions than in two by `v sqrt(2 pi t / s)`,
/// with `s = damping + i omega`. One factor is a gain in time, and the other a filter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointSource {
    /// Of the waves at the source, in m/s.
    pub speed: f64,
    /// From the shot to the middle of its wavelet, in seconds. Waves have run that much less than their time.
    pub lag: f64,
}

impl PointSource {
    /// Puts the parts together.
    pub fn new(speed: f64, lag: f64) -> Self {
        Self { speed, lag }
    }

    /// For records that are mostly surface waves of about this speed.
    ///
    /// Those spread by their distance alone, however late dispersion makes them. So no time counts, as if the lag had no end.
    pub fn of_surface_waves(speed: f64) -> Self {
        Self::new(speed, f64::INFINITY)
    }

    /// The gain at a time after the shot and a distance from it.
    pub fn gain(&self, time: f64, distance: f64) -> f64 {
        // What overtakes the direct wave has run faster, and has spread no less.
        (time - self.lag).max(distance / self.speed).sqrt()
    }

    /// The filter that completes the correction.
    pub fn filter(&self, frequency: f64, damping: f64) -> Complex64 {
        self.speed * (TAU / Complex64::new(damping, TAU * frequency)).sqrt()
    }
}
