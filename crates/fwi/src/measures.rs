//! Quantities that messages and results have in common.

use ndarray::{Array2, ArrayView2};

/// The lowest and the highest value. Of no values, the lowest is infinite.
pub(crate) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

/// The value that this fraction of the others lie below. Of none it is zero.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let place = (fraction * values.len() as f64) as usize;
    if place < values.len() { *values.select_nth_unstable_by(place, f64::total_cmp).1 } else { 0.0 }
}

/// So many of a thing in words, and the form of "to be" that follows them.
pub(crate) fn counted(count: usize, thing: &str) -> (String, &'static str) {
    if count == 1 { (format!("1 {thing}"), "is") } else { (format!("{count} {thing}s"), "are") }
}

/// Poisson's ratio. The result has the shape that both arrays cover.
pub fn poisson_ratio(vp: ArrayView2<f64>, vs: ArrayView2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((vp.nrows().min(vs.nrows()), vp.ncols().min(vs.ncols())), |at| {
        let (vp, vs) = (vp[at], vs[at]);
        0.5 * (vp * vp - 2.0 * vs * vs) / (vp * vp - vs * vs)
    })
}

/// The most bytes of memory that this process has held, where the system tells.
pub fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB");
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}
