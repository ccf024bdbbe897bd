//! The grid solver: multifrontal block LU on a nested dissection of the rectangle.
//!
//! A front eliminates its pivots `s` against its border `b`, and keeps three dense matrices:
//! `inverse = F_ss^-1`, `upper = -F_ss^-1 F_sb` and `lower = -F_bs F_ss^-1`. Solves are then matrix products alone.
//! Where the matrix is symmetric, `lower` is the transpose of `upper`, and is neither computed nor stored.

mod check;
mod compact;
mod factor;
mod frontal;
mod gram;
mod invert;
mod pivot;

use ndarray::Array2;
use num_complex::Complex64;
use sprs::CsMat;

use self::compact::Numbers;
use crate::simd::sweep;
use crate::solver::{checked_rows, checked_stations};
use crate::tree::{Block, Lattice, Marks, Plan};
use crate::{Direction, Error, Factorization, Fields, Pruning, Real, Solver, SparseLu, stations};

/// A direct solver for matrices that couple each node of a rectangular grid to itself and its eight neighbours.
///
/// Unknown `c` of the node in row `i` and column `j` has the index `(i * columns + j) * components + c`.
///
/// Elimination is in `f64` unless the solver is [rough](Self::rough); the factors are stored, and the solves run, in the precision of the fields. A
/// factorisation whose test solve is inaccurate is redone with `f64` factors, and failing that by [`SparseLu`]. Results
/// do not depend on the number of threads.
#[derive(Debug)]
pub struct GridSolver {
    lattice: Lattice,
    plan: Plan,
    is_rough: bool,
}

/// A precision in which fronts are eliminated.
trait Dense: Real + faer::traits::RealField {}

impl Dense for f32 {}
impl Dense for f64 {}

impl GridSolver {
    /// Plans the elimination of a grid of `rows` by `columns` nodes with `components` unknowns each.
    pub fn new(rows: usize, columns: usize, components: usize) -> Result<Self, Error> {
        let lattice = Lattice::new(rows, columns, components)?;
        Ok(Self { lattice, plan: Plan::new(lattice), is_rough: false })
    }

    /// Also eliminates in `f32` for fields of `f32`. That is faster, and leaves them about four digits.
    pub fn rough(self) -> Self {
        Self { is_rough: true, ..self }
    }

    /// How many complex numbers the factors hold, if no pivot is delayed and the matrix is not symmetric. A solve multiplies by each of them once.
    pub fn factor_entries(&self) -> usize {
        self.lattice.factor_entries()
    }

    /// The [entries of the factors](Self::factor_entries) for a grid, without the time and the memory of planning its elimination.
    pub fn entries_for(rows: usize, columns: usize, components: usize) -> Result<usize, Error> {
        Ok(Lattice::new(rows, columns, components)?.factor_entries())
    }

    /// Eliminates in the precision `E`. Given some `wanted` unknowns, it keeps only the fronts that lead to them.
    fn factorize_in<T: Real, E: Dense>(
        &self,
        matrix: &CsMat<Complex64>,
        wanted: Option<&Marks>,
    ) -> Result<Factors<T>, Error> {
        let root = factor::factorize::<T, E>(&self.plan, self.lattice, matrix, wanted)?;
        Ok(Factors { lattice: self.lattice, root })
    }

    /// Factors in the precision of the fields, or `None` if those fail their check.
    fn factorize_narrow<T: Real>(
        &self,
        matrix: &CsMat<Complex64>,
        wanted: Option<&Marks>,
    ) -> Result<Option<Factors<T>>, Error> {
        if self.is_rough
            && size_of::<T>() < size_of::<f64>()
            && let Ok(factors) = self.factorize_in::<T, f32>(matrix, wanted)
        {
            return Ok(Some(factors));
        }
        match self.factorize_in::<T, f64>(matrix, wanted) {
            Err(Error::Singular(_)) => Ok(None),
            other => other.map(Some),
        }
    }

    /// Factorises a matrix whose first factors failed their check: in double precision, and failing that by a general sparse LU.
    fn factorize_wide<T: Real>(&self, matrix: &CsMat<Complex64>) -> Result<Box<dyn Factorization<T>>, Error> {
        if size_of::<T>() < size_of::<f64>()
            && let Ok(factors) = self.factorize_in::<f64, f64>(matrix, None)
        {
            return Ok(Box::new(Widened(factors)));
        }
        SparseLu.factorize(matrix)
    }

