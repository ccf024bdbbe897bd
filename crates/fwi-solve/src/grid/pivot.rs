//! Dense elimination inside one front, with delayed pivots.
//!
//! When a subdomain is near one of its resonances, the pivot block is almost singular although the whole matrix is not.
//! Holding back the unknown where that mode is strongest detunes the subdomain; the parent eliminates it instead.

use num_complex::Complex;
use pulp::{Simd, WithSimd};

use super::Dense;
use super::frontal::Frontal;
use super::invert::invert;
use crate::Real;
use crate::simd::dense::{Coefficients, Columns, Multiplier, Target};
use crate::simd::{dispatch, narrow, padded, widen};

/// The largest entry of `upper` that is accepted. Rounding errors grow by about this factor.
const GROWTH_LIMIT: f64 = 30.0;
/// After this many single delays a front takes its pivots as they are, and leaves the verdict to the check.
const MOST_DELAYS: usize = 8;
/// The lower triangle of a Schur complement is computed in panels of so many columns.
const PANEL: usize = 8;

/// The factors of the latest front. Their space is reused from front to front.
pub(super) struct Eliminator<E> {
    /// `F_ss^-1`, and its negative.
    inverse: Vec<Complex<E>>,
    negative: Vec<Complex<E>>,
    /// `lower`, and the transposes of `upper` and of `F_sb`. Each has a padded column for each pivot.
    lower: Vec<Complex<E>>,
    upper: Vec<Complex<E>>,
    turned: Vec<Complex<E>>,
    padded: Vec<Complex<E>>,
    multiplier: Multiplier<E>,
}

/// The first `length` values of a buffer, whatever they hold.
fn room<E: Real>(buffer: &mut Vec<Complex<E>>, length: usize) -> &mut [Complex<E>] {
    buffer.resize(length.max(buffer.len()), E::zero().into());
    &mut buffer[..length]
}

/// Whether the squared size of every entry is within a limit. Each column is padded beyond its rows.
struct AreWithin<'a, E> {
    columns: &'a [Complex<E>],
    rows: usize,
    limit: E,
}

impl<E: Real> WithSimd for AreWithin<'_, E> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Self { columns, rows, limit } = self;
        let is_within = |values: &[Complex<E>]| values.iter().fold(true, |all, own| all & (own.norm_sqr() <= limit));
        // The padding seldom holds anything large, and one long loop is far quicker than many short ones.
        is_within(columns) || columns.chunks(padded::<E>(rows)).all(|column| is_within(&column[..rows]))
    }
}

impl<E: Dense> Eliminator<E> {
    pub fn new() -> Self {
        let [inverse, negative, lower, upper, turned] = Default::default();
        Self { inverse, negative, lower, upper, turned, padded: Vec::new(), multiplier: Multiplier::new() }
    }

    /// Eliminates as many of the first `candidates` unknowns as is stable, and moves the others behind them.
    ///
    /// The rest of `front` becomes the Schur complement. Of a symmetric one, only the lower triangle is read or kept.
    pub fn eliminate(&mut self, front: &mut Frontal<E>, unknowns: &mut [u32], candidates: usize, is_symmetric: bool) {
        let (stride, limit) = (front.stride, E::narrow(GROWTH_LIMIT * GROWTH_LIMIT));
        front.eliminated = candidates;
        front.mirror(0..if is_symmetric { candidates } else { 0 });
        while let pivots @ 1.. = front.eliminated {
            self.factorize(front, is_symmetric);
            let (border, tall) = (front.size - pivots, padded::<E>(front.size - pivots));
            let upper = &(if is_symmetric { &self.lower } else { &self.upper })[..pivots * tall];
            let sizes = || upper.chunks(tall.max(1)).map(|row| row[..border].iter().map(Complex::norm_sqr));
            let is_stable = dispatch(AreWithin { columns: upper, rows: border, limit });
            if is_stable || candidates - pivots >= MOST_DELAYS {
                let width = if is_symmetric { PANEL * (1 + border / 128) } else { border.max(1) };
                for first in (0..border).step_by(width) {
                    let (f_bs, f_bb) = front.entries_mut()[pivots + first..].split_at_mut((pivots + first) * stride);
                    let shape = (pivots, width.min(border - first));
                    let upper = Coefficients { entries: &upper[first..], shape, steps: (tall, 1), conjugate: false };
                    let target = Target::AddedTo(Columns { entries: f_bb, stride });
                    self.multiplier.multiply(border - first, Columns { entries: f_bs, stride }, upper, target);
                }
                return;
            }
            if sizes().flatten().all(|size| size.widen().is_finite()) {
                let largest = sizes().map(|row| row.map(E::widen).fold(0.0, f64::max)).enumerate();
                let worst = largest.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(pivot, _)| pivot);
                front.eliminated -= 1;
                front.swap(worst, pivots - 1);
                unknowns.swap(worst, pivots - 1);
            } else {
                // An exactly singular block does not show where its mode is.
                front.eliminated = 0;
            }
        }
    }

    /// Finds the factors for the pivots that a front is to eliminate.
    fn factorize(&mut self, front: &Frontal<E>, is_symmetric: bool) {
        let (pivots, border, stride) = (front.eliminated, front.size - front.eliminated, front.stride);
        let (entries, tall, inverse) = (front.entries(), padded::<E>(border), room(&mut self.inverse, pivots * pivots));
        invert(Columns { entries, stride }, pivots, inverse, &mut self.padded);
        self.negative.clear();
        self.negative.extend(inverse.iter().map(|&entry| -entry));
        let mut multiply = |left, steps, product: &mut Vec<Complex<E>>| {
            let negative = Coefficients { entries: &self.negative, shape: (pivots, pivots), steps, conjugate: false };
            let target = Target::Replacing(Columns { entries: room(product, pivots * tall), stride: tall });
            self.multiplier.multiply(border, left, negative, target);
        };
        multiply(Columns { entries: &entries[pivots..], stride }, (1, pivots), &mut self.lower);
        if !is_symmetric {
            let turned = room(&mut self.turned, pivots * tall);
            for (pivot, row) in turned.chunks_exact_mut(tall.max(1)).enumerate() {
                let (row, padding) = row.split_at_mut(border);
                row.iter_mut()
                    .zip(entries[pivots * stride..].chunks_exact(stride))
                    .for_each(|(to, from)| *to = from[pivot]);
                padding.fill(E::zero().into());
            }
            multiply(Columns { entries: turned, stride: tall }, (pivots, 1), &mut self.upper);
        }
    }

    /// Appends the factors of the `front` that was eliminated last, in the order in which a block stores them.
    pub fn store<T: Real>(&self, front: &Frontal<E>, is_symmetric: bool, entries: &mut Vec<Complex<T>>) {
        let (pivots, border) = (front.eliminated, front.size - front.eliminated);
        let mut append = |values: &[Complex<E>], (rows, columns): (usize, usize), stride: usize| {
            for column in (0..columns).map(|column| &values[column * stride..][..rows]) {
                if size_of::<T>() == size_of::<E>() {
                    entries.extend_from_slice(bytemuck::cast_slice(column));
                } else {
                    entries.extend(column.iter().map(|&entry| narrow::<T>(widen(entry))));
                }
            }
        };
        append(if is_symmetric { &self.lower } else { &self.upper }, (border, pivots), padded::<E>(border));
        append(&self.inverse, (pivots * pivots, 1), 0);
        if !is_symmetric {
            append(&self.lower, (border, pivots), padded::<E>(border));
        }
    }
}
