//! Dense elimination inside one front, with delayed pivots.
//!
//! When a subdomain is near one of its resonances, the pivot block is almost singular although the whole matrix is not.
//! Holding back the unknown where that mode is strongest detunes the subdomain; the parent eliminates it instead.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::DenseSolveCore;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::{Complex, Complex64};
use pulp::{Simd, WithSimd};

use super::Dense;
use crate::simd::{dispatch, narrow, widen};

/// The largest entry of `upper` that is accepted. Rounding errors grow by about this factor.
const GROWTH_LIMIT: f64 = 30.0;
/// After this many single delays a front takes its pivots as they are, and leaves the verdict to the test solve.
const MOST_DELAYS: usize = 8;
/// Pivot blocks up to this size are inverted directly: faer's blocked LU only pays on larger ones.
const SMALL_BLOCK: usize = 64;

/// Scratch space that is reused from front to front.
pub(super) struct Eliminator<E> {
    factors: Vec<Complex<E>>,
    padded: Vec<Complex64>,
}

impl<E: Dense> Eliminator<E> {
    pub fn new() -> Self {
        Self { factors: Vec::new(), padded: Vec::new() }
    }

    /// Eliminates as many of the first `candidates` unknowns as is stable, and moves the others behind them.
    ///
    /// Returns their number, and `upper`, `inverse` and `lower` end to end. The rest of `front` becomes the Schur
    /// complement.
    pub fn eliminate(
        &mut self,
        mut front: MatMut<Complex<E>>,
        unknowns: &mut [u32],
        candidates: usize,
    ) -> (usize, &[Complex<E>]) {
        let (mut pivots, one, limit) =
            (candidates, narrow::<E>(Complex64::ONE), E::narrow(GROWTH_LIMIT * GROWTH_LIMIT));
        loop {
            let border = unknowns.len() - pivots;
            let length = pivots * (pivots + 2 * border);
            self.factors.resize(length.max(self.factors.len()), narrow(Complex64::ZERO));
            let (upper, rest) = self.factors.split_at_mut(pivots * border);
            let (inverse, lower) = rest.split_at_mut(pivots * pivots);
            let (f_ss, f_sb, f_bs, f_bb) = front.rb_mut().split_at_mut(pivots, pivots);
            invert(f_ss.rb(), inverse, &mut self.padded);
            let inverse = MatRef::from_column_major_slice(inverse, pivots, pivots);
            let product = MatMut::from_column_major_slice_mut(upper, pivots, border);
            matmul(product, Accum::Replace, inverse, f_sb, -one, Par::Seq);

            let stable = upper.iter().fold(true, |all, entry| all & (entry.norm_sqr() <= limit));
            if stable || candidates - pivots >= MOST_DELAYS {
                let lower = MatMut::from_column_major_slice_mut(&mut lower[..upper.len()], border, pivots);
                matmul(lower, Accum::Replace, f_bs.rb(), inverse, -one, Par::Seq);
                let upper = MatRef::from_column_major_slice(upper, pivots, border);
                matmul(f_bb, Accum::Add, f_bs, upper, one, Par::Seq);
                return (pivots, &self.factors[..length]);
            }
            if upper.iter().all(|&entry| widen(entry).is_finite()) {
                let sizes = upper.iter().map(|&entry| widen(entry).norm_sqr()).enumerate();
                let worst = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index % pivots);
                pivots -= 1;
                faer::perm::swap_rows_idx(front.rb_mut(), worst, pivots);
                faer::perm::swap_cols_idx(front.rb_mut(), worst, pivots);
                unknowns.swap(worst, pivots);
            } else {
                // An exactly singular block does not show where its mode is.
                pivots = 0;
            }
        }
    }
}

/// Writes the inverse by columns. A singular block gives entries that are not finite.
fn invert<E: Dense>(block: MatRef<Complex<E>>, inverse: &mut [Complex<E>], padded: &mut Vec<Complex64>) {
    let size = block.nrows();
    if size > SMALL_BLOCK {
        return MatMut::from_column_major_slice_mut(inverse, size, size).copy_from(block.partial_piv_lu().inverse());
    }
    let stride = size.max(1).next_multiple_of(4);
    padded.clear();
    padded.resize((size + 1) * stride, Complex64::ZERO);
    for (target, column) in padded.chunks_mut(stride).zip(block.col_iter()) {
        target.iter_mut().zip(column.iter()).for_each(|(to, from)| *to = widen(*from));
    }
    dispatch(GaussJordan { padded, size, stride });
    inverse.chunks_mut(size.max(1)).zip(padded.chunks(stride)).for_each(|(to, from)| {
        to.iter_mut().zip(from).for_each(|(to, &from)| *to = narrow(from));
    });
}

/// Inverts in place by column operations, taking the largest entry of each row as its pivot.
struct GaussJordan<'a> {
    /// The columns, each a whole number of SIMD vectors, and a spare one.
    padded: &'a mut [Complex64],
    size: usize,
    stride: usize,
}

impl WithSimd for GaussJordan<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { padded, size, stride } = self;
        let (matrix, scaled) = padded.split_at_mut(size * stride);
        let mut swaps = [0; SMALL_BLOCK];
        for k in 0..size {
            let (mut best, mut strongest) = (k, 0.0);
            for column in k..size {
                let strength = matrix[column * stride + k].l1_norm();
                if strength > strongest {
                    (best, strongest) = (column, strength);
                }
            }
            swaps[k] = best;
            let reciprocal = matrix[best * stride + k].inv();
            let pivots: &mut [S::c64s] = cast_slice_mut(scaled);
            for (to, &from) in pivots.iter_mut().zip(cast_slice(&matrix[best * stride..][..stride])) {
                *to = simd.mul_e_c64s(simd.splat_c64s(reciprocal), from);
            }
            if best != k {
                matrix.copy_within(k * stride..(k + 1) * stride, best * stride);
            }
            for column in matrix.chunks_exact_mut(stride) {
                let factor = -column[k];
                for (entry, &pivot) in cast_slice_mut(column).iter_mut().zip(&*pivots) {
                    *entry = simd.mul_add_e_c64s(simd.splat_c64s(factor), pivot, *entry);
                }
                column[k] = factor * reciprocal;
            }
            matrix[k * stride..][..stride].copy_from_slice(scaled);
            matrix[k * stride + k] = reciprocal;
        }
        for k in (0..size).rev().filter(|&k| swaps[k] != k) {
            matrix.chunks_exact_mut(stride).for_each(|column| column.swap(k, swaps[k]));
        }
    }
}
