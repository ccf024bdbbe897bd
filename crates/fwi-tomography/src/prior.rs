//! What a section is expected to look like, as a covariance: layered, with smaller bodies of ever less strength.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

/// Of each kind of body: its half height and half width in cells, and the deviation of the logarithm of its velocity.
const BODIES: [([f64; 2], f64); 4] =
    [([8.0, 400.0], 0.5), ([1.5, 200.0], 0.25), ([4.0, 16.0], 0.15), ([1.5, 4.0], 0.05)];

pub(crate) struct Prior {
    /// For each kind of body, what gives it its deviation at every node. Smoothing alone leaves less at the edges.
    scales: Vec<Array2<f64>>,
}

/// A filter with two poles, run both ways. It is symmetric and positive definite.
fn smooth(mut values: Array2<f64>, lengths: [f64; 2]) -> Array2<f64> {
    for (axis, length) in lengths.into_iter().enumerate() {
        let kept = (-length.recip()).exp();
        for pass in 0..4 {
            values.accumulate_axis_inplace(Axis(axis), |before, value| *value += kept * before);
            if pass % 2 == 1 {
                values.invert_axis(Axis(axis));
            }
        }
    }
    values
}

/// The diagonal of that filter along one axis: the energy of its response `(k + 1) kept^k` up to the far end.
fn variances(count: usize, length: f64) -> Vec<f64> {
    let energies = (0..count).scan(0.0, |sum, k| {
        *sum += ((k + 1) as f64 * (-(k as f64) / length).exp()).powi(2);
        Some(*sum)
    });
    energies.collect::<Vec<_>>().into_iter().rev().collect()
}

impl Prior {
    pub fn new((rows, columns): (usize, usize)) -> Self {
        let scale = |&(lengths, deviation): &([f64; 2], f64)| {
            let (down, across) = (variances(rows, lengths[0]), variances(columns, lengths[1]));
            Array2::from_shape_fn((rows, columns), |(i, j)| deviation / (down[i] * across[j]).sqrt())
        };
        Self { scales: BODIES.iter().map(scale).collect() }
    }

    /// The covariance times some values on the nodes.
    pub fn apply(&self, values: &Array2<f64>) -> Array2<f64> {
        let part = |((lengths, _), scale): (&([f64; 2], f64), &Array2<f64>)| smooth(values * scale, *lengths) * scale;
        let parts: Vec<_> = BODIES.par_iter().zip(&self.scales).map(part).collect();
        parts.iter().fold(Array2::zeros(values.dim()), |sum, part| sum + part)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_covariance_is_symmetric_and_has_one_variance() {
        let (shape, nodes) = ((9, 14), [(0, 0), (8, 13), (3, 5)]);
        let responses =
            nodes.map(|node| Prior::new(shape).apply(&Array2::from_shape_fn(shape, |at| f64::from(at == node))));
        let variance: f64 = BODIES.iter().map(|body| body.1 * body.1).sum();
        for (a, b) in ndarray::indices((3, 3)) {
            assert!((responses[a][nodes[b]] - responses[b][nodes[a]]).abs() < 1e-12);
            assert!((responses[a][nodes[a]] - variance).abs() < 1e-12);
        }
    }
}
