//! Moving values between two grids that cover the same rectangle.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayView2, Zip};

use crate::Grid;

/// How far the windowed sinc reaches, in cells of the coarser grid.
const LOBES: f64 = 3.0;

/// What a sample takes from those around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filter {
    /// Keeps the wavenumbers that both grids carry, so an interface reflects as before. It rings beside a step.
    Sinc,
    /// A mean with positive weights, for masks and whatever must stay within its range.
    Tent,
}

/// A linear map from the samples of one grid to those of another, finer or coarser. Edges are repeated.
#[derive(Clone, Debug)]
pub struct Resampling {
    /// For each new row and each new column: the first old one that it reads, and the weights.
    axes: [Vec<(usize, Vec<f64>)>; 2],
}

impl Filter {
    fn reach(self) -> f64 {
        if self == Self::Sinc { LOBES } else { 1.0 }
    }

    fn weight(self, distance: f64) -> f64 {
        let sinc = |x: f64| if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
        if self == Self::Sinc { sinc(distance) * sinc(distance / LOBES) } else { 1.0 - distance.abs() }
    }

    fn along(self, from: usize, to: usize) -> Vec<(usize, Vec<f64>)> {
        if from == to {
            return (0..to).map(|index| (index, vec![1.0])).collect();
        }
        let step = (from - 1) as f64 / (to - 1) as f64;
        let (cell, inside) = (step.max(1.0), |index: isize| index.clamp(0, from as isize - 1) as usize);
        let taps = |index: usize| {
            let (centre, reach) = (index as f64 * step, self.reach() * cell - 1e-9);
            let (first, last) = ((centre - reach).ceil() as isize, (centre + reach).floor() as isize);
            let mut weights = vec![0.0; inside(last) - inside(first) + 1];
            (first..=last).for_each(|k| weights[inside(k) - inside(first)] += self.weight((k as f64 - centre) / cell));
            let total: f64 = weights.iter().sum();
            (inside(first), weights.into_iter().map(|weight| weight / total).collect())
        };
        (0..to).map(taps).collect()
    }
}

impl Resampling {
    /// Only the grids' shapes count: their first and last samples are taken to coincide.
    pub fn new(from: &Grid, to: &Grid, filter: Filter) -> Self {
        Self { axes: [filter.along(from.shape().0, to.shape().0), filter.along(from.shape().1, to.shape().1)] }
    }

    /// Panics if `values` is smaller than the first grid, as indexing does.
    pub fn apply(&self, values: ArrayView2<f64>) -> Array2<f64> {
        // Whole rows add as vectors, so that pass takes the larger array.
        if self.axes[0].len() < values.nrows() {
            self.across(self.down(values).view())
        } else {
            self.down(self.across(values).view())
        }
    }

    fn down(&self, values: ArrayView2<f64>) -> Array2<f64> {
        let mut result = Array2::zeros((self.axes[0].len(), values.ncols()));
        Zip::from(result.rows_mut()).and(&self.axes[0]).par_for_each(|mut row, (first, weights)| {
            (*first..).zip(weights).for_each(|(old, &weight)| row.scaled_add(weight, &values.row(old)));
        });
        result
    }

    fn across(&self, values: ArrayView2<f64>) -> Array2<f64> {
        let mut result = Array2::zeros((values.nrows(), self.axes[1].len()));
        Zip::from(result.rows_mut()).and(values.rows()).par_for_each(|mut row, old| {
            let old = old.to_vec();
            for (value, (first, weights)) in row.iter_mut().zip(&self.axes[1]) {
                *value = weights.iter().zip(&old[*first..]).map(|(weight, old)| weight * old).sum();
            }
        });
        result
    }
}
