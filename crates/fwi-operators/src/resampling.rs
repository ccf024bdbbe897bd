//! Moving values between two grids that cover the same rectangle, or of which one is draped over a relief.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2, Zip};

use crate::{Grid, Relief};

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

/// A linear map from the samples of one grid to those of another, finer or coarser. Edges are repeated, but
/// the top of a relief is mirrored.
#[derive(Clone, Debug)]
pub struct Resampling {
    across: Vec<Taps>,
    down: Down,
}

/// The first old sample that a new one reads, and the weights.
type Taps = (usize, Vec<f64>);

/// The taps of each new row.
#[derive(Clone, Debug)]
enum Down {
    Level(Vec<Taps>),
    /// For each old column.
    Before(Vec<Arc<[Taps]>>),
    /// For each new column.
    After(Vec<Arc<[Taps]>>),
}

impl Filter {
    fn reach(self) -> f64 {
        if self == Self::Sinc { LOBES } else { 1.0 }
    }

    fn weight(self, distance: f64) -> f64 {
        let sinc = |x: f64| if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
        if self == Self::Sinc { sinc(distance) * sinc(distance / LOBES) } else { 1.0 - distance.abs() }
    }

    /// At `centre` among the old samples, of which only some may be read. New ones are `step` old ones apart.
    ///
    /// Above a `surface` they are mirrored, so that a thin top layer keeps its weight.
    fn taps(self, centre: f64, step: f64, readable: Range<usize>, surface: Option<f64>) -> Taps {
        let mirrored = |index: isize| surface.map_or(index, |top| index.max((2.0 * top).round() as isize - index));
        let inside = |index: isize| mirrored(index).clamp(readable.start as isize, readable.end as isize - 1) as usize;
        let cell = step.max(1.0);
        let reach = self.reach() * cell - 1e-9;
        let (first, last) = ((centre - reach).ceil() as isize, (centre + reach).floor() as isize);
        let (low, high) = (first..=last).map(inside).fold((usize::MAX, 0), |(low, high), k| (low.min(k), high.max(k)));
        let mut weights = vec![0.0; high - low + 1];
        (first..=last).for_each(|k| weights[inside(k) - low] += self.weight((k as f64 - centre) / cell));
        let total: f64 = weights.iter().sum();
        (low, weights.into_iter().map(|weight| weight / total).collect())
    }

    fn along(self, from: usize, to: usize) -> Vec<Taps> {
        if from == to {
            return (0..to).map(|index| (index, vec![1.0])).collect();
        }
        let step = (from - 1) as f64 / (to - 1) as f64;
        (0..to).map(|index| self.taps(index as f64 * step, step, 0..from, None)).collect()
    }
}

/// The `taps` of each column of the model. Neighbours at one depth share theirs.
fn by_column(relief: &Relief, taps: impl Fn(usize) -> Arc<[Taps]>) -> Vec<Arc<[Taps]>> {
    let mut columns = Vec::new();
    for run in relief.depths().chunk_by(|a, b| a == b) {
        columns.extend(std::iter::repeat_n(taps(columns.len()), run.len()));
    }
    columns
}

impl Resampling {
    /// From the grid of the models to that of an equation. Their first and last columns are taken to coincide, and without
    /// a relief their first and last rows too. Nothing above a relief is read.
    pub fn from_model(model_grid: &Grid, grid: &Grid, relief: Option<&Relief>, filter: Filter) -> Self {
        let ((nz, nx), dz) = (model_grid.shape(), model_grid.spacing().0);
        let step = grid.spacing().0 / dz;
        let draped = |relief: &Relief| {
            Down::Before(by_column(relief, |column| {
                let (top, ground) = (relief.depths()[column] / dz, relief.first_row(column)..nz);
                (0..grid.shape().0)
                    .map(|row| filter.taps(top + row as f64 * step, step, ground.clone(), Some(top)))
                    .collect()
            }))
        };
        let down = relief.map_or_else(|| Down::Level(filter.along(nz, grid.shape().0)), draped);
        Self { across: filter.along(nx, grid.shape().1), down }
    }

