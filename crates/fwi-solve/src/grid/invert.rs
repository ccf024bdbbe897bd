//! The inverse of a pivot block.

use faer::linalg::solvers::DenseSolveCore;
use faer::{MatMut, MatRef};
use num_complex::Complex;
use pulp::{Simd, WithSimd};

use super::Dense;
use crate::Real;
use crate::simd::dense::Columns;
use crate::simd::{dispatch, lanes, load, padded, store};

/// Pivot blocks up to this size are inverted directly: faer's blocked LU only pays on larger ones.
const SMALL_BLOCK: usize = 128;
/// A diagonal entry is the pivot unless another of its row is so many times as large.
const RIVAL: f64 = 2.0;

/// Writes the inverse of the first rows and columns of a block, by columns. A singular one gives entries that are not finite.
pub(super) fn invert<E: Dense>(
    block: Columns<&[Complex<E>]>,
    size: usize,
    inverse: &mut [Complex<E>],
    scratch: &mut Vec<Complex<E>>,
) {
    if size > SMALL_BLOCK {
        let block = MatRef::from_column_major_slice_with_stride(block.entries, size, size, block.stride);
        return MatMut::from_column_major_slice_mut(inverse, size, size).copy_from(block.partial_piv_lu().inverse());
    }
    let stride = padded::<E>(size);
    scratch.clear();
    scratch.resize(size * stride + padded::<E>(1), E::zero().into());
    let aligned = (scratch.as_ptr().addr() / size_of::<Complex<E>>()).wrapping_neg() % padded::<E>(1);
    let matrix = &mut scratch[aligned..][..size * stride];
    matrix
        .chunks_mut(stride)
        .zip(block.entries.chunks(block.stride))
        .for_each(|(to, from)| to[..size].copy_from_slice(&from[..size]));
    dispatch(GaussJordan { matrix, size, stride });
    inverse.chunks_mut(size).zip(matrix.chunks(stride)).for_each(|(to, from)| to.copy_from_slice(&from[..size]));
}

/// Inverts in place by column operations, with a pivot in each row that is nearly its largest entry.
struct GaussJordan<'a, E> {
    /// The columns, each a whole number of SIMD vectors.
    matrix: &'a mut [Complex<E>],
    size: usize,
    stride: usize,
}

impl<E: Real> WithSimd for GaussJordan<'_, E> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { matrix, size, stride }, lanes) = (self, lanes::<E, S>());
        let (zero, one) = (Complex::from(E::zero()), Complex::from(E::one()));
        // A vector from one of these has the special value in one lane at most. Writing a single entry would stall the next read.
        let lane = |special, other| -> [_; 17] { std::array::from_fn(|k| if k == 8 { special } else { other }) };
        let (units, holes) = (lane(one, zero), lane(zero, Complex::new(E::one(), E::one())));
        let (mut swaps, mut factors) = ([0; SMALL_BLOCK], [zero; SMALL_BLOCK]);
        let times_i = E::splat_imaginary(simd, E::one());
        for k in 0..size {
            factors.iter_mut().zip(matrix.chunks_exact(stride)).for_each(|(factor, column)| *factor = -column[k]);
            // The diagonal entry mostly serves, so the processor need not wait for the search.
            let strength = |column: usize| factors[column].re.abs() + factors[column].im.abs();
            let enough = strength(k) * E::narrow(RIVAL);
            let mut best = k;
            if (k + 1..size).fold(false, |any, column| any | (strength(column) > enough)) {
                best =
                    (k + 1..size).fold(k, |best, column| if strength(column) > strength(best) { column } else { best });
            }
            let reciprocal = -factors[best].conj() * factors[best].norm_sqr().recip();
            swaps[k] = best;
            factors.swap(k, best);
            for row in (0..size).step_by(lanes) {
                let place = if (row..row + lanes).contains(&k) { 8 + row - k } else { 0 };
                let (unit, hole) = (load::<E, S>(&units, place), load::<E, S>(&holes, place));
                let own = E::fma(simd, hole, load::<E, S>(matrix, best * stride + row), unit);
                let turned = E::times(simd, E::splat_imaginary(simd, reciprocal.im), E::swap_pairs(simd, own));
                let pivot = E::fma(simd, E::splat(simd, reciprocal.re), own, turned);
                let turned = E::times(simd, times_i, E::swap_pairs(simd, pivot));
                let displaced = load::<E, S>(matrix, k * stride + row);
                store::<E, S>(matrix, best * stride + row, displaced);
                for (column, factor) in matrix.chunks_exact_mut(stride).zip(&factors) {
                    let kept = E::times(simd, hole, load::<E, S>(column, row));
                    let sum = E::fma(simd, E::splat(simd, factor.re), pivot, kept);
                    store::<E, S>(column, row, E::fma(simd, E::splat(simd, factor.im), turned, sum));
                }
                store::<E, S>(matrix, k * stride + row, pivot);
            }
        }
        for k in (0..size).rev().filter(|&k| swaps[k] != k) {
            matrix.chunks_exact_mut(stride).for_each(|column| column.swap(k, swaps[k]));
        }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::simd::{narrow, widen};

    /// The diagonal is zero, so every row needs a pivot from another column.
    fn inverts<E: Real, S: Simd>(simd: S, tolerance: f64) {
        for size in [2, 7, 9, 21] {
            let given =
                |i: usize, j: usize| Complex64::cis((3 * i * i + 7 * j * j + i * j * j) as f64) * f64::from(i != j);
            let stride = padded::<E>(size);
            let entry = |at: usize| narrow::<E>(given(at % stride, at / stride) * f64::from(at % stride < size));
            let mut matrix = Vec::from_iter((0..size * stride).map(entry));
            GaussJordan { matrix: &mut matrix, size, stride }.with_simd(simd);
            for (i, j) in ndarray::indices((size, size)) {
                let product: Complex64 = (0..size).map(|k| given(i, k) * widen(matrix[j * stride + k])).sum();
                assert!((product - f64::from(i == j)).norm() < tolerance, "{size}: {product}");
            }
        }
    }

    fn inverts_in_both_precisions<S: Simd>(simd: S) {
        inverts::<f32, S>(simd, 1e-4);
        inverts::<f64, S>(simd, 1e-12);
    }

    #[test]
    fn every_instruction_set_inverts() {
        inverts_in_both_precisions(pulp::Scalar128b);
        #[cfg(target_arch = "x86_64")]
        {
            pulp::x86::V3::try_new().into_iter().for_each(inverts_in_both_precisions);
            pulp::x86::V4::try_new().into_iter().for_each(inverts_in_both_precisions);
        }
    }
}
