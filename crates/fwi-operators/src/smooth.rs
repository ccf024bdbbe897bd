use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

/// Smooths by a Gaussian with these standard deviations along (rows, columns), in samples. Edges are repeated.
///
/// A deviation that is not positive leaves its axis alone.
pub fn smooth(image: ArrayView2<f64>, deviations: (f64, f64)) -> Array2<f64> {
    let (rows, columns) = image.dim();
    let (down, across) = (kernel(deviations.0, rows), kernel(deviations.1, columns));
    let (image, mut smoothed) = (image.as_standard_layout(), Array2::zeros((rows, columns)));
    let (Some(source), Some(target), 1..) = (image.as_slice(), smoothed.as_slice_mut(), columns) else {
        return smoothed;
    };
    let margin = across.len() / 2;
    target.par_chunks_mut(columns).enumerate().for_each_init(Vec::new, |line, (row, target)| {
        line.clear();
        line.resize(columns + 2 * margin, 0.0);
        for (k, weight) in down.iter().enumerate() {
            let source = &source[(row + k).saturating_sub(down.len() / 2).min(rows - 1) * columns..][..columns];
            line[margin..].iter_mut().zip(source).for_each(|(sum, value)| *sum += weight * value);
        }
        let (first, last) = (line[margin], line[margin + columns - 1]);
        line[..margin].fill(first);
        line[margin + columns..].fill(last);
        for (k, weight) in across.iter().enumerate() {
            target.iter_mut().zip(&line[k..]).for_each(|(sum, value)| *sum += weight * value);
        }
    });
    smoothed
}

/// The mean of some values around each cell, by a Gaussian of so many cells down and across. A cell counts by its weight.
pub fn mean_where(values: ArrayView2<f64>, weights: ArrayView2<f64>, cells: (f64, f64)) -> Array2<f64> {
    let coverage = smooth(weights, cells).mapv(|share| share.max(1e-9));
    smooth((&values * &weights).view(), cells) / coverage
}

fn kernel(deviation: f64, length: usize) -> Vec<f64> {
    if deviation.is_nan() || deviation <= 0.0 {
        return vec![1.0];
    }
    let radius = ((4.0 * deviation + 0.5) as usize).min(16 * length) as isize;
    let weights: Vec<f64> = (-radius..=radius).map(|k| (-0.5 * (k as f64 / deviation).powi(2)).exp()).collect();
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_spreads_to_the_variances_asked_for() {
        let spike = Array2::from_shape_fn((41, 61), |at| f64::from(at == (20, 30)));
        let spread = smooth(spike.view(), (2.0, 5.0));
        let moment = |of: fn((usize, usize)) -> f64| {
            spread.indexed_iter().map(|(at, value)| of(at).powi(2) * value).sum::<f64>()
        };
        assert!((moment(|_| 1.0) - 1.0).abs() < 1e-12);
        assert!(
            (moment(|at| at.0 as f64 - 20.0) - 4.0).abs() < 0.01
                && (moment(|at| at.1 as f64 - 30.0) - 25.0).abs() < 0.03
        );
    }
}
