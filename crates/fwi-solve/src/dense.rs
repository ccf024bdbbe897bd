//! Dense Hermitian eigendecomposition.

use ndarray::{Array1, Array2, ArrayView2};
use num_complex::Complex64;

use crate::Error;

/// `matrix = vectors diag(values) vectors^H`.
#[derive(Clone, Debug)]
pub struct Eigen {
    /// The eigenvalues, rising.
    pub values: Array1<f64>,
    /// The orthonormal eigenvectors, one a column.
    pub vectors: Array2<Complex64>,
}

/// A way to diagonalise Hermitian matrices.
pub trait Eigensolver: Sync {
    /// Diagonalises a Hermitian matrix, of which only the lower triangle is used.
    fn decompose(&self, matrix: ArrayView2<Complex64>) -> Result<Eigen, Error>;
}

fn check(matrix: ArrayView2<Complex64>) -> Result<(), Error> {
    Error::check_size("a row of the matrix", matrix.ncols(), matrix.nrows())?;
    match matrix.indexed_iter().find(|(_, value)| !value.is_finite()) {
        Some(((row, column), _)) => Err(Error::NotFinite(row, column)),
        None => Ok(()),
    }
}

/// faer's eigensolver, in pure Rust.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct FaerEigen;

impl FaerEigen {
    /// The backend.
    pub const fn new() -> Self {
        Self
    }
}

impl Eigensolver for FaerEigen {
    fn decompose(&self, matrix: ArrayView2<Complex64>) -> Result<Eigen, Error> {
        check(matrix)?;
        let size = matrix.nrows();
        let copy = faer::Mat::from_fn(size, size, |row, column| matrix[(row, column)]);
        let eigen = copy.self_adjoint_eigen(faer::Side::Lower).map_err(Error::backend)?;
        Ok(Eigen {
            values: eigen.S().column_vector().iter().map(|value| value.re).collect(),
            vectors: Array2::from_shape_fn((size, size), |at| eigen.U()[at]),
        })
    }
}

/// The system LAPACK's eigensolver, through ndarray-linalg.
#[cfg(feature = "lapack")]
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LapackEigen;

#[cfg(feature = "lapack")]
impl LapackEigen {
    /// The backend.
    pub const fn new() -> Self {
        Self
    }
}

#[cfg(feature = "lapack")]
impl Eigensolver for LapackEigen {
    fn decompose(&self, matrix: ArrayView2<Complex64>) -> Result<Eigen, Error> {
        use ndarray::ShapeBuilder;
        use ndarray_linalg::{Eigh, UPLO};
        check(matrix)?;
        // Given a row-major matrix, ndarray-linalg returns the eigenvectors of its transpose.
        let by_columns = Array2::from_shape_fn(matrix.raw_dim().f(), |at| matrix[at]);
        let (values, vectors) = by_columns.eigh(UPLO::Lower).map_err(Error::backend)?;
        Ok(Eigen { values, vectors })
    }
}
