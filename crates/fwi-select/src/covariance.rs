//! Noise that is correlated, and the change of variables that makes it white.

use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, MatRef, Par, Side};
use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;

use crate::Error;

/// The covariance `C = L L^T` of the noise in one data vector, up to a factor.
///
/// With it the problem is `min |L^-1 (S x - d)|^2 + mu |x|^2`. Diagonalise what [`Self::whiten`] makes of `S S^H`, and
/// give both to a [`Spectrum`](crate::Spectrum).
#[derive(Clone, Debug)]
pub struct Covariance {
    factor: Mat<f64>,
}

impl Covariance {
    /// Takes a symmetric, positive definite matrix. Only its lower triangle is read.
    pub fn new(matrix: ArrayView2<f64>) -> Result<Self, Error> {
        Error::check_size("a row of the covariance", matrix.ncols(), matrix.nrows())?;
        matrix.iter().try_for_each(|&entry| Error::check("an entry of the covariance", entry, true, "finite"))?;
        let cholesky = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)]).llt(Side::Lower);
        Ok(Self { factor: cholesky.map_err(|_| Error::Indefinite)?.L().to_owned() })
    }

    /// `L^-1 S S^H L^-T`, given `S S^H`.
    pub fn whiten(&self, gram: ArrayView2<Complex64>) -> Result<Array2<Complex64>, Error> {
        let size = self.size();
        [gram.nrows(), gram.ncols()]
            .into_iter()
            .try_for_each(|side| Error::check_size("a side of S S^H", side, size))?;
        let half = self.forward(Mat::from_fn(size, size, |i, j| gram[(i, j)]).as_ref());
        let whole = self.forward(half.transpose());
        Ok(Array2::from_shape_fn((size, size), |(i, j)| whole[(j, i)]))
    }

    pub(crate) fn size(&self) -> usize {
        self.factor.nrows()
    }

    /// `L^-1 values`.
    pub(crate) fn forward(&self, values: MatRef<Complex64>) -> Mat<Complex64> {
        by_parts(values, |parts| solve_lower_triangular_in_place(self.factor.as_ref(), parts.as_mut(), Par::Seq))
    }

    /// `L^-T values`.
    pub(crate) fn backward(&self, values: MatRef<Complex64>) -> Mat<Complex64> {
        by_parts(values, |parts| solve_upper_triangular_in_place(self.factor.transpose(), parts.as_mut(), Par::Seq))
    }

    /// `L values`.
    pub(crate) fn colour(&self, values: MatRef<Complex64>) -> Mat<Complex64> {
        by_parts(values, |parts| *parts = &self.factor * &*parts)
    }
}

/// Applies a real operator to the real and the imaginary parts, side by side.
fn by_parts(values: MatRef<Complex64>, apply: impl FnOnce(&mut Mat<f64>)) -> Mat<Complex64> {
    let (rows, columns) = values.shape();
    let part = |i: usize, j: usize| if j < columns { values[(i, j)].re } else { values[(i, j - columns)].im };
    let mut parts = Mat::from_fn(rows, 2 * columns, part);
    apply(&mut parts);
    Mat::from_fn(rows, columns, |i, j| Complex64::new(parts[(i, j)], parts[(i, j + columns)]))
}
