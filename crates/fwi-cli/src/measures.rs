//! Quantities that messages, results and pictures have in common.

use ndarray::{Array2, ArrayView2, Zip};
use num_complex::Complex64;

/// The lowest and the highest value. Of no values, the lowest is infinite.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

/// Poisson's ratio.
pub fn poisson(vp: ArrayView2<f64>, vs: ArrayView2<f64>) -> Array2<f64> {
    Zip::from(vp).and(vs).map_collect(|vp, vs| 0.5 * (vp * vp - 2.0 * vs * vs) / (vp * vp - vs * vs))
}

/// `(lag, autocorrelation)` for up to `lags` lags, as a fraction of the series' energy.
pub fn autocorrelation(series: &[Complex64], lags: usize) -> impl Iterator<Item = (f64, Complex64)> {
    let at = |lag: usize| series.iter().zip(&series[lag..]).map(|(a, b)| a.conj() * b).sum::<Complex64>();
    let energy = at(0).re;
    (0..lags.min(series.len())).map(move |lag| (lag as f64, at(lag) / energy))
}

/// The most memory that this process has held, where the system tells.
pub fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB");
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}
