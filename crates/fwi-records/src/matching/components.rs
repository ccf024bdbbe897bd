//! Components that differ in their units, their polarity, or in how often they are differentiated in time.
//!
//! A hydrophone gives pressure and a geophone velocity, each in its recorder's counts. One wavelet can serve them all only
//! once they are in the units of the prediction.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::Evidence;
use crate::robust::{median, ratio};

/// A wrong model alone does not change one component against another by this factor.
const FOREIGN: f64 = 3.0;

/// A component's records are `gain (damping + i omega)^power` times what the first component's units would make them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Response {
    pub gain: f64,
    power: i32,
}

impl Response {
    pub const PLAIN: Self = Self { gain: 1.0, power: 0 };

    pub fn at(self, frequency: f64, damping: f64) -> Complex64 {
        self.gain * Complex64::new(damping, TAU * frequency).powi(self.power)
    }

    /// That of each component. All are plain unless one clearly is not.
    pub fn of_each(evidence: &Evidence) -> Vec<Self> {
        let count = evidence.layout.pairs.iter().map(|pair| pair.component + 1).max().unwrap_or(0);
        let wavelets: Vec<Option<Vec<Complex64>>> = (0..count).map(|component| wavelet(evidence, component)).collect();
        let Some(first) = wavelets.iter().flatten().next() else { return vec![Self::PLAIN; count] };
        let against_first = |wavelet: &Vec<Complex64>| {
            Self::fit(
                evidence.frequencies,
                &wavelet.iter().zip(first).map(|(wavelet, first)| wavelet / first).collect::<Vec<_>>(),
            )
        };
        let responses: Vec<Self> =
            wavelets.iter().map(|wavelet| wavelet.as_ref().map_or(Self::PLAIN, against_first)).collect();
        let is_foreign = |response: &Self| response.power != 0 || !(FOREIGN.recip()..FOREIGN).contains(&response.gain);
        if responses.iter().any(is_foreign) { responses } else { vec![Self::PLAIN; count] }
    }

    fn fit(frequencies: &[f64], ratios: &[Complex64]) -> Self {
        let fitted = |(power, sign): (i32, f64)| {
            let unit = Self { gain: sign, power };
            let logs: Vec<Complex64> =
                ratios.iter().zip(frequencies).map(|(z, &f)| (z / unit.at(f, 0.0)).ln()).collect();
            let level = median(logs.iter().map(|log| log.re));
            let misfit = logs.iter().map(|log| (log - level).norm()).sum::<f64>() / logs.len() as f64;
            // In doubt, the simpler one wins.
            (
                misfit + 0.05 * PI * (f64::from(power.abs()) + f64::from(sign < 0.0)),
                Self { gain: sign * level.exp(), power },
            )
        };
        let candidates = (-2..=2).flat_map(|power| [(power, 1.0), (power, -1.0)]).map(fitted);
        candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(Self::PLAIN, |best| best.1)
    }
}

/// Record over prediction at each frequency, in the nearest third of a component's traces, where a model errs least.
fn wavelet(evidence: &Evidence, component: usize) -> Option<Vec<Complex64>> {
    let pairs = &evidence.layout.pairs;
    let mut near: Vec<usize> = (0..pairs.len()).filter(|&trace| pairs[trace].component == component).collect();
    near.sort_by(|&a, &b| pairs[a].distance().total_cmp(&pairs[b].distance()));
    near.truncate(near.len().div_ceil(3));
    let at = |k: usize| {
        let ratios = near.iter().map(|&trace| evidence.recorded[(trace, k)] / evidence.predicted[(trace, k)]);
        let ratios = ratios.filter(|z| z.norm().is_normal());
        let phase: Complex64 = ratios.clone().map(|z| z * ratio(1.0, z.norm())).sum();
        Some(Complex64::from_polar(median(ratios.map(Complex64::norm)), phase.arg())).filter(|z| z.norm().is_normal())
    };
    (0..evidence.frequencies.len()).map(at).collect()
}
