//! Moving between stations and wavefields.

use std::ops::Range;

use fwi_operators::{Operator, Physics, Survey};
use fwi_solve::simd::{narrow, widen};
use fwi_solve::{Direction, Factorization, Fields, Pruning, Real, Solver};
use ndarray::{Array2, ArrayView2, ArrayView3, Axis, Zip, s};
use num_complex::{Complex, Complex64};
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
    const WIDEST: usize = 72;
    let operator = physics.operator(frequency, model, survey)?;
    let factors = solver.factorize(&operator.matrix)?;
    let count = survey.sources.len();
    let width = count.div_ceil(count.div_ceil(WIDEST).max(1)).max(1).next_multiple_of(8);
    let mut records = Array2::zeros((count, survey.receivers.len()));
    let mut fields = Fields::zeros(operator.matrix.rows(), count.min(width));
    for first in (0..count).step_by(width) {
        let batch = first..count.min(first + width);
        let data = Stations::new(&operator, batch.clone()).predict(&*factors, &mut fields)?;
        records.slice_mut(s![batch, ..]).assign(&data.t());
    }
    Ok(records)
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
        let touched = |matrix: &CsMat<f64>| {
            let mut is_touched = vec![false; matrix.cols()];
            matrix.indices().iter().for_each(|&row| is_touched[row] = true);
            (0..matrix.cols()).filter(|&row| is_touched[row]).collect::<Vec<_>>()
        };
        let largest = from.data().iter().fold(f64::MIN_POSITIVE, |largest, weight| weight.abs().max(largest));
        let (sources, receivers) = (from.to_csr().slice_outer(sources).to_owned(), to.to_csr());
        Self {
            source_rows: touched(&sources),
            receiver_rows: touched(&receivers),
            sources,
            receivers,
            unit: largest.recip(),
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
        for (weights, values) in self.receivers.outer_iterator().zip(data.rows()) {
            let values: Vec<Complex<T>> = values.iter().map(|&value| narrow(value)).collect();
            for (row, &weight) in weights.iter() {
                fields
                    .row_mut(row)
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(field, value)| *field += value * T::narrow(weight));
            }
        }
    }

    /// `P fields`.
    pub fn record<T: Real>(&self, fields: &Fields<T>) -> Array2<Complex64> {
        let mut data = Array2::<Complex64>::zeros((self.receivers.rows(), self.sources.rows()));
        Zip::indexed(data.axis_iter_mut(Axis(0))).par_for_each(|receiver, mut values| {
            let Some((weights, values)) = self.receivers.outer_view(receiver).zip(values.as_slice_mut()) else {
                return;
            };
            for (row, &weight) in weights.iter() {
                values.iter_mut().zip(fields.row(row)).for_each(|(value, &field)| *value += widen(field) * weight);
            }
        });
        data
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
