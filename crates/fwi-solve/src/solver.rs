//! The seam between a backend and its users.

use std::borrow::Cow;

use ndarray::Array2;
use num_complex::{Complex, Complex64};
use rayon::prelude::*;
use sprs::CsMat;

use crate::simd::widen;
use crate::{Error, Fields, Real, stations};

/// Which system to solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// `A x = b`.
    Forward,
    /// `A^H x = b`, with the conjugate transpose.
    Adjoint,
}

/// The rows that matter before and after a solve. A backend may skip the work that touches no others.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pruning<'a> {
    /// If given, every other row of the right-hand sides counts as zero, whatever it holds.
    pub input: Option<&'a [usize]>,
    /// If given, every other row of the solution is left unspecified.
    pub output: Option<&'a [usize]>,
}

impl<'a> Pruning<'a> {
    /// Every row matters.
    pub const NONE: Self = Self { input: None, output: None };

    /// Only these rows of the right-hand sides are non-zero.
    pub fn input(self, rows: &'a [usize]) -> Self {
        Self { input: Some(rows), ..self }
    }

    /// Only these rows of the solution will be read.
    pub fn output(self, rows: &'a [usize]) -> Self {
        Self { output: Some(rows), ..self }
    }

    /// Zeroes the rows that count as zero: all that a backend which does not prune has to do.
    pub fn clear_ignored_rows<T: Real>(&self, fields: &mut Fields<T>) {
        let Some(input) = self.input else { return };
        let kept: std::collections::HashSet<_> = input.iter().collect();
        for row in (0..fields.rows()).filter(|row| !kept.contains(row)) {
            fields.row_mut(row).fill(Complex::from(T::zero()));
        }
    }

    pub(crate) fn check<T: Real>(&self, fields: &Fields<T>, unknowns: usize) -> Result<(), Error> {
        Error::check_size("the right-hand side", fields.rows(), unknowns)?;
        let last = self.input.into_iter().chain(self.output).flatten().max();
        Error::check_size(
            "the range of pruned rows",
            last.map_or(0, |row| row.saturating_add(1)).max(unknowns),
            unknowns,
        )
    }
}

/// A way to factorise matrices. It holds whatever can be known before their values are.
pub trait Solver<T: Real>: Sync {
    /// Factorises a square matrix.
    fn factorize(&self, matrix: &CsMat<Complex64>) -> Result<Box<dyn Factorization<T>>, Error>;

    /// What some `receivers` record of each of some `sources`: `S A^-T R^T`, of shape (sources, receivers).
    ///
    /// Each station is a row of weights for the unknowns. A backend need not keep the factors that lie far from all of them.
    fn respond(
        &self,
        matrix: &CsMat<Complex64>,
        sources: &CsMat<f64>,
        receivers: &CsMat<f64>,
    ) -> Result<Array2<Complex64>, Error> {
        let [sources, receivers] = checked_stations([sources, receivers], matrix.rows())?;
        let factors = self.factorize(matrix)?;
        stations::response([&sources, &receivers], |fields, pruning| factors.solve(fields, Direction::Forward, pruning))
    }
}

/// A factorised matrix `A`.
pub trait Factorization<T: Real>: Send + Sync {
    /// Replaces each right-hand side by its solution.
    fn solve(&self, fields: &mut Fields<T>, direction: Direction, pruning: Pruning) -> Result<(), Error>;

    /// The Gram matrix `P A^-1 W A^-H P^T` of the rows of `probes` (`P`) under the diagonal `weights` (`W`).
    ///
    /// Unless a backend knows better, this takes two solves a probe, in batches.
    fn gram(&self, probes: &CsMat<f64>, weights: &[f64]) -> Result<Array2<Complex64>, Error> {
        const BATCH: usize = 32;
        Error::check_size("the weight vector", weights.len(), probes.cols())?;
        let mut gram = Array2::zeros((probes.rows(), probes.rows()));
        for first in (0..probes.rows()).step_by(BATCH) {
            let batch = first..probes.rows().min(first + BATCH);
            let mut fields = Fields::<T>::zeros(probes.cols(), batch.len());
            for (&value, (probe, row)) in probes.iter().filter(|(_, (probe, _))| batch.contains(probe)) {
                fields.row_mut(row)[probe - first].re = T::narrow(value);
            }
            self.solve(&mut fields, Direction::Adjoint, Pruning::NONE)?;
            for (row, &weight) in weights.iter().enumerate() {
                fields.row_mut(row).iter_mut().for_each(|value| *value *= T::narrow(weight));
            }
            self.solve(&mut fields, Direction::Forward, Pruning::NONE)?;
            for (&value, (probe, row)) in probes {
                for (column, &field) in batch.clone().zip(fields.row(row)) {
                    gram[(probe, column)] += value * widen(field);
                }
            }
        }
        Ok(gram)
    }
}

/// Checks that a matrix is finite and of the given size, and presents it row by row.
pub(crate) fn checked_rows(matrix: &CsMat<Complex64>, size: usize) -> Result<Cow<'_, CsMat<Complex64>>, Error> {
    Error::check_size("the matrix", matrix.rows(), size)?;
    Error::check_size("a row of the matrix", matrix.cols(), size)?;
    let is_finite = |values: &[Complex64]| {
        values.iter().fold(true, |all, value| all & (value.re.is_finite() & value.im.is_finite()))
    };
    if !matrix.data().par_chunks(1 << 16).all(is_finite)
        && let Some((_, (row, column))) = matrix.iter().find(|(value, _)| !value.is_finite())
    {
        return Err(Error::NotFinite(row, column));
    }
    Ok(by_rows(matrix))
}

/// Checks that sources and receivers have a weight for so many unknowns, and presents them row by row.
pub(crate) fn checked_stations(both: [&CsMat<f64>; 2], unknowns: usize) -> Result<[Cow<'_, CsMat<f64>>; 2], Error> {
    both.iter().try_for_each(|stations| Error::check_size("a station", stations.cols(), unknowns))?;
    Ok(both.map(by_rows))
}

fn by_rows<N: Clone + Default>(matrix: &CsMat<N>) -> Cow<'_, CsMat<N>> {
    if matrix.is_csr() { Cow::Borrowed(matrix) } else { Cow::Owned(matrix.to_csr()) }
}
