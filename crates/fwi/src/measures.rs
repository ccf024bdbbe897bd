//! Quantities that messages and results have in common.

use fwi_records::statistics::Span;
use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

/// A value for each trace, at one frequency.
pub(crate) type Values = Vec<Complex64>;

/// A model that leaves more than this share of some traces does not predict them.
pub(crate) const UNPREDICTED: f64 = 2.0 / 3.0;
/// A model that leaves more than this share may skip cycles, and its misfit is then no guide to a better one.
pub(crate) const SKIPPED: f64 = 0.2;

/// So many values from one end of a span to the other, evenly spaced.
pub(crate) fn evenly((first, last): Span, count: usize) -> Vec<f64> {
    (0..count).map(|k| first + (last - first) * k as f64 / (count - 1) as f64).collect()
}

/// Poisson's ratio. The result has the shape that both arrays cover.
pub fn poisson_ratio(vp: ArrayView2<f64>, vs: ArrayView2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((vp.nrows().min(vs.nrows()), vp.ncols().min(vs.ncols())), |at| {
        let vp = vp[at];
        let vs = vs[at];
        0.5 * (vp * vp - 2.0 * vs * vs) / (vp * vp - vs * vs)
    })
}

/// The most bytes of memory that this process has held, where the system tells.
pub fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB");
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}
