//! The dense matrices that children hand to their parents.

use num_complex::Complex;
use pulp::{Simd, WithSimd};

use crate::Real;
use crate::simd::dispatch;

/// A square matrix stored by columns, of which all but the first `eliminated` rows and columns go to the parent.
pub(super) struct Frontal<E> {
    pub entries: Vec<Complex<E>>,
    pub size: usize,
    pub eliminated: usize,
}

impl<E: Real> Frontal<E> {
    /// A zero matrix, in one of the `spare` buffers if there is one.
    pub fn zeros(size: usize, spare: &mut Vec<Self>) -> Self {
        let mut entries = spare.pop().map(|front| front.entries).unwrap_or_default();
        entries.clear();
        entries.resize(size * size, E::zero().into());
        Self { entries, size, eliminated: 0 }
    }

    /// The columns of the part that goes to the parent.
    pub fn remainder(&self) -> impl Iterator<Item = &[Complex<E>]> {
        self.entries.chunks_exact(self.size).skip(self.eliminated).map(|column| &column[self.eliminated..])
    }

    /// Adds a child's remainder, whose rows and columns belong at `places`.
    pub fn extend_add(&mut self, child: &Self, places: &[usize]) {
        dispatch(ExtendAdd(self, child, places));
    }
}

struct ExtendAdd<'a, E>(&'a mut Frontal<E>, &'a Frontal<E>, &'a [usize]);

impl<E: Real> WithSimd for ExtendAdd<'_, E> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(parent, child, places) = self;
        // The sides of a subdomain stay in one piece, so long borders are a few runs that add as vectors.
        let runs: Vec<&[usize]> =
            if places.len() < 48 { Vec::new() } else { places.chunk_by(|a, b| a + 1 == *b).collect() };
        for (mut column, &place) in child.remainder().zip(places) {
            let target = &mut parent.entries[place * parent.size..][..parent.size];
            for run in &runs {
                let (values, rest) = column.split_at(run.len());
                for (sum, value) in target[run[0]..].iter_mut().zip(values) {
                    *sum += value;
                }
                column = rest;
            }
            for (value, &row) in column.iter().zip(places) {
                target[row] += value;
            }
        }
    }
}
