//! A problem in the eigenvector basis, where every `mu` is only a filter.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par, Side};
use ndarray::{Array1, Array2, ArrayView2, ShapeBuilder};
use num_complex::Complex64;

use crate::{Covariance, Error};

/// The eigendecomposition `S S^H = V diag(sigma) V^H`.
#[derive(Clone, Debug)]
pub struct Spectrum {
    values: Vec<f64>,
    vectors: Mat<Complex64>,
    lines: Vec<usize>,
    covariance: Option<Covariance>,
}

impl Spectrum {
    /// Takes the eigenvalues `sigma` and the orthonormal eigenvectors, one a column. Negative values, which rounding
    /// leaves behind, count as zero.
    pub fn new(values: Array1<f64>, vectors: Array2<Complex64>) -> Result<Self, Error> {
        let size = values.len();
        Error::check_size("an eigenvector", vectors.nrows(), size)?;
        Error::check_size("the set of eigenvectors", vectors.ncols(), size)?;
        values.iter().try_for_each(|&value| Error::check("an eigenvalue", value, true, "finite"))?;
        vectors.iter().try_for_each(|entry| Error::check("an eigenvector's entry", entry.l1_norm(), true, "finite"))?;
        let values = values.iter().map(|value| value.max(0.0)).collect();
        let vectors = Mat::from_fn(size, size, |i, j| vectors[(i, j)]);
        Ok(Self { values, vectors, lines: vec![size], covariance: None })
    }

    /// Diagonalises `S S^H` for a real or complex matrix `S`, which has a row for each datum.
    pub fn of_matrix<T: Copy + Into<Complex64>>(matrix: ArrayView2<T>) -> Result<Self, Error> {
        matrix.iter().try_for_each(|&entry| Error::check("a matrix entry", entry.into().l1_norm(), true, "finite"))?;
        let matrix = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].into());
        let eigen = (&matrix * matrix.adjoint()).self_adjoint_eigen(Side::Lower).map_err(|_| Error::Eigenvalues)?;
        let values = eigen.S().column_vector().iter().map(|value| value.re.max(0.0)).collect();
        Ok(Self { values, vectors: eigen.U().to_owned(), lines: vec![matrix.nrows()], covariance: None })
    }

    /// Says that the matrix was [whitened](Covariance::whiten) before it was diagonalised. Data are then whitened too, so
    /// selectors judge `L^-1 r`, and `I` stands for `C` in the formulas of [`Residuals`].
    pub fn with_covariance(self, covariance: Covariance) -> Result<Self, Error> {
        Error::check_size("the covariance", covariance.size(), self.values.len())?;
        Ok(Self { covariance: Some(covariance), ..self })
    }

    /// Says that a data vector is several series end to end, of these lengths: one for each component, say.
    pub fn with_lines(self, lengths: Vec<usize>) -> Result<Self, Error> {
        let total = lengths.iter().fold(0, |sum: usize, &length| sum.saturating_add(length));
        Error::check_size("the sum of the lines", total, self.values.len())?;
        Ok(Self { lines: lengths, ..self })
    }

    /// The eigenvalues.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The lengths of the series in a data vector.
    pub fn lines(&self) -> &[usize] {
        &self.lines
    }
}

/// Data vectors that share a [`Spectrum`], ready to be fitted with any `mu`.
///
/// The methods take one `mu` a column, and panic if given fewer.
#[derive(Clone, Debug)]
pub struct Residuals<'a> {
    spectrum: &'a Spectrum,
    /// `V^H d`.
    coefficients: Mat<Complex64>,
}

impl<'a> Residuals<'a> {
    /// Takes the data `d`, one vector a column.
    pub fn new(spectrum: &'a Spectrum, data: ArrayView2<Complex64>) -> Result<Self, Error> {
        Error::check_size("a data vector", data.nrows(), spectrum.values.len())?;
        data.iter().try_for_each(|entry| Error::check("a data value", entry.l1_norm(), true, "finite"))?;
        let data = Mat::from_fn(data.nrows(), data.ncols(), |i, j| data[(i, j)]);
        let data = match &spectrum.covariance {
            Some(covariance) => covariance.forward(data.as_ref()),
            None => data,
        };
        Ok(Self { spectrum, coefficients: spectrum.vectors.adjoint() * data })
    }

    /// Takes real data `d`, one vector a column. With a real matrix, the imaginary parts of all results are zero but for rounding.
    pub fn of_real(spectrum: &'a Spectrum, data: ArrayView2<f64>) -> Result<Self, Error> {
        Self::new(spectrum, data.mapv(Complex64::from).view())
    }

    /// The spectrum.
    pub fn spectrum(&self) -> &'a Spectrum {
        self.spectrum
    }

    /// The number of data vectors.
    pub fn columns(&self) -> usize {
        self.coefficients.ncols()
    }

    /// The squared norm of one column's whitened residual.
    pub fn energy(&self, column: usize, mu: f64) -> f64 {
        let terms = self.coefficients.col_as_slice(column).iter().zip(&self.spectrum.values);
        terms.map(|(coefficient, sigma)| coefficient.norm_sqr() * (mu / (sigma + mu)).powi(2)).sum()
    }

    /// `d^H (S S^H + mu I)^-1 d` for one column: the minimum of the objective, over `mu`.
    pub fn objective(&self, column: usize, mu: f64) -> f64 {
        let terms = self.coefficients.col_as_slice(column).iter().zip(&self.spectrum.values);
        terms.map(|(coefficient, sigma)| coefficient.norm_sqr() / (sigma + mu)).sum()
    }

    /// The residuals `d - S x = mu (S S^H + mu I)^-1 d`, whitened if there is a covariance.
    pub fn residuals(&self, mu: &[f64]) -> Array2<Complex64> {
        by_columns(self.whitened_residuals(mu))
    }

    /// The residuals `d - S x` as they are, whatever the covariance.
    pub fn unwhitened(&self, mu: &[f64]) -> Array2<Complex64> {
        self.mapped(self.whitened_residuals(mu), Covariance::colour)
    }

    /// `(S S^H + mu I)^-1 d`, of which `S^H` makes the solutions `x`.
    pub fn multipliers(&self, mu: &[f64]) -> Array2<Complex64> {
        self.mapped(self.filtered(|sigma, column| (sigma + mu[column]).recip()), Covariance::backward)
    }

    fn whitened_residuals(&self, mu: &[f64]) -> Mat<Complex64> {
        self.filtered(|sigma, column| mu[column] / (sigma + mu[column]))
    }

    fn mapped(
        &self,
        values: Mat<Complex64>,
        map: fn(&Covariance, MatRef<Complex64>) -> Mat<Complex64>,
    ) -> Array2<Complex64> {
        by_columns(match &self.spectrum.covariance {
            Some(covariance) => map(covariance, values.as_ref()),
            None => values,
        })
    }

    /// `V diag(filter) V^H d`.
    fn filtered(&self, filter: impl Fn(f64, usize) -> f64) -> Mat<Complex64> {
        let (rows, columns) = self.coefficients.shape();
        let scaled = Mat::from_fn(rows, columns, |i, j| self.coefficients[(i, j)] * filter(self.spectrum.values[i], j));
        let mut product = Mat::zeros(rows, columns);
        matmul(&mut product, Accum::Replace, &self.spectrum.vectors, &scaled, Complex64::ONE, Par::Seq);
        product
    }
}

fn by_columns(values: Mat<Complex64>) -> Array2<Complex64> {
    Array2::from_shape_fn(values.shape().f(), |at| values[at])
}
