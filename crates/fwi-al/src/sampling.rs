//! Moving between stations and wavefields.

use std::ops::Range;

use fwi_operators::{Operator, Physics, Survey};
use fwi_solve::simd::narrow;
use fwi_solve::stations::{inject, record, touched, unit};
use fwi_solve::{Direction, Factorization, Fields, Pruning, Real, Solver};
use ndarray::{Array2, ArrayView2, ArrayView3};
use num_complex::Complex64;
use sprs::CsMat;

use crate::Error;

/// The records of a model for a wavelet of 1, of shape (sources, receivers).
pub fn simulate<T: Real>(
    physics: &dyn Physics,
    solver: &dyn Solver<T>,
    survey: &Survey,
    frequency: f64,
    model: ArrayView3<f64>,
) -> Result<Array2<Complex64>, Error> {
    physics.check(frequency, model, survey)?;
    predict(physics, solver, survey, frequency, model)
}

/// [`simulate`] for any model that an inversion reaches, even one that has become too slow for the grid in places.
pub fn predict<T: Real>(
    physics: &dyn Physics,
    solver: &dyn Solver<T>,
    survey: &Survey,
    frequency: f64,
    model: ArrayView3<f64>,
) -> Result<Array2<Complex64>, Error> {
    let Operator { matrix, sources, receivers, .. } = physics.operator(frequency, model, survey)?;
    Ok(solver.respond(&matrix, &sources, &receivers)?)
}

/// Some of an operator's sources, and all its receivers. Data have the shape (receivers, sources).
pub(crate) struct Stations {
    sources: CsMat<f64>,
    receivers: CsMat<f64>,
    source_rows: Vec<usize>,
    pub receiver_rows: Vec<usize>,
    /// Brings the largest weight of any source to 1, so that single precision has room on both sides.
    pub unit: f64,
}

impl Stations {
    pub fn new(operator: &Operator, sources: Range<usize>) -> Self {
        Self::between(&operator.sources, &operator.receivers, sources)
    }

    /// With the rows of any two matrices as the sources and the receivers.
    pub fn between(from: &CsMat<f64>, to: &CsMat<f64>, sources: Range<usize>) -> Self {
        let sources = from.to_csr().slice_outer(sources).to_owned();
        let receivers = to.to_csr();
        Self {
            source_rows: touched(&sources),
            receiver_rows: touched(&receivers),
            sources,
            receivers,
            unit: unit(from),
        }
    }

    /// Adds `b`, with one amplitude a source.
    pub fn add_sources<T: Real>(&self, fields: &mut Fields<T>, amplitudes: &[Complex64]) {
        for (&weight, (source, row)) in &self.sources {
            fields.row_mut(row)[source] += narrow::<T>(amplitudes[source] * weight);
        }
    }

    /// Makes `b` the right-hand side, and returns the rows that count.
    pub fn set_sources<T: Real>(&self, fields: &mut Fields<T>, amplitudes: &[Complex64]) -> &[usize] {
        clear(fields, &self.source_rows);
        self.add_sources(fields, amplitudes);
        &self.source_rows
    }

    /// Makes `P^H data` the right-hand side, on `receiver_rows`.
    pub fn set_receivers<T: Real>(&self, fields: &mut Fields<T>, data: ArrayView2<Complex64>) {
        clear(fields, &self.receiver_rows);
        inject(&self.receivers, data, fields);
    }

    /// `P fields`.
    pub fn record<T: Real>(&self, fields: &Fields<T>) -> Array2<Complex64> {
        record(&self.receivers, fields, self.sources.rows())
    }

    /// The whole fields of the sources, for a wavelet of `unit`.
    pub fn radiate<T: Real>(
        &self,
        factors: &dyn Factorization<T>,
        direction: Direction,
        fields: &mut Fields<T>,
    ) -> Result<(), Error> {
        let input = self.set_sources(fields, &vec![self.unit.into(); self.sources.rows()]);
        Ok(factors.solve(fields, direction, Pruning::NONE.input(input))?)
    }

    /// `P A^-1 b` for a wavelet of 1, by a solve that is pruned at both ends.
    pub fn predict<T: Real>(
        &self,
        factors: &dyn Factorization<T>,
        scratch: &mut Fields<T>,
    ) -> Result<Array2<Complex64>, Error> {
        let input = self.set_sources(scratch, &vec![self.unit.into(); self.sources.rows()]);
        factors.solve(scratch, Direction::Forward, Pruning::NONE.input(input).output(&self.receiver_rows))?;
        Ok(self.record(scratch) / self.unit)
    }
}

fn clear<T: Real>(fields: &mut Fields<T>, rows: &[usize]) {
    rows.iter().for_each(|&row| fields.row_mut(row).fill(T::zero().into()));
}