    pub(crate) fn factorize_safely<T: Real>(
        &self,
        matrix: &CsMat<Complex64>,
    ) -> Result<Box<dyn Factorization<T>>, Error> {
        let matrix = checked_rows(matrix, self.lattice.unknowns())?;
        match self.factorize_narrow::<T>(&matrix, None)? {
            Some(factors) => Ok(Box::new(factors)),
            None => self.factorize_wide(&matrix),
        }
    }

    pub(crate) fn respond_safely<T: Real>(
        &self,
        matrix: &CsMat<Complex64>,
        stations: [&CsMat<f64>; 2],
    ) -> Result<Array2<Complex64>, Error> {
        let matrix = checked_rows(matrix, self.lattice.unknowns())?;
        let [sources, receivers] = checked_stations(stations, matrix.rows())?;
        if sources.nnz() == 0 || receivers.nnz() == 0 {
            return Ok(Array2::zeros((sources.rows(), receivers.rows())));
        }
        let wanted = Marks::new(self.lattice, &[sources.indices(), receivers.indices()].concat());
        let Some(Factors { mut root, .. }) = self.factorize_narrow::<T>(&matrix, Some(&wanted))? else {
            let factors = self.factorize_wide::<T>(&matrix)?;
            return stations::response([&sources, &receivers], |own, rows| {
                factors.solve(own, Direction::Forward, rows)
            });
        };
        let numbers = Numbers::assign(&mut root);
        stations::response([&numbers.of_stations(&sources), &numbers.of_stations(&receivers)], |fields, _| {
            sweep::solve(&root, fields, Direction::Forward, None, None);
            Ok(())
        })
    }
}

impl<T: Real> Solver<T> for GridSolver {
    fn factorize(&self, matrix: &CsMat<Complex64>) -> Result<Box<dyn Factorization<T>>, Error> {
        T::factorize_grid(self, matrix)
    }

    fn respond(
        &self,
        matrix: &CsMat<Complex64>,
        sources: &CsMat<f64>,
        receivers: &CsMat<f64>,
    ) -> Result<Array2<Complex64>, Error> {
        T::respond_on_grid(self, matrix, [sources, receivers])
    }
}

struct Factors<T> {
    lattice: Lattice,
    root: Block<T>,
}

impl<T: Real> Factorization<T> for Factors<T> {
    fn solve(&self, fields: &mut Fields<T>, direction: Direction, pruning: Pruning) -> Result<(), Error> {
        pruning.check(fields, self.root.unknowns)?;
        let [input, output] = [pruning.input, pruning.output].map(|rows| Some(Marks::new(self.lattice, rows?)));
        sweep::solve(&self.root, fields, direction, input.as_ref(), output.as_ref());
        Ok(())
    }

    fn gram(&self, probes: &CsMat<f64>, weights: &[f64]) -> Result<Array2<Complex64>, Error> {
        Error::check_size("a probe", probes.cols(), self.root.unknowns)?;
        Error::check_size("the weight vector", weights.len(), self.root.unknowns)?;
        Ok(gram::gram(&self.root, &probes.to_csc(), weights))
    }
}

/// Double-precision factors that serve single-precision fields.
struct Widened(Factors<f64>);

impl<T: Real> Factorization<T> for Widened {
    fn solve(&self, fields: &mut Fields<T>, direction: Direction, pruning: Pruning) -> Result<(), Error> {
        // A copy of all the columns would take twice their memory, which no caller has planned for.
        const COLUMNS: usize = 8;
        for first in (0..fields.columns()).step_by(COLUMNS) {
            let mut wide = Fields::<f64>::zeros(fields.rows(), COLUMNS.min(fields.columns() - first));
            for row in 0..fields.rows() {
                let pairs = wide.row_mut(row).iter_mut().zip(&fields.row(row)[first..]);
                pairs.for_each(|(to, &from)| *to = crate::simd::widen(from));
            }
            self.0.solve(&mut wide, direction, pruning)?;
            for row in 0..fields.rows() {
                let pairs = fields.row_mut(row)[first..].iter_mut().zip(wide.row(row));
                pairs.for_each(|(to, &from)| *to = crate::simd::narrow(from));
            }
        }
        Ok(())
    }

