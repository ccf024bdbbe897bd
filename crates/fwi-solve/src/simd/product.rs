//! The one hot loop: a small complex matrix times scattered rows of right-hand sides.

use bytemuck::Zeroable;
use num_complex::Complex;
use pulp::Simd;

use super::prefetch::{Prefetch, Stream};
use crate::Real;

/// A matrix and the rows that it multiplies. Entry `(i, k)` is `entries[i * row_step + k * column_step]`.
pub(super) struct Operand<'a, T> {
    pub entries: &'a [Complex<T>],
    pub row_step: usize,
    pub column_step: usize,
    pub inputs: &'a [*mut T],
}

/// `outputs (+)= sum of matrix * inputs` over the operands.
pub(super) struct Product<'a, T> {
    pub operands: &'a [Operand<'a, T>],
    pub outputs: &'a [*mut T],
    pub conjugate: bool,
    pub accumulate: bool,
}

/// Vectors of a row that are finished together, so that the inputs of a wide solve stay in cache.
const STRIP: usize = 12;

impl<T: Real> Product<'_, T> {
    /// Computes the product on rows of `vectors` SIMD vectors.
    ///
    /// # Safety
    /// Every input and output must point to such a row, no output may be an input, and no other thread may touch them.
    #[inline(always)]
    pub unsafe fn run<S: Simd>(&self, simd: S, vectors: usize, ahead: &mut Prefetch) {
        let rows = self.outputs.len();
        for operand in self.operands.iter().filter(|operand| rows > 0 && !operand.inputs.is_empty()) {
            let last = (rows - 1) * operand.row_step + (operand.inputs.len() - 1) * operand.column_step;
            assert!(last < operand.entries.len());
        }
        // A tile holds two accumulators for each row and vector: 24 of 32 registers, or 12 of 16.
        let tallest = if S::REGISTER_COUNT >= 32 { 4 } else { 2 };
        let tiles = rows.div_ceil(tallest) * vectors.div_ceil(3);
        let stream = &mut ahead.stream(tiles * self.operands.iter().map(|operand| operand.inputs.len()).sum::<usize>());
        let per_tile = ahead.lines().div_ceil(tiles.max(1));
        for strip in (0..vectors).step_by(STRIP) {
            let end = vectors.min(strip + STRIP);
            let mut row = 0;
            while row < rows {
                let height = if rows - row == tallest + 1 { tallest / 2 + 1 } else { tallest.min(rows - row) };
                let mut lane = strip;
                while lane < end {
                    let width = if end - lane == 4 { 2 } else { 3.min(end - lane) };
                    ahead.issue(per_tile);
                    macro_rules! tiles {
                        ($(($r:literal, $v:literal))*) => {
                            match (height, width) {
                                // SAFETY: the tile lies inside the rows, and the matrix bounds were asserted above.
                                $(($r, $v) => unsafe { self.tile::<S, $r, $v>(simd, row, lane, stream) },)*
                                _ => unreachable!(),
                            }
                        };
                    }
                    tiles!((4, 3)(4, 2)(4, 1)(3, 3)(3, 2)(3, 1)(2, 3)(2, 2)(2, 1)(1, 3)(1, 2)(1, 1));
                    lane += width;
                }
                row += height;
            }
        }
    }

    /// The products by the real and by the imaginary parts are summed apart, so that the loop is nothing but FMAs.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    unsafe fn tile<S: Simd, const R: usize, const V: usize>(
        &self,
        simd: S,
        row: usize,
        lane: usize,
        stream: &mut Stream,
    ) {
        let zero = T::Vector::<S>::zeroed();
        let (mut real, mut imaginary) = ([[zero; V]; R], [[zero; V]; R]);
        // SAFETY: the caller keeps `row + R` within the outputs and the matrices, and `lane + V` within every row.
        unsafe {
            let vector = |start: *mut T, v: usize| start.cast::<T::Vector<S>>().add(lane + v);
            for operand in self.operands {
                let mut column = operand.entries.as_ptr().wrapping_add(row * operand.row_step);
                for &input in operand.inputs {
                    stream.step();
                    let mut x = [zero; V];
                    for v in 0..V {
                        x[v] = vector(input, v).read_unaligned();
                    }
                    for r in 0..R {
                        let entry = column.add(r * operand.row_step);
                        let re = T::splat(simd, (*entry).re);
                        for v in 0..V {
                            real[r][v] = T::fma(simd, re, x[v], real[r][v]);
                        }
                        let im = T::splat(simd, (*entry).im);
                        for v in 0..V {
                            imaginary[r][v] = T::fma(simd, im, x[v], imaginary[r][v]);
                        }
                    }
                    column = column.wrapping_add(operand.column_step);
                }
            }
            let unit = T::splat_imaginary(simd, if self.conjugate { -T::one() } else { T::one() });
            for r in 0..R {
                let output = *self.outputs.get_unchecked(row + r);
                for v in 0..V {
                    let mut sum = T::fma(simd, unit, T::swap_pairs(simd, imaginary[r][v]), real[r][v]);
                    if self.accumulate {
                        sum = T::fma(simd, T::splat(simd, T::one()), vector(output, v).read_unaligned(), sum);
                    }
                    vector(output, v).write_unaligned(sum);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The dispatcher only ever picks the widest instruction set, so the narrower ones are checked here.
    fn matches_scalar_arithmetic<S: Simd>(simd: S) {
        let value = |i: usize| Complex::new((i as f64 * 0.7).sin(), (i as f64 * 1.3).cos());
        for (rows, inner, lanes, conjugate) in [(1, 1, 4, false), (5, 3, 16, true), (11, 7, 68, false)] {
            let matrix: Vec<_> = (0..rows * inner).map(value).collect();
            let mut x: Vec<_> = (100..100 + inner * lanes).map(value).collect();
            let mut y = vec![Complex::new(1.0, 2.0); rows * lanes];
            let starts = |all: &mut [Complex<f64>]| all.chunks_mut(lanes).map(|r| r.as_mut_ptr().cast()).collect();
            let (inputs, outputs): (Vec<*mut f64>, Vec<*mut f64>) = (starts(&mut x), starts(&mut y));
            let operands = [Operand { entries: &matrix, row_step: 1, column_step: rows, inputs: &inputs }];
            let product = Product { operands: &operands, outputs: &outputs, conjugate, accumulate: true };
            // SAFETY: the rows are disjoint chunks of two local vectors, `lanes` complex numbers long.
            unsafe { product.run(simd, 2 * lanes / S::F64_LANES, &mut Prefetch::default()) };
            for (index, found) in y.iter().enumerate() {
                let entry = |k: usize| matrix[index / lanes + k * rows];
                let term = |k| if conjugate { entry(k).conj() } else { entry(k) } * x[k * lanes + index % lanes];
                let expected = Complex::new(1.0, 2.0) + (0..inner).map(term).sum::<Complex<f64>>();
                assert!((found - expected).norm() < 1e-13);
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_same_product() {
        matches_scalar_arithmetic(pulp::Scalar128b);
        #[cfg(target_arch = "x86_64")]
        {
            pulp::x86::V3::try_new().into_iter().for_each(matches_scalar_arithmetic);
            pulp::x86::V4::try_new().into_iter().for_each(matches_scalar_arithmetic);
        }
    }
}
