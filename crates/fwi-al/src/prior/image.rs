//! One layer of a model, as the prior's proximal step sees it.

use fwi_solve::simd::dispatch;
use ndarray::ArrayView2;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::ACROSS;
use crate::Context;

/// The weight of the total variation, over the wavelength times the size of the update nearby.
const VARIATION_SHARE: f32 = 0.03;
/// What "nearby" is, in wavelengths.
const NEARBY: f32 = 0.35;

/// A vector field on the edges below (`[0]`) and to the right (`[1]`) of each sample.
pub(super) type Edges = [Vec<f32>; 2];

/// The logarithm of the velocities, so that a contrast counts the same in slow and fast rock.
///
/// Lengths are in units of the finer spacing. Arrays have a blank line before and after, so that no loop has an edge.
/// Single precision is enough, since only the small change that a regulariser makes goes back into the model.
pub(super) struct Image {
    pub columns: usize,
    pub input: Vec<f32>,
    /// What turns a difference along each edge into a gradient. Zero where the edge leaves the model or touches a fixed
    /// cell: the seabed is known, and must not be smoothed into the rock.
    pub edges: Edges,
    pub wavelength: f32,
    pub spacing: (f32, f32),
}

/// The logarithms of some velocities, with a blank line before and after them.
fn logarithms(velocities: ArrayView2<f64>, context: &Context) -> Vec<f32> {
    let (rows, columns) = velocities.dim();
    let fastest = velocities.fold(f64::MIN_POSITIVE, |most, &speed| if speed > most { speed } else { most });
    let mut logarithms = vec![0.0; (rows + 2) * columns];
    for_lines(columns, [&mut logarithms], |start, [line]| {
        let row = start / columns - 1;
        for ((logarithm, speed), is_fixed) in line.iter_mut().zip(velocities.row(row)).zip(context.fixed.row(row)) {
            // A fixed cell may hold anything, such as the Vs of water.
            *logarithm = if *is_fixed { 0.0 } else { ((speed / fastest) as f32).ln() };
        }
    });
    logarithms
}

impl Image {
    pub fn new(velocities: ArrayView2<f64>, context: &Context) -> Self {
        let columns = velocities.ncols();
        let (dz, dx) = context.spacing;
        let unit = dz.min(dx);
        let spacing = ((dz / unit) as f32, (dx / unit) as f32);
        let input = logarithms(velocities, context);
        let [mut down, mut right] = [(); 2].map(|()| vec![0.0; input.len()]);
        let is_free = |at| context.fixed.get(at) == Some(&false);
        for_lines(columns, [&mut down, &mut right], |start, [down, right]| {
            let i = start / columns - 1;
            for j in 0..columns {
                down[j] = f32::from(is_free((i, j)) && is_free((i + 1, j))) / spacing.0;
                right[j] = f32::from(is_free((i, j)) && is_free((i, j + 1))) * ACROSS as f32 / spacing.1;
            }
        });
        Self { columns, input, edges: [down, right], wavelength: (context.wavelength / unit) as f32, spacing }
    }

    /// The index of a (row, column) in its arrays.
    pub fn place(&self, (row, column): (usize, usize)) -> usize {
        (row + 1) * self.columns + column
    }

    /// One of its arrays, times a factor for each sample.
    pub fn times(&self, values: &[f32], factors: ArrayView2<f64>) -> Vec<f32> {
        let mut products = values.to_vec();
        products[self.columns..].iter_mut().zip(factors).for_each(|(value, &factor)| *value *= factor as f32);
        products
    }

    pub fn zero_edges(&self) -> Edges {
        [vec![0.0; self.input.len()], vec![0.0; self.input.len()]]
    }

    /// The gradient of `x` at the `n` samples from `start`, as a function of the column.
    #[inline(always)]
    pub fn gradient<'a>(&'a self, x: &'a [f32], start: usize, n: usize) -> impl Fn(usize) -> [f32; 2] + 'a {
        let here = &x[start..][..n];
        let below = &x[start + self.columns..][..n];
        let beside = &x[start + 1..][..n];
        let down = &self.edges[0][start..][..n];
        let right = &self.edges[1][start..][..n];
        #[inline(always)]
        move |j| [down[j] * (below[j] - here[j]), right[j] * (beside[j] - here[j])]
    }

    /// The weight of the total variation at each sample.
    ///
    /// It follows the local size of the update, which is already scaled by the illumination. So it removes a share of
    /// whatever ripple this frequency adds, and where the frequency adds nothing it leaves earlier detail alone.
    pub fn variation_weights(&self, velocities: ArrayView2<f64>, context: &Context, strength: f64) -> Vec<f32> {
        let n = self.columns;
        let factor = strength as f32 * VARIATION_SHARE * self.wavelength;
        let [down, across] = [self.spacing.0, self.spacing.1].map(|step| (-step / (NEARBY * self.wavelength)).exp());
        let mut weights = vec![0.0; self.input.len()];
        for_lines(n, [&mut weights], |start, [line]| {
            let pairs = velocities.row(start / n - 1).into_iter().zip(context.background.row(start / n - 1));
            line.iter_mut().zip(pairs).for_each(|(size, (new, old))| {
                *size = if new == old { 0.0 } else { factor * ((new - old) as f32 / *old as f32).abs() }
            });
            // A size that decayed towards zero would end as a subnormal number, which is slow.
            let follow = |before: f32, size: &mut f32| {
                *size = across * before + (1.0 - across) * (*size + f32::EPSILON.powi(2));
                *size
            };
            let first = line[0];
            let last = line.iter_mut().fold(first, follow);
            line.iter_mut().rfold(last, follow);
        });
        let mut lines: Vec<&mut [f32]> = weights[n..self.input.len() - n].chunks_mut(n).collect();
        for _ in 0..2 {
            lines.iter_mut().reduce(|before, line| {
                line.iter_mut().zip(&**before).for_each(|(size, before)| *size += down * (before - *size));
                line
            });
            lines.reverse();
        }
        weights
    }
}

/// Runs `line(start, values)` on each line of the model in parallel, with the widest SIMD.
pub(super) fn for_lines<const N: usize>(
    columns: usize,
    arrays: [&mut [f32]; N],
    line: impl Fn(usize, [&mut [f32]; N]) + Sync,
) {
    let end = arrays[0].len() - columns;
    let mut arrays = arrays.map(|array| &mut array[columns..end]);
    let lines = (columns..end).step_by(columns).map(|start| {
        Line(&line, start, arrays.each_mut().map(|rest| rest.split_off_mut(..columns).unwrap_or_default()))
    });
    lines.collect::<Vec<_>>().into_par_iter().with_min_len(16).for_each(dispatch);
}

struct Line<'a, F, const N: usize>(&'a F, usize, [&'a mut [f32]; N]);

impl<F: Fn(usize, [&mut [f32]; N]), const N: usize> WithSimd for Line<'_, F, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        (*self.0)(self.1, self.2);
    }
}
