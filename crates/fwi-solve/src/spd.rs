//! Sparse, real, symmetric positive definite systems.

use faer::linalg::solvers::Solve;
use sprs::CsMat;

use crate::Error;
use crate::sparse_lu::to_faer;

/// A solver for real symmetric positive definite matrices.
pub trait SpdSolver {
    /// Solves `matrix x = rhs`. Both triangles of the matrix must be stored.
    fn solve(&self, matrix: &CsMat<f64>, rhs: &[f64]) -> Result<Vec<f64>, Error>;
}

fn check(matrix: &CsMat<f64>, rhs: &[f64]) -> Result<(), Error> {
    Error::check_size("the right-hand side", rhs.len(), matrix.rows())?;
    if sprs::is_symmetric(matrix) { Ok(()) } else { Err(Error::NotPositiveDefinite) }
}

/// faer's sparse Cholesky factorisation.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Cholesky;

impl Cholesky {
    /// The backend.
    pub const fn new() -> Self {
        Self
    }
}

impl SpdSolver for Cholesky {
    fn solve(&self, matrix: &CsMat<f64>, rhs: &[f64]) -> Result<Vec<f64>, Error> {
        check(matrix, rhs)?;
        let factors = to_faer(matrix)?.sp_cholesky(faer::Side::Lower).map_err(|_| Error::NotPositiveDefinite)?;
        let mut solution = rhs.to_vec();
        factors.solve_in_place(faer::MatMut::from_column_major_slice_mut(&mut solution, rhs.len(), 1));
        Ok(solution)
    }
}

/// The `L D L^T` factorisation of sprs-ldl.
#[cfg(feature = "ldl")]
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Ldl;

#[cfg(feature = "ldl")]
impl Ldl {
    /// The backend.
    pub const fn new() -> Self {
        Self
    }
}

#[cfg(feature = "ldl")]
impl SpdSolver for Ldl {
    fn solve(&self, matrix: &CsMat<f64>, rhs: &[f64]) -> Result<Vec<f64>, Error> {
        check(matrix, rhs)?;
        if rhs.len() < 2 {
            // sprs-ldl asserts at least two unknowns.
            return Cholesky.solve(matrix, rhs);
        }
        match sprs_ldl::Ldl::new().numeric(matrix.view()) {
            Ok(factors) if factors.d().iter().all(|&pivot| pivot > 0.0) => Ok(factors.solve(rhs)),
            _ => Err(Error::NotPositiveDefinite),
        }
    }
}
