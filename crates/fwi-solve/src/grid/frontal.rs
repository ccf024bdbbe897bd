//! The dense matrices that children hand to their parents.

use num_complex::Complex64;
use pulp::{Simd, WithSimd};

use crate::simd::dispatch;

/// A square matrix stored by columns, of which all but the first `eliminated` rows and columns go to the parent.
#[derive(Default)]
pub(super) struct Frontal {
    pub entries: Vec<Complex64>,
    pub size: usize,
    pub eliminated: usize,
}

impl Frontal {
    /// A zero matrix, in one of the `spare` buffers if there is one.
    pub fn zeros(size: usize, spare: &mut Vec<Frontal>) -> Self {
        let mut entries = spare.pop().unwrap_or_default().entries;
        entries.clear();
        entries.resize(size * size, Complex64::ZERO);
        Self { entries, size, eliminated: 0 }
    }

    /// The columns of the part that goes to the parent.
    pub fn remainder(&self) -> impl Iterator<Item = &[Complex64]> {
        self.entries.chunks_exact(self.size).skip(self.eliminated).map(|column| &column[self.eliminated..])
    }

    /// Adds a child's remainder, whose rows and columns belong at `places`.
    pub fn extend_add(&mut self, child: &Frontal, places: &[usize]) {
        dispatch(ExtendAdd(self, child, places));
    }
}

struct ExtendAdd<'a>(&'a mut Frontal, &'a Frontal, &'a [usize]);

impl WithSimd for ExtendAdd<'_> {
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
