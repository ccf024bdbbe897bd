//! The dense matrices that children hand to their parents.

use std::ops::Range;

use num_complex::Complex;
use pulp::{Simd, WithSimd};

use crate::Real;
use crate::simd::{dispatch, lanes, load, padded, store};

/// A square matrix stored by columns, of which all but the first `eliminated` rows and columns go to the parent.
///
/// Zeros follow each column, so that a whole vector can begin at any row.
pub(super) struct Frontal<E> {
    buffer: Vec<Complex<E>>,
    /// The place of the first entry in the buffer.
    start: usize,
    pub size: usize,
    /// The entries from the start of one column to the next.
    pub stride: usize,
    pub eliminated: usize,
}

/// How much of a matrix counts. The rest may hold any finite numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Whole,
    Lower,
}

impl<E: Real> Frontal<E> {
    /// A zero matrix, in one of the `spare` buffers if there is one. The row after so many `pivots` begins a cache line.
    pub fn zeros(size: usize, pivots: usize, spare: &mut Vec<Self>) -> Self {
        let (line, mut buffer) = (padded::<E>(1), spare.pop().map(|front| front.buffer).unwrap_or_default());
        // Columns that lie an odd number of lines apart do not compete for the same sets of the cache.
        let stride = (padded::<E>(size + line - 1) / line) | usize::from(size > 100);
        buffer.clear();
        buffer.resize(size * stride * line + line, E::zero().into());
        let start = (buffer.as_ptr().addr() / size_of::<Complex<E>>() + pivots).wrapping_neg() % line;
        Self { buffer, start, size, stride: stride * line, eliminated: 0 }
    }

    #[inline(always)]
    pub fn entries(&self) -> &[Complex<E>] {
        &self.buffer[self.start..][..self.size * self.stride]
    }

    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [Complex<E>] {
        &mut self.buffer[self.start..][..self.size * self.stride]
    }

    /// The columns of the part that goes to the parent.
    pub fn remainder(&self) -> impl Iterator<Item = &[Complex<E>]> {
        self.entries().chunks_exact(self.stride).skip(self.eliminated).map(|column| &column[self.eliminated..self.size])
    }

    /// Lets two unknowns trade places.
    pub fn swap(&mut self, a: usize, b: usize) {
        let (size, stride, entries) = (self.size, self.stride, self.entries_mut());
        entries.chunks_exact_mut(stride).for_each(|column| column.swap(a, b));
        (0..size).for_each(|row| entries.swap(a * stride + row, b * stride + row));
    }

    /// Fills the upper triangle of these rows and columns from the lower.
    pub fn mirror(&mut self, range: Range<usize>) {
        let (stride, entries) = (self.stride, self.entries_mut());
        for column in range.clone() {
            (range.start..column).for_each(|row| entries[column * stride + row] = entries[row * stride + column]);
        }
    }

    /// Adds a part of a child's remainder, whose rows and columns belong at `places`. For a triangle those must rise.
    pub fn extend_add(&mut self, child: &Self, places: &[usize], part: Part) {
        dispatch(ExtendAdd(self, child, places, part));
    }
}

struct ExtendAdd<'a, E>(&'a mut Frontal<E>, &'a Frontal<E>, &'a [usize], Part);

impl<E: Real> WithSimd for ExtendAdd<'_, E> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        /// So many columns take their turns together. They stay in the first-level cache, and a vector is not read
        /// while one that overlaps it is still being written.
        const COLUMNS: usize = 16;
        let (Self(parent, child, places, part), lanes) = (self, lanes::<E, S>());
        let ramp: [_; 16] =
            std::array::from_fn(|k| if k < 8 { Complex::new(E::one(), E::one()) } else { E::zero().into() });
        let (stride, sums, values) = (parent.stride, parent.entries_mut(), child.entries());
        for (first, columns) in (child.eliminated..).step_by(COLUMNS).zip(places.chunks(COLUMNS)) {
            let top = if part == Part::Lower { first } else { child.eliminated };
            let mut from = first * child.stride + top;
            // The sides of a subdomain stay in one piece, so a border is a few runs that add as vectors.
            for rows in places[top - child.eliminated..].chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(lanes))
            {
                let mask = load::<E, S>(&ramp, 8 - rows.len());
                for (k, column) in columns.iter().enumerate() {
                    let (value, to) = (load::<E, S>(values, from + k * child.stride), column * stride + rows[0]);
                    store::<E, S>(sums, to, E::fma(simd, mask, value, load::<E, S>(sums, to)));
                }
                from += rows.len();
            }
        }
    }
}
