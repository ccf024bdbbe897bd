//! Quantities that messages and results have in common.

use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

/// A value for each trace, at one frequency.
pub(crate) type Values = Vec<Complex64>;
/// The lowest and the highest of some quantity.
pub(crate) type Span = (f64, f64);

/// A model that leaves more than this share of some traces does not predict them.
pub(crate) const UNPREDICTED: f64 = 2.0 / 3.0;
/// A model that leaves more than this share may skip cycles, and its misfit is then no guide to a better one.
pub(crate) const SKIPPED: f64 = 0.2;

/// The weighted energy of some records, and what a prediction leaves of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Energy {
    pub left: f64,
    pub recorded: f64,
}

/// The energies of the traces that are fitted, and of those that are held out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub fitted: Energy,
    pub held_out: Energy,
}

impl Energy {
    /// The share that is unexplained.
    pub fn share(self) -> f64 {
        if self.recorded > 0.0 { self.left / self.recorded } else { 0.0 }
    }
}

impl Tally {
    pub fn to_array(self) -> [f64; 4] {
        [self.fitted.left, self.fitted.recorded, self.held_out.left, self.held_out.recorded]
    }

    pub fn from_slice(values: &[f64]) -> Self {
        let energy = |first: usize| Energy { left: values[first], recorded: values[first + 1] };
        Self { fitted: energy(0), held_out: energy(2) }
    }

    /// The energy that judges a model: that of the held-out traces, if there are any.
    pub fn judging(self) -> Energy {
        if self.held_out.recorded > 0.0 { self.held_out } else { self.fitted }
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        let add = |sums: [f64; 4], next: Self| std::array::from_fn(|k| sums[k] + next.to_array()[k]);
        Self::from_slice(&tallies.fold([0.0; 4], add))
    }
}

/// The lowest and the highest value. Of no values, the lowest is infinite.
pub(crate) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

/// The value that this fraction of the values lie below, or zero if there are no values.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let place = (fraction * values.len() as f64) as usize;
    if place < values.len() { *values.select_nth_unstable_by(place, f64::total_cmp).1 } else { 0.0 }
}

/// The mean of some values around each cell, by a Gaussian of so many cells down and across. A cell counts by its weight.
pub(crate) fn mean_where(values: ArrayView2<f64>, weights: ArrayView2<f64>, cells: (f64, f64)) -> Array2<f64> {
    let coverage = fwi_al::smooth(weights, cells).mapv(|share| share.max(1e-9));
    fwi_al::smooth((&values * &weights).view(), cells) / coverage
}

/// Orders pairs of a distance and a time, where distances reach the `longest`. Those that differ by rounding alone go by their time.
pub(crate) fn by_distance(longest: f64) -> impl Fn(Span, Span) -> std::cmp::Ordering {
    let step = move |distance: f64| (distance / longest * 983_040.0).round();
    move |a, b| step(a.0).total_cmp(&step(b.0)).then(a.1.total_cmp(&b.1))
}

/// Each value once, rising.
pub(crate) fn distinct(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// Rounds down to three significant digits.
pub(crate) fn three_digits(value: f64) -> f64 {
    let scale = 10_f64.powf(2.0 - value.log10().floor());
    (value * scale).floor() / scale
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
