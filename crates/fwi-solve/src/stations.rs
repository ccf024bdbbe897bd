//! Weighted sums of a few rows of some fields, as a station takes them, and the response between two sets of stations.

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{Array2, ArrayView2, s};
use num_complex::{Complex, Complex64};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use sprs::{CsMat, CsVecView};

use crate::simd::{dispatch, lanes, load, narrow};
use crate::{Error, Fields, Pruning, Real};

/// A response is solved for at most so many sources at a time.
const WIDEST: usize = 72;

/// The unknowns at which some stations have a weight, rising. `stations` has a row for each, and is stored by rows.
pub fn touched(stations: &CsMat<f64>) -> Vec<usize> {
    let mut is_touched = vec![false; stations.cols()];
    stations.indices().iter().for_each(|&row| is_touched[row] = true);
    (0..stations.cols()).filter(|&row| is_touched[row]).collect()
}

/// What brings the largest weight of any station to 1, so that single precision has room on both sides.
pub fn unit(stations: &CsMat<f64>) -> f64 {
    stations.data().iter().fold(f64::MIN_POSITIVE, |largest, weight| weight.abs().max(largest)).recip()
}

/// `stations` times the first so many `columns` of the fields, summed in double precision.
pub fn record<T: Real>(stations: &CsMat<f64>, fields: &Fields<T>, columns: usize) -> Array2<Complex64> {
    let mut data = vec![Complex64::ZERO; stations.rows() * columns];
    data.par_chunks_mut(columns.max(1)).with_min_len(32).enumerate().for_each(|(station, sums)| {
        stations.outer_view(station).into_iter().for_each(|weights| dispatch(Record { weights, fields, sums }));
    });
    Array2::from_shape_vec((stations.rows(), columns), data).expect("each station has a row")
}

/// Adds the transpose of `stations` times the `data` to the fields.
pub fn inject<T: Real>(stations: &CsMat<f64>, data: ArrayView2<Complex64>, fields: &mut Fields<T>) {
    dispatch(Inject { stations, data, fields });
}

/// The response of [`Solver::respond`](crate::Solver::respond), given a forward `solve` for fields that are zero but at the sources.
pub(crate) fn response<T: Real>(
    [sources, receivers]: [&CsMat<f64>; 2],
    solve: impl Fn(&mut Fields<T>, Pruning) -> Result<(), Error>,
) -> Result<Array2<Complex64>, Error> {
    let (count, unit, output) = (sources.rows(), unit(sources), touched(receivers));
    let width = count.div_ceil(count.div_ceil(WIDEST).max(1)).max(1).next_multiple_of(8);
    let mut records = Array2::zeros((count, receivers.rows()));
    let mut fields = Fields::<T>::zeros(sources.cols(), count.min(width));
    for first in (0..count).step_by(width) {
        let batch = first..count.min(first + width);
        let own = sources.slice_outer(batch.clone()).to_owned();
        if first > 0 {
            fields.padded_mut().fill(T::zero().into());
        }
        own.iter().for_each(|(weight, (source, row))| fields.row_mut(row)[source].re += T::narrow(weight * unit));
        solve(&mut fields, Pruning::NONE.input(&touched(&own)).output(&output))?;
        records.slice_mut(s![batch, ..]).assign(&(record(receivers, &fields, own.rows()) / unit).t());
    }
    Ok(records)
}

struct Record<'a, T> {
    weights: CsVecView<'a, f64>,
    fields: &'a Fields<T>,
    sums: &'a mut [Complex64],
}

impl<T: Real> WithSimd for Record<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let sums: &mut [f64] = cast_slice_mut(self.sums);
        for (row, &weight) in self.weights.iter() {
            let values: &[T] = cast_slice(self.fields.row(row));
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value.widen() * weight);
        }
    }
}

struct Inject<'a, 'b, T> {
    stations: &'a CsMat<f64>,
    data: ArrayView2<'b, Complex64>,
    fields: &'a mut Fields<T>,
}

impl<T: Real> WithSimd for Inject<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut values = vec![Complex::from(T::zero()); self.fields.stride()];
        let (width, fields) = (size_of_val(&values[..]) / size_of::<T::Vector<S>>(), self.fields.padded_mut());
        let fields: &mut [T::Vector<S>] = cast_slice_mut(fields);
        for (weights, given) in self.stations.outer_iterator().zip(self.data.rows()) {
            values.iter_mut().zip(given).for_each(|(value, &given)| *value = narrow(given));
            for (row, &weight) in weights.iter() {
                let weight = T::splat(simd, T::narrow(weight));
                for (k, sum) in fields[row * width..][..width].iter_mut().enumerate() {
                    *sum = T::fma(simd, weight, load::<T, S>(&values, k * lanes::<T, S>()), *sum);
                }
            }
        }
    }
}
