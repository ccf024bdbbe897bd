//! Products of small dense matrices, by the same kernel as the sweeps.

use num_complex::Complex;
use pulp::{Simd, WithSimd};

use super::prefetch::Prefetch;
use super::product::{Operand, Product};
use super::{dispatch, padded};
use crate::Real;

/// A matrix that is stored by columns, with `stride` entries from the start of one to the next.
///
/// A column is read and written as whole vectors, so it needs room for [`padded`] rows.
pub(crate) struct Columns<D> {
    pub entries: D,
    pub stride: usize,
}

/// A matrix of this `shape`, whose entry `(k, j)` is `entries[k * steps.0 + j * steps.1]`.
pub(crate) struct Coefficients<'a, T> {
    pub entries: &'a [Complex<T>],
    pub shape: (usize, usize),
    pub steps: (usize, usize),
    pub conjugate: bool,
}

/// Where a product goes.
pub(crate) enum Target<'a, T> {
    AddedTo(Columns<&'a mut [Complex<T>]>),
    Replacing(Columns<&'a mut [Complex<T>]>),
}

/// Multiplies matrices. It keeps the list of their columns, so that no product allocates.
pub(crate) struct Multiplier<T> {
    columns: Vec<*mut T>,
    ahead: Prefetch,
}

// SAFETY: the addresses are filled in anew by each product, and mean nothing between two.
unsafe impl<T> Send for Multiplier<T> {}

impl<T: Real> Multiplier<T> {
    pub fn new() -> Self {
        Self { columns: Vec::new(), ahead: Prefetch::default() }
    }

    /// Multiplies the first `rows` of `left` by `right`. Panics if a matrix has no room for its columns.
    pub fn multiply(&mut self, rows: usize, left: Columns<&[Complex<T>]>, right: Coefficients<T>, target: Target<T>) {
        let (accumulate, (inner, count)) = (matches!(target, Target::AddedTo(_)), right.shape);
        let (Target::AddedTo(target) | Target::Replacing(target)) = target;
        let mut list = |first: *mut Complex<T>, length: usize, stride: usize, count: usize| {
            assert!(padded::<T>(rows) <= stride && (count == 0 || (count - 1) * stride + padded::<T>(rows) <= length));
            self.columns.extend((0..count).map(|column| first.wrapping_add(column * stride).cast()));
        };
        list(left.entries.as_ptr().cast_mut(), left.entries.len(), left.stride, inner);
        list(target.entries.as_mut_ptr(), target.entries.len(), target.stride, count);
        let (inputs, outputs) = self.columns.split_at(inner);
        let operands =
            &[Operand { entries: right.entries, row_step: right.steps.1, column_step: right.steps.0, inputs }];
        // Nothing is worth fetching, but a request for an address that is not mapped would be slow.
        self.ahead.restart(&right.entries[..0]);
        dispatch(Kernel(Product { operands, outputs, conjugate: right.conjugate, accumulate }, rows, &mut self.ahead));
        self.columns.clear();
    }
}

struct Kernel<'a, T>(Product<'a, T>, usize, &'a mut Prefetch);

impl<T: Real> WithSimd for Kernel<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(product, rows, ahead) = self;
        let vectors = (rows * size_of::<Complex<T>>()).div_ceil(size_of::<T::Vector<S>>());
        // SAFETY: `multiply` has checked that each column has room for so many vectors, and that none overlaps the next.
        // The outputs are borrowed mutably, so they are no inputs.
        unsafe { product.run(simd, vectors, ahead) };
    }
}