    /// The other way. Above a relief, its top is repeated.
    pub fn to_model(model_grid: &Grid, grid: &Grid, relief: Option<&Relief>, filter: Filter) -> Self {
        let ((nz, nx), (rows, columns), cell) = (model_grid.shape(), grid.shape(), grid.spacing().0);
        let step = model_grid.spacing().0 / cell;
        let draped = |relief: &Relief| {
            Down::After(by_column(relief, |column| {
                let top = relief.depths()[column] / cell;
                (0..nz).map(|row| filter.taps(row as f64 * step - top, step, 0..rows, None)).collect()
            }))
        };
        Self {
            across: filter.along(columns, nx),
            down: relief.map_or_else(|| Down::Level(filter.along(rows, nz)), draped),
        }
    }

    /// Panics if `values` is smaller than the first grid, as indexing does.
    pub fn apply(&self, values: ArrayView2<f64>) -> Array2<f64> {
        match &self.down {
            // Whole rows add as vectors, so that pass takes the larger array.
            Down::Level(rows) if rows.len() < values.nrows() => self.across(level(rows, values).view()),
            Down::Level(rows) => level(rows, self.across(values).view()),
            Down::Before(columns) => self.across(draped(columns, values).view()),
            Down::After(columns) => draped(columns, self.across(values).view()),
        }
    }

    /// The transpose of [`Self::apply`], back to the first grid, whose `shape` is given. It carries gradients.
    pub fn apply_transposed(&self, values: ArrayView2<f64>, shape: (usize, usize)) -> Array2<f64> {
        let across = |values: ArrayView2<f64>| {
            let mut result = Array2::zeros((values.nrows(), shape.1));
            Zip::from(result.rows_mut()).and(values.rows()).par_for_each(|mut old, new| {
                for (value, (first, weights)) in new.iter().zip(&self.across) {
                    (*first..).zip(weights).for_each(|(column, weight)| old[column] += weight * value);
                }
            });
            result
        };
        let down = |values: ArrayView2<f64>| {
            let mut result = Array2::zeros((shape.0, values.ncols()));
            for ((row, column), value) in values.indexed_iter() {
                let (first, weights) = match &self.down {
                    Down::Level(rows) => &rows[row],
                    Down::Before(columns) | Down::After(columns) => &columns[column][row],
                };
                (*first..).zip(weights).for_each(|(old, weight)| result[(old, column)] += weight * value);
            }
            result
        };
        if matches!(self.down, Down::After(_)) { across(down(values).view()) } else { down(across(values).view()) }
    }

    fn across(&self, values: ArrayView2<f64>) -> Array2<f64> {
        let mut result = Array2::zeros((values.nrows(), self.across.len()));
        Zip::from(result.rows_mut()).and(values.rows()).par_for_each(|mut row, old| {
            let old = old.to_vec();
            for (value, (first, weights)) in row.iter_mut().zip(&self.across) {
                *value = weights.iter().zip(&old[*first..]).map(|(weight, old)| weight * old).sum();
            }
        });
        result
    }
}

fn level(rows: &[Taps], values: ArrayView2<f64>) -> Array2<f64> {
    let mut result = Array2::zeros((rows.len(), values.ncols()));
    Zip::from(result.rows_mut()).and(rows).par_for_each(|mut row, (first, weights)| {
        (*first..).zip(weights).for_each(|(old, &weight)| row.scaled_add(weight, &values.row(old)));
    });
    result
}

fn draped(columns: &[Arc<[Taps]>], values: ArrayView2<f64>) -> Array2<f64> {
    let mut result = Array2::zeros((columns[0].len(), columns.len()));
    Zip::indexed(&mut result).par_for_each(|(row, column), value| {
        let (first, weights) = &columns[column][row];
        *value = (*first..).zip(weights).map(|(old, weight)| weight * values[(old, column)]).sum();
    });
    result
}
