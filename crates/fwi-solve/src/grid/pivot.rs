//! Dense elimination inside one front, with delayed pivots.
//!
//! When a subdomain is near one of its resonances, the pivot block is almost singular although the whole matrix is not.
//! Holding back the unknown where that mode is strongest detunes the subdomain; the parent eliminates it instead.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::DenseSolveCore;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;
use pulp::Arch;

/// The largest entry of `upper` that is accepted. Rounding errors grow by about this factor.
const GROWTH_LIMIT: f64 = 30.0;
/// After this many single delays a front takes its pivots as they are, and leaves the verdict to the test solve.
const MOST_DELAYS: usize = 8;
/// Pivot blocks up to this size are inverted directly: faer's blocked LU only pays on larger ones.
const SMALL_BLOCK: usize = 48;

/// Scratch space that is reused from front to front.
#[derive(Default)]
pub(super) struct Eliminator {
    factors: Vec<Complex64>,
}

impl Eliminator {
    /// Eliminates as many of the first `candidates` unknowns as is stable, and moves the others behind them.
    ///
    /// Returns their number and their three factors, end to end. The rest of `front` becomes the Schur complement.
    pub fn eliminate(
        &mut self,
        mut front: MatMut<Complex64>,
        unknowns: &mut [u32],
        candidates: usize,
    ) -> (usize, &[Complex64]) {
        let mut pivots = candidates;
        loop {
            let border = unknowns.len() - pivots;
            let length = pivots * (pivots + 2 * border);
            self.factors.resize(length.max(self.factors.len()), Complex64::ZERO);
            let (inverse, rest) = self.factors.split_at_mut(pivots * pivots);
            let (upper, lower) = rest.split_at_mut(pivots * border);
            let (f_ss, f_sb, f_bs, f_bb) = front.rb_mut().split_at_mut(pivots, pivots);
            invert(f_ss.rb(), inverse);
            let inverse = MatRef::from_column_major_slice(inverse, pivots, pivots);
            let product = MatMut::from_column_major_slice_mut(upper, pivots, border);
            matmul(product, Accum::Replace, inverse, f_sb, -Complex64::ONE, Par::Seq);

            let stable = upper.iter().fold(true, |all, entry| all & (entry.norm_sqr() <= GROWTH_LIMIT * GROWTH_LIMIT));
            if stable || candidates - pivots >= MOST_DELAYS {
                let lower = MatMut::from_column_major_slice_mut(&mut lower[..upper.len()], border, pivots);
                matmul(lower, Accum::Replace, f_bs.rb(), inverse, -Complex64::ONE, Par::Seq);
                let upper = MatRef::from_column_major_slice(upper, pivots, border);
                matmul(f_bb, Accum::Add, f_bs, upper, Complex64::ONE, Par::Seq);
                return (pivots, &self.factors[..length]);
            }
            if upper.iter().all(|entry| entry.is_finite()) {
                let sizes = upper.iter().map(Complex64::norm_sqr).enumerate();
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
fn invert(block: MatRef<Complex64>, inverse: &mut [Complex64]) {
    let size = block.nrows();
    let mut target = MatMut::from_column_major_slice_mut(inverse, size, size);
    if size > SMALL_BLOCK {
        target.copy_from(block.partial_piv_lu().inverse());
    } else {
        target.copy_from(block);
        Arch::new().dispatch(
            #[inline(always)]
            || gauss_jordan(inverse, size),
        );
    }
}

/// Inverts in place by column operations, taking the largest entry of each row as its pivot.
#[inline(always)]
fn gauss_jordan(matrix: &mut [Complex64], size: usize) {
    let mut swaps = [0; SMALL_BLOCK];
    let mut scaled = [Complex64::ZERO; SMALL_BLOCK];
    let scaled = &mut scaled[..size];
    for k in 0..size {
        let strength = |column: usize| matrix[column * size + k].l1_norm();
        let best = (k + 1..size).fold(k, |best, column| if strength(column) > strength(best) { column } else { best });
        swaps[k] = best;
        if best != k {
            (0..size).for_each(|row| matrix.swap(k * size + row, best * size + row));
        }
        let reciprocal = std::mem::replace(&mut matrix[k * size + k], Complex64::ONE).inv();
        scaled.iter_mut().zip(&matrix[k * size..]).for_each(|(to, from)| *to = from * reciprocal);
        for column in matrix.chunks_exact_mut(size) {
            let factor = std::mem::take(&mut column[k]);
            column.iter_mut().zip(&*scaled).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        matrix[k * size..][..size].copy_from_slice(scaled);
    }
    for k in (0..size).rev().filter(|&k| swaps[k] != k) {
        matrix.chunks_exact_mut(size).for_each(|column| column.swap(k, swaps[k]));
    }
}