    fn gram(&self, probes: &CsMat<f64>, weights: &[f64]) -> Result<Array2<Complex64>, Error> {
        self.0.gram(probes, weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The five-point Helmholtz matrix, damped on its outermost nodes only.
    fn helmholtz(size: usize, shift: f64) -> CsMat<Complex64> {
        let mut entries = sprs::TriMat::new((size * size, size * size));
        for node in 0..size * size {
            let (i, j) = (node / size, node % size);
            let on_edge = i == 0 || j == 0 || i + 1 == size || j + 1 == size;
            entries.add_triplet(node, node, Complex64::new(shift - 4.0, if on_edge { -0.7 } else { 0.0 }));
            for (inside, step) in [(i > 0, size), (j > 0, 1)] {
                if inside {
                    entries.add_triplet(node, node - step, Complex64::ONE);
                    entries.add_triplet(node - step, node, Complex64::ONE);
                }
            }
        }
        entries.to_csr()
    }

    #[test]
    fn double_factors_serve_any_number_of_single_columns() {
        let matrix = helmholtz(15, 0.5);
        let widened = Widened(GridSolver::new(15, 15, 1).unwrap().factorize_in::<f64, f64>(&matrix, None).unwrap());
        let rhs = Array2::from_shape_fn((15 * 15, 19), |(i, k)| Complex64::cis((i * i * (k + 1)) as f64));
        let (mut found, mut exact) = (Fields::<f32>::from_array(rhs.view()), Fields::<f64>::from_array(rhs.view()));
        widened.solve(&mut found, Direction::Forward, Pruning::NONE).unwrap();
        SparseLu.factorize(&matrix).unwrap().solve(&mut exact, Direction::Forward, Pruning::NONE).unwrap();
        assert!((found.to_array() - exact.to_array()).iter().all(|gap| gap.norm() < 1e-4));
    }

    /// The lopsided entry lies in one corner, so only the fronts from there to the root lose their symmetry.
    #[test]
    fn symmetric_fronts_store_one_coupling_matrix_and_solve_in_both_directions() {
        let (side, solver) = (70, GridSolver::new(70, 70, 1).unwrap());
        let rhs = Array2::from_shape_fn((side * side, 2), |(i, k)| Complex64::cis((i * i + k) as f64));
        let shares = [0, 1, side * side - 1].map(|lopsided| {
            let mut matrix = helmholtz(side, 0.9);
            (0..lopsided).for_each(|row| matrix.get_mut(row, row + 1).into_iter().for_each(|entry| *entry *= 1.01));
            let factors = solver.factorize_in::<f64, f64>(&matrix, None).unwrap();
            let adjoint = matrix.transpose_view().map(Complex64::conj);
            for (direction, matrix) in [(Direction::Forward, &matrix), (Direction::Adjoint, &adjoint)] {
                let mut fields = Fields::<f64>::from_array(rhs.view());
                factors.solve(&mut fields, direction, Pruning::NONE).unwrap();
                assert!((matrix * &fields.to_array() - &rhs).iter().all(|gap| gap.norm() < 1e-8), "{lopsided}");
            }
            stored(&factors.root) as f64 / solver.factor_entries() as f64
        });
        assert!(shares[0] < 0.65 && shares[0] < shares[1] && shares[1] < 0.8 && shares[2] >= 1.0, "{shares:?}");
    }

    fn stored(block: &Block<f64>) -> usize {
        block.entries.len() + block.children.iter().map(stored).sum::<usize>()
    }

    /// A grid of 31 nodes a side is cut into squares of 7 and then 3, whose lowest resonances are known exactly.
    #[test]
    fn resonant_subdomains_are_survived_without_a_fallback() {
        for side in [3.0, 7.0] {
            for detuning in [0.0, 1e-12, 1e-7, 1e-4] {
                let matrix = helmholtz(31, 4.0 - 4.0 * (std::f64::consts::PI / (side + 1.0)).cos() + detuning);
                let solver = GridSolver::new(31, 31, 1).unwrap();
                let factors = solver.factorize_in::<f32, f64>(&matrix, None).unwrap();
                let mut fronts = factors.root.fronts.iter().zip(&solver.plan.steps);
                assert!(
                    fronts.any(|(front, step)| front.border > step.border.nodes()),
                    "the test must hit a resonance"
                );

                let rhs = Array2::from_shape_fn((31 * 31, 2), |(i, k)| Complex64::cis((i * i + k) as f64));
                let (mut found, mut exact) =
                    (Fields::<f32>::from_array(rhs.view()), Fields::<f64>::from_array(rhs.view()));
                factors.solve(&mut found, Direction::Forward, Pruning::NONE).unwrap();
                SparseLu.factorize(&matrix).unwrap().solve(&mut exact, Direction::Forward, Pruning::NONE).unwrap();
                let norm = |array: Array2<Complex64>| array.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
                let error = norm(found.to_array() - exact.to_array()) / norm(exact.to_array());
                assert!(error < 2e-5, "side {side}, detuning {detuning}: {error}");
            }
        }
    }
}
