//! The check that every factorisation passes before anyone relies on it.

use num_complex::{Complex, Complex64};
use rayon::prelude::*;
use sprs::CsMat;

use crate::simd::{narrow, widen};
use crate::{Error, Real};

/// The rows that are worth handing to another thread.
const ROWS: usize = 4096;

/// Solves for a noise-like vector, which excites every mode, and fails if the residual is too large for `T`.
///
/// The residual is measured against `|A| |x|` row by row, so that neither the scaling of the rows nor the conditioning
/// of the matrix counts against a sound factorisation. `matrix` is stored by rows.
pub(crate) fn verify<T: Real>(matrix: &CsMat<Complex64>, solve: impl FnOnce(&mut [Complex<T>])) -> Result<(), Error> {
    let size = matrix.rows();
    let entries = |row: usize| {
        let range = matrix.indptr().outer_inds_sz(row);
        matrix.indices()[range.clone()].iter().zip(&matrix.data()[range])
    };
    let noise = |row: usize| {
        let bits = (row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = (bits ^ bits >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        Complex64::new((bits >> 48) as f64 / 32768.0 - 1.0, (bits >> 32 & 0xffff) as f64 / 32768.0 - 1.0)
    };
    let rows = || (0..size).into_par_iter().with_min_len(ROWS);
    let scales: Vec<f64> = rows().map(|row| entries(row).map(|(_, a)| a.l1_norm()).sum()).collect();
    let mut values: Vec<Complex<T>> =
        scales.iter().enumerate().map(|(row, scale)| narrow(noise(row) * scale)).collect();
    solve(&mut values);
    let squares = rows().map(|row| {
        let product: Complex64 = entries(row).map(|(&column, a)| a * widen(values[column])).sum();
        [(product * scales[row].recip() - noise(row)).norm_sqr(), widen(values[row]).norm_sqr()]
    });
    let squares: Vec<[f64; 2]> = squares.collect();
    let [residual, solution] = [0, 1].map(|part| squares.iter().map(|pair| pair[part]).sum::<f64>().sqrt());
    let against_input = residual / (size as f64).sqrt();
    // A singular matrix can pass the first test with a huge solution; the second catches that.
    if size == 0 || (residual <= T::TOLERANCE * solution && against_input <= 1e-2) {
        Ok(())
    } else {
        Err(Error::Singular(against_input))
    }
}
