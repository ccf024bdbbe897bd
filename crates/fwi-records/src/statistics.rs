//! The range and the ranks of some numbers.

/// The lowest and the highest of some quantity.
pub type Span = (f64, f64);

/// The lowest and the highest value. Of no values, the lowest is infinite.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> Span {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
}

/// The one of the values that this fraction of them lie below, or zero if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values = Vec::from_iter(values);
    let place = (fraction * values.len() as f64) as usize;
    if place < values.len() { *values.select_nth_unstable_by(place, f64::total_cmp).1 } else { 0.0 }
}

/// Each value once, rising.
pub fn distinct(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// The fractional part of a multiple of the golden ratio. Each lies far from the last few, and any range of values comes
/// from evenly spread indices.
pub fn golden(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}

/// Orders pairs of a distance and a time, where distances reach the `longest`. Those that differ by rounding alone go by their time.
pub fn by_distance(longest: f64) -> impl Fn((f64, f64), (f64, f64)) -> std::cmp::Ordering {
    let step = move |distance: f64| (distance / longest * 983_040.0).round();
    move |a, b| step(a.0).total_cmp(&step(b.0)).then(a.1.total_cmp(&b.1))
}
