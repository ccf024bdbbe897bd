//! How far the wavefield of a ground is from the records' phases at one frequency.

use ndarray::ArrayView2;
use num_complex::Complex64;

use crate::descent::Quadratic;
use crate::spread::{beyond_chance, unit};
use crate::wavefield::Wavefield;
use crate::{Ground, Spread, Wave};

/// Offsets are rounded to this part of a receiver spacing, and the phase is turned by what that moves them.
const BIN: f64 = 0.25;
/// Level layers leave at least this much of the squared coherence of real ground unexplained.
const FLOOR: f64 = 0.1;
/// Where modes cancel to under this part of a window's usual power, the phase's derivative is not followed.
const NODE: f64 = 0.05;

/// The unit phasor of a trace, and the place of its offset.
struct Phasor {
    offset: usize,
    value: Complex64,
}

/// The windows of a spread at one frequency. Each may have any phase of its own.
pub struct Phases {
    pub hertz: f64,
    /// The place of that among the frequencies of the spread.
    pub place: usize,
    /// The length of the wave that the windows were cut for.
    pub length: f64,
    windows: Vec<Vec<Phasor>>,
    field: Wavefield,
    traces: f64,
}

/// The sum of the phasors of record over prediction.
fn agreement(window: &[Phasor], motion: &[Complex64]) -> Complex64 {
    window.iter().map(|own| own.value * unit(motion[own.offset]).conj()).sum()
}

/// The variance of a window's phases, given that sum. The cost is its logarithm, as for noise of an unknown size.
/// So a window that nothing explains has no say.
fn variance(window: &[Phasor], agreement: Complex64) -> f64 {
    1.0 + FLOOR - agreement.norm_sqr() / (window.len() as f64).powi(2)
}

impl Phases {
    /// Those of frequency `k`, for waves of about this `length` in ground that is no slower than `slowest`.
    /// There are none if no window is far enough from its source.
    pub fn new(spread: &Spread, wave: Wave, k: usize, length: f64, slowest: f64) -> Option<Self> {
        let (hertz, size) = (spread.frequencies[k], BIN * spread.step);
        let bin = |offset: f64| (offset / size + 1e-6).round().max(1.0) as u64;
        let mut bins: Vec<u64> = spread.windows(length).flatten().map(|trace| bin(trace.offset)).collect();
        let traces = bins.len() as f64;
        bins.sort_unstable();
        bins.dedup();
        let offsets: Vec<f64> = bins.iter().map(|&bin| bin as f64 * size).collect();
        let phasor = |trace: &crate::Trace| {
            let offset = bins.partition_point(|&other| other < bin(trace.offset));
            let turn = Complex64::cis(std::f64::consts::TAU * (trace.offset - offsets[offset]) / length);
            Phasor { offset, value: trace.spectrum[k] * turn }
        };
        let windows = spread.windows(length).map(|window| window.iter().map(phasor).collect()).collect();
        (traces > 0.0).then(|| Self {
            hertz,
            place: k,
            length,
            windows,
            field: Wavefield::new(wave, hertz, &offsets, length, slowest),
            traces,
        })
    }

    /// The mean over the traces of some measure of their windows.
    fn mean(&self, ground: &Ground, measure: impl Fn(&[Phasor], Complex64) -> f64) -> f64 {
        let motion = self.field.motion(ground);
        self.windows.iter().map(|own| own.len() as f64 * measure(own, agreement(own, &motion))).sum::<f64>()
            / self.traces
    }

    /// The share of the phases that a ground explains: 1 at best, and about 0 for noise.
    pub fn coherence(&self, ground: &Ground) -> f64 {
        self.mean(ground, |window, sum| beyond_chance(sum, window.len()))
    }

    pub fn cost(&self, ground: &Ground) -> f64 {
        self.mean(ground, |window, sum| variance(window, sum).ln())
    }

    /// That cost times a `weight`, near a ground. `vs` and `vp` are as for [`Wavefield::with_derivatives`].
    pub fn model(&self, ground: &Ground, vs: ArrayView2<f64>, vp: ArrayView2<f64>, weight: f64) -> Quadratic {
        let (motion, changes) = self.field.with_derivatives(ground, vs, vp);
        let (mut model, mut turns) = (Quadratic::new(vs.ncols()), Vec::new());
        for window in &self.windows {
            let (count, sum) = (window.len() as f64, agreement(window, &motion));
            let power = window.iter().map(|own| motion[own.offset].norm_sqr()).sum::<f64>() / count;
            turns.clear();
            for own in window {
                let over = motion[own.offset].conj() / motion[own.offset].norm_sqr().max(NODE * power);
                turns.extend(changes.row(own.offset).iter().map(|change| (change * over).im));
            }
            // The window's own phase takes up what all of its traces share.
            for unknown in 0..vs.ncols() {
                let mean = turns.iter().skip(unknown).step_by(vs.ncols()).sum::<f64>() / count;
                turns.iter_mut().skip(unknown).step_by(vs.ncols()).for_each(|turn| *turn -= mean);
            }
            let (share, variance, coherence) = (weight / self.traces, variance(window, sum), sum.norm() / count);
            let scale = 2.0 * share * coherence / variance;
            for (own, turns) in window.iter().zip(turns.chunks(vs.ncols())) {
                let ahead = (own.value * unit(motion[own.offset] * sum).conj()).im;
                model.add(share * variance.ln(), -scale * ahead, scale * coherence, turns);
            }
        }
        model
    }
}
