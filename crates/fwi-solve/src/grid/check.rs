//! The check of a factorisation, front by front, while the factors are still in the cache.
//!
//! It solves `A x = b` for a known, noise-like `x`, which excites every mode. The forward elimination goes along with the
//! factorisation. Each front then substitutes with the known values of its border, and must get those of its pivots back.

use bytemuck::Zeroable;
use num_complex::{Complex, Complex64};
use pulp::{Simd, WithSimd};
use sprs::CsMat;

use crate::Real;
use crate::probe::noise;
use crate::simd::{dispatch, lanes, load, narrow, padded, store, widen};
use crate::tree::{Block, Front};

/// The known solution repeats after so many unknowns, so that it stays in the first-level cache.
const PERIOD: usize = 1024;

pub(super) struct Check<T> {
    solution: [f64; PERIOD],
    /// The right-hand side of each unknown that is not eliminated yet, as far as this thread has gathered it.
    loads: Vec<Complex<T>>,
    gathered: Vec<Complex<T>>,
    product: Vec<Complex<T>>,
}

impl<T: Real> Check<T> {
    pub fn new(unknowns: usize) -> Self {
        let (solution, loads) = (std::array::from_fn(|k| noise(k).re), vec![T::zero().into(); unknowns]);
        Self { solution, loads, gathered: Vec::new(), product: Vec::new() }
    }

    /// Adds the right-hand sides of these rows of the matrix.
    pub fn load_rows(&mut self, matrix: &CsMat<Complex64>, rows: &[u32]) {
        for &row in rows {
            let range = matrix.indptr().outer_inds_sz(row as usize);
            let entries = matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]);
            let sum: Complex64 = entries.map(|(column, entry)| entry * self.solution[column % PERIOD]).sum();
            self.loads[row as usize] += narrow::<T>(sum);
        }
    }

    /// Gives up the loads of some unknowns, for the thread that goes on with them.
    pub fn hand_over(&mut self, unknowns: &[u32]) -> Vec<Complex<T>> {
        unknowns.iter().map(|&unknown| take(&mut self.loads[unknown as usize])).collect()
    }

    pub fn take_over(&mut self, unknowns: &[u32], loads: &[Complex<T>]) {
        unknowns.iter().zip(loads).for_each(|(&unknown, load)| self.loads[unknown as usize] += load);
    }

    /// Eliminates the pivots of a front, and returns the sum of their squared errors. Its addresses must still be unknowns.
    pub fn squared_error(&mut self, block: &Block<T>, front: &Front) -> f64 {
        dispatch(Step { check: self, block, front })
    }
}

#[inline(always)]
fn take<T: Real>(load: &mut Complex<T>) -> Complex<T> {
    std::mem::replace(load, T::zero().into())
}

struct Step<'a, T> {
    check: &'a mut Check<T>,
    block: &'a Block<T>,
    front: &'a Front,
}

/// Sets `product` to a matrix of so many `rows`, which is stored by columns at the start of `entries`, times a vector.
#[inline(always)]
fn multiply<T: Real, S: Simd>(
    simd: S,
    (entries, rows): (&[Complex<T>], usize),
    vector: &[Complex<T>],
    product: &mut Vec<Complex<T>>,
) {
    product.resize(padded::<T>(rows).max(product.len()), T::zero().into());
    for row in (0..rows).step_by(lanes::<T, S>()) {
        let (mut real, mut imaginary) = (T::Vector::<S>::zeroed(), T::Vector::<S>::zeroed());
        for (column, value) in vector.iter().enumerate() {
            let own = load::<T, S>(entries, column * rows + row);
            real = T::fma(simd, T::splat(simd, value.re), own, real);
            imaginary = T::fma(simd, T::splat(simd, value.im), own, imaginary);
        }
        let sum = T::fma(simd, T::splat_imaginary(simd, T::one()), T::swap_pairs(simd, imaginary), real);
        store::<T, S>(product, row, sum);
    }
}

impl<T: Real> WithSimd for Step<'_, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self { check: Check { solution, loads, gathered, product }, block, front } = self;
        let ((pivots, border), starts) = (block.addresses(front).split_at(front.pivots), front.starts());
        gathered.clear();
        gathered.extend(pivots.iter().map(|&pivot| take(&mut loads[pivot as usize])));
        multiply(simd, (&block.entries[starts.lower..], front.border), gathered, product);
        border.iter().zip(&*product).for_each(|(&unknown, term)| loads[unknown as usize] += term);
        multiply(simd, (&block.entries[starts.inverse..], front.pivots), gathered, product);

        // The solution is real, so each value serves both parts of an entry. Zeros cancel what is read beyond a column.
        let known = border.iter().map(|&unknown| T::narrow(solution[unknown as usize % PERIOD]));
        gathered.clear();
        gathered.extend(known.map(|value| Complex::new(value, value)));
        gathered.resize(padded::<T>(front.border), T::zero().into());
        let mut squares = 0.0;
        for (k, (&pivot, term)) in pivots.iter().zip(&*product).enumerate() {
            let (column, mut sum) = (&block.entries[starts.upper + k * front.border..], T::Vector::<S>::zeroed());
            for row in (0..front.border).step_by(lanes::<T, S>()) {
                sum = T::fma(simd, load::<T, S>(gathered, row), load::<T, S>(column, row), sum);
            }
            squares += (widen(term + T::complex_total(simd, sum)) - solution[pivot as usize % PERIOD]).norm_sqr();
        }
        squares
    }
}
