//! The check of a factorisation by a test solve, for a backend that cannot check itself as it goes.

use num_complex::Complex64;
use sprs::CsMat;

use crate::Error;
use crate::simd::Lanes;

/// A value that looks random, with both parts between -1 and 1. A vector of them excites every mode.
pub(crate) fn noise(row: usize) -> Complex64 {
    let bits = (row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ bits >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    Complex64::new((bits >> 48) as f64 / 32768.0 - 1.0, (bits >> 32 & 0xffff) as f64 / 32768.0 - 1.0)
}

/// Solves for a vector of noise, and fails if the residual is too large. `matrix` is stored by rows.
///
/// The residual is measured against `|A| |x|` row by row, so that neither the scaling of the rows nor the conditioning
/// of the matrix counts against a sound factorisation.
pub(crate) fn verify(matrix: &CsMat<Complex64>, solve: impl FnOnce(&mut [Complex64])) -> Result<(), Error> {
    let scales: Vec<f64> = matrix.outer_iterator().map(|row| row.data().iter().map(|a| a.l1_norm()).sum()).collect();
    let mut values: Vec<Complex64> = scales.iter().enumerate().map(|(row, scale)| noise(row) * scale).collect();
    solve(&mut values);
    let squares = matrix.outer_iterator().enumerate().map(|(row, entries)| {
        let product: Complex64 = entries.iter().map(|(column, a)| a * values[column]).sum();
        (product * scales[row].recip() - noise(row)).norm_sqr()
    });
    let (residual, solution) =
        (squares.sum::<f64>().sqrt(), values.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt());
    let against_input = residual / (matrix.rows() as f64).sqrt();
    // A singular matrix can pass the first test with a huge solution; the second catches that.
    if matrix.rows() == 0 || (residual <= f64::TOLERANCE * solution && against_input <= 1e-2) {
        Ok(())
    } else {
        Err(Error::Singular(against_input))
    }
}
