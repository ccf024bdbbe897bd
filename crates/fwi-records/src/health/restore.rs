//! Restores lost samples from the rest of their trace (Janssen, Veldhuis & Vries 1986).
//!
//! An autoregressive model is fitted to the trace, the lost samples are set to what it finds least surprising, and both
//! steps are repeated.

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Side};

use crate::robust::rms;

const ORDER: usize = 16;
const ROUNDS: usize = 30;
const MOST_LOST: usize = 128;
/// A restored trace may be expected to be wrong by this fraction of its norm.
const TOLERANCE: f64 = 0.08;

/// Replaces the samples at `lost`, which hold a first guess. Returns whether the result can be trusted.
pub(super) fn restore(samples: &mut [f64], lost: &[usize]) -> bool {
    if lost.len() > MOST_LOST.min(samples.len() / 4) {
        return false;
    }
    let mut expected = f64::INFINITY;
    for round in 1..=ROUNDS {
        let Some(surprise) = surprise(samples) else { return false };
        let coupling = |a: usize, b: usize| surprise.get(a.abs_diff(b)).copied().unwrap_or(0.0);
        let Ok(factors) = Mat::from_fn(lost.len(), lost.len(), |i, j| coupling(lost[i], lost[j])).llt(Side::Lower)
        else {
            return false;
        };
        let near = |at: usize| at.saturating_sub(ORDER)..samples.len().min(at + ORDER + 1);
        let slope = Mat::from_fn(lost.len(), 1, |i, _| near(lost[i]).map(|k| coupling(lost[i], k) * samples[k]).sum());
        let step: Mat<f64> = factors.solve(slope);
        lost.iter().enumerate().for_each(|(i, &at)| samples[at] -= step[(i, 0)]);
        if round == ROUNDS {
            expected = factors.inverse().diagonal().column_vector().sum().sqrt();
        }
    }
    expected < TOLERANCE * rms(samples) * (samples.len() as f64).sqrt()
}

/// The inverse of the trace's autocorrelation, by lag: the quadratic form of its prediction errors.
fn surprise(samples: &[f64]) -> Option<Vec<f64>> {
    let lagged = |series: &[f64], lag: usize| series.iter().zip(&series[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let mut lags: Vec<f64> = (0..=ORDER).map(|lag| lagged(samples, lag)).collect();
    // A trace without noise is so predictable that rounding would decide the fit.
    lags[0] *= 1.0 + 1e-9;
    let factors = Mat::from_fn(ORDER, ORDER, |i, j| lags[i.abs_diff(j)]).llt(Side::Lower).ok()?;
    let predictor = factors.solve(Mat::from_fn(ORDER, 1, |i, _| lags[i + 1]));
    let filter: Vec<f64> = [1.0].into_iter().chain((0..ORDER).map(|i| -predictor[(i, 0)])).collect();
    let error: f64 = filter.iter().zip(&lags).map(|(a, lag)| a * lag).sum();
    (error > 0.0).then(|| (0..=ORDER).map(|lag| lagged(&filter, lag) / error).collect())
}
