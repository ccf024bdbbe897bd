use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use num_complex::Complex64;
use rayon::prelude::*;
use sprs::CsMat;

use crate::simd::{narrow, widen};
use crate::solver::checked_rows;
use crate::{Direction, Error, Factorization, Fields, Pruning, Real, Solver, probe};

/// faer's general sparse LU with partial pivoting. It takes any square matrix and always computes in `f64`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SparseLu;

struct Factors {
    lu: Lu<usize, Complex64>,
    size: usize,
}

impl SparseLu {
    /// The backend.
    pub const fn new() -> Self {
        Self
    }
}

impl<T: Real> Solver<T> for SparseLu {
    fn factorize(&self, matrix: &CsMat<Complex64>) -> Result<Box<dyn Factorization<T>>, Error> {
        Ok(Box::new(Factors::new(matrix)?))
    }
}

impl Factors {
    fn new(matrix: &CsMat<Complex64>) -> Result<Self, Error> {
        let size = matrix.rows();
        let matrix = checked_rows(matrix, size)?;
        // faer panics on a pivot that is exactly zero, and a singular matrix is only bad input.
        let lu = std::panic::catch_unwind(|| to_faer(&matrix)?.sp_lu().map_err(Error::backend));
        let factors = Self { lu: lu.map_err(|_| Error::Singular(f64::INFINITY))??, size };
        probe::verify(&matrix, |values| {
            factors.lu.solve_in_place(faer::MatMut::from_column_major_slice_mut(values, size, 1));
        })?;
        Ok(factors)
    }

    /// Gives each thread a share of the columns.
    fn solve_dense(&self, mut rest: faer::MatMut<Complex64>, direction: Direction) {
        let share = rest.ncols().div_ceil(rayon::current_num_threads());
        let mut shares = Vec::new();
        while rest.ncols() > 0 {
            let width = share.min(rest.ncols());
            let (first, others) = rest.split_at_col_mut(width);
            shares.push(first);
            rest = others;
        }
        shares.into_par_iter().for_each(|columns| match direction {
            Direction::Forward => self.lu.solve_in_place(columns),
            Direction::Adjoint => self.lu.solve_adjoint_in_place(columns),
        });
    }
}

impl<T: Real> Factorization<T> for Factors {
    fn solve(&self, fields: &mut Fields<T>, direction: Direction, pruning: Pruning) -> Result<(), Error> {
        pruning.check(fields, self.size)?;
        pruning.clear_ignored_rows(fields);
        let mut dense = faer::Mat::from_fn(self.size, fields.columns(), |row, column| widen(fields.row(row)[column]));
        self.solve_dense(dense.as_mut(), direction);
        for row in 0..self.size {
            fields.row_mut(row).iter_mut().zip(dense.row(row).iter()).for_each(|(to, &from)| *to = narrow(from));
        }
        Ok(())
    }
}

pub(crate) fn to_faer<N: faer::traits::ComplexField + Copy>(
    matrix: &CsMat<N>,
) -> Result<SparseColMat<usize, N>, Error> {
    let triplets: Vec<_> = matrix.iter().map(|(&value, (row, column))| Triplet::new(row, column, value)).collect();
    SparseColMat::try_new_from_triplets(matrix.rows(), matrix.cols(), &triplets).map_err(Error::backend)
}
