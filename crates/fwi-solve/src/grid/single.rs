//! A solve with one right-hand side, for the check of a factorisation.
//!
//! The sweeps keep right-hand sides in SIMD lanes, and would take as long for one as for eight. Here the lanes run along the factors.

use bytemuck::Zeroable;
use num_complex::Complex;
use pulp::{Simd, WithSimd};

use crate::simd::prefetch::request;
use crate::simd::{dispatch, load, padded, store};
use crate::tree::Block;
use crate::{Direction, Real};

/// The factors are requested from memory so many fronts before they are needed.
const AHEAD: usize = 2;

/// Replaces `values` by the solution of the forward system.
pub(super) fn solve<T: Real>(root: &Block<T>, values: &mut [Complex<T>]) {
    let mut blocks = Vec::new();
    list(root, Vec::new(), &mut blocks);
    dispatch(Sweeps { blocks: &blocks, values });
}

/// A block, with the unknowns that its halo stands for.
struct Placed<'a, T> {
    block: &'a Block<T>,
    halo: Vec<usize>,
}

impl<T> Placed<'_, T> {
    #[inline(always)]
    fn unknown(&self, address: u32) -> usize {
        (address as usize).checked_sub(self.block.unknowns).map_or(address as usize, |slot| self.halo[slot])
    }
}

/// Lists children before their parents.
fn list<'a, T>(block: &'a Block<T>, halo: Vec<usize>, blocks: &mut Vec<Placed<'a, T>>) {
    let placed = Placed { block, halo };
    for child in &block.children {
        list(child, child.halo.iter().map(|&address| placed.unknown(address)).collect(), blocks);
    }
    blocks.push(placed);
}

struct Sweeps<'a, T> {
    blocks: &'a [Placed<'a, T>],
    values: &'a mut [Complex<T>],
}

/// Sets `product` to a matrix of so many `rows`, which begins at `first` among the `entries`, times a vector.
#[inline(always)]
fn multiply<T: Real, S: Simd>(
    simd: S,
    (entries, first, rows): (&[Complex<T>], usize, usize),
    vector: &[Complex<T>],
    product: &mut Vec<Complex<T>>,
) {
    product.resize(padded::<T>(rows).max(product.len()), T::zero().into());
    for row in (0..rows).step_by(size_of::<T::Vector<S>>() / size_of::<Complex<T>>()) {
        let (mut real, mut imaginary) = (T::Vector::<S>::zeroed(), T::Vector::<S>::zeroed());
        for (column, value) in vector.iter().enumerate() {
            let own = load::<T, S>(entries, first + column * rows + row);
            real = T::fma(simd, T::splat(simd, value.re), own, real);
            imaginary = T::fma(simd, T::splat(simd, value.im), own, imaginary);
        }
        let sum = T::fma(simd, T::splat_imaginary(simd, T::one()), T::swap_pairs(simd, imaginary), real);
        store::<T, S>(product, row, sum);
    }
}

impl<T: Real> WithSimd for Sweeps<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { blocks, values }, mut known, mut product) = (self, Vec::new(), Vec::new());
        for own @ Placed { block, .. } in blocks {
            for (index, front) in block.fronts.iter().enumerate() {
                block.fronts.get(index + AHEAD).into_iter().for_each(|next| request(block.factors(next)[2]));
                let (pivots, border) = block.addresses(front).split_at(front.pivots);
                known.clear();
                known.extend(pivots.iter().map(|&pivot| values[pivot as usize]));
                multiply(simd, (&block.entries, front.starts().lower, front.border), &known, &mut product);
                border.iter().zip(&product).for_each(|(&address, term)| values[own.unknown(address)] += term);
            }
        }
        for own @ Placed { block, .. } in blocks.iter().rev() {
            for (index, front) in block.fronts.iter().enumerate().rev() {
                let next = block.fronts.get(index.wrapping_sub(AHEAD));
                next.into_iter().for_each(|next| request(block.substitution_factors(next, Direction::Forward)));
                let (pivots, border) = block.addresses(front).split_at(front.pivots);
                known.clear();
                known.extend(pivots.iter().map(|&pivot| values[pivot as usize]));
                multiply(simd, (&block.entries, front.starts().inverse, front.pivots), &known, &mut product);
                known.clear();
                known.extend(border.iter().map(|&address| values[own.unknown(address)].conj()));
                // Zeros cancel what a vector reads beyond the end of a column.
                known.resize(padded::<T>(front.border), T::zero().into());
                for (k, (&pivot, term)) in pivots.iter().zip(&product).enumerate() {
                    let (first, mut sum) = (front.starts().upper + k * front.border, T::Vector::<S>::zeroed());
                    for row in (0..front.border).step_by(size_of::<T::Vector<S>>() / size_of::<Complex<T>>()) {
                        sum = T::conj_fma(
                            simd,
                            load::<T, S>(&known, row),
                            load::<T, S>(&block.entries, first + row),
                            sum,
                        );
                    }
                    values[pivot as usize] = term + T::complex_total(simd, sum);
                }
            }
        }
    }
}
