//! The linear system that the benchmarks solve: the salt benchmark's matrix at 3 Hz, with 450 receivers.

use fwi_operators::{Acoustic, Domain, Grid, Kind, Operator, Physics, Station, Survey, Top};
use fwi_solve::{Fields, GridSolver, Real};
use ndarray::{Array2, Array3};
use num_complex::Complex;

pub struct System {
    pub operator: Operator,
    pub solver: GridSolver,
}

impl System {
    /// `truth` is sampled at 75 m. With `cells` times as many cells, the frequency rises to keep the sampling.
    pub fn new(truth: &Array2<f64>, cells: f64) -> anyhow::Result<Self> {
        let (finer, (nz, nx)) = (cells.sqrt(), truth.dim());
        let shape = ((nz as f64 * finer) as usize, (nx as f64 * finer) as usize);
        let model = Array3::from_shape_fn((1, shape.0, shape.1), |(_, i, j)| {
            truth[((i as f64 / finer) as usize, (j as f64 / finer) as usize)]
        });
        let grid = Grid::new(shape, (75.0 / finer, 75.0 / finer), Top::Absorbing)?;
        let survey = Survey::new(
            Vec::new(),
            (0..450).map(|k| Station::new(150.0 * f64::from(k), 75.0, Kind::Pressure)).collect(),
        );
        let operator =
            Acoustic::new(Domain::new(grid, 1486.0..=4790.0)?).operator(3.0 * finer, model.view(), &survey)?;
        Ok(Self { operator, solver: GridSolver::new(grid.nodes().0, grid.nodes().1, 1)? })
    }

    pub fn unknowns(&self) -> usize {
        self.operator.matrix.rows()
    }
}

/// Makes the right-hand sides dense, so that no backend can skip any work.
pub fn fill<T: Real>(fields: &mut Fields<T>) {
    for row in 0..fields.rows() {
        fields.row_mut(row).fill(Complex::new(T::one(), if row % 3 == 0 { T::one() } else { T::zero() }));
    }
}
