//! What a section is expected to look like, as a covariance: layered, with smaller bodies of ever less strength.

use ndarray::{Array1, Array2, Axis, Zip};
use rayon::prelude::*;

/// Of each kind of body: its half height and half width in cells, and the deviation of the logarithm of its velocity.
const BODIES: [([f64; 2], f64); 4] =
    [([8.0, 400.0], 0.5), ([1.5, 200.0], 0.25), ([4.0, 16.0], 0.15), ([1.5, 4.0], 0.05)];

/// Convolves with the correlation `(1 + d) exp(-d)` at a distance of `d` lengths, which is the same up to the edges.
fn smooth(values: &Array2<f64>, axis: Axis, length: f64) -> Array2<f64> {
    let (kept, count, mut smoothed) = ((-length.recip()).exp(), values.len_of(axis), -values);
    for is_back in [false, true] {
        // Over the nodes that have been passed: the sum of the values times exp(-d), and that of d times those.
        let mut sums = Array1::from_elem(values.len() / count, (0.0, 0.0));
        for index in (0..count).map(|k| if is_back { count - 1 - k } else { k }) {
            let lines = Zip::from(smoothed.index_axis_mut(axis, index)).and(values.index_axis(axis, index));
            lines.and(&mut sums).for_each(|smoothed, value, (plain, moment)| {
                (*plain, *moment) = (value + kept * *plain, kept * (*moment + *plain / length));
                *smoothed += *plain + *moment;
            });
        }
    }
    smoothed
}

/// The covariance times some values on the nodes.
pub(crate) fn covariance(values: &Array2<f64>) -> Array2<f64> {
    let part = |&([height, width], deviation): &([f64; 2], f64)| {
        smooth(&smooth(values, Axis(0), height), Axis(1), width) * deviation.powi(2)
    };
    let parts: Vec<_> = BODIES.par_iter().map(part).collect();
    parts.iter().fold(Array2::zeros(values.dim()), |sum, part| sum + part)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_covariance_is_its_formula_in_the_corners_too() {
        let correlation = |a: usize, b: usize, length: f64| {
            let distance = a.abs_diff(b) as f64 / length;
            (1.0 + distance) * (-distance).exp()
        };
        for node in [(0, 0), (8, 13), (3, 5)] {
            let response = covariance(&Array2::from_shape_fn((9, 14), |at| f64::from(at == node)));
            for ((row, column), found) in response.indexed_iter() {
                let part = |([height, width], deviation): ([f64; 2], f64)| {
                    deviation.powi(2) * correlation(row, node.0, height) * correlation(column, node.1, width)
                };
                assert!((found - BODIES.map(part).iter().sum::<f64>()).abs() < 1e-12);
            }
        }
    }
}
