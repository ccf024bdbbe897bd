//! Exact gradients by all that a matrix is made of: the velocities, the density and the attenuation.

use ndarray::{Array2, Array3, ArrayView3, Axis, s};
use num_complex::Complex64;
use rayon::prelude::*;

use crate::{Grid, Offset};

/// How a real function changes with the entries of a matrix: a small change of an entry adds the real part of its product with the slope.
pub trait Slopes: Sync {
    /// The slope of the entry by which the `equation` of a node reads a `component` of a neighbour.
    fn at(&self, node: (usize, usize), equation: usize, neighbour: Offset, component: usize) -> Complex64;
}

/// The gradients of a function in each sample of a grid.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gradients {
    /// By the logarithm of each velocity of the model, and by the value of any other layer.
    pub model: Array3<f64>,
    /// By the logarithm of the density.
    pub density: Array2<f64>,
    /// By 1 / Q.
    pub attenuation: Array2<f64>,
}

/// What the equations of one node add to `N` gradients, at each of the nine nodes around it. The last two are by the
/// density and by the attenuation.
pub(crate) type Shares<const N: usize> = [[[f64; N]; 3]; 3];

impl Gradients {
    /// Puts the parts together.
    pub fn new(model: Array3<f64>, density: Array2<f64>, attenuation: Array2<f64>) -> Self {
        Self { model, density, attenuation }
    }

    /// Sums the shares of all nodes. The absorbing layer continues the edge of the model, so its shares go there.
    pub(crate) fn gather<const N: usize>(grid: &Grid, shares: impl Fn((usize, usize)) -> Shares<N> + Sync) -> Self {
        let ((rows, columns), (nz, nx)) = (grid.nodes(), grid.shape());
        let line = |row: usize| {
            let mut sums = vec![[[0.0; N]; 3]; nx];
            for column in 0..columns {
                let own = shares((row, column));
                for (i, j, k) in ndarray::indices((3, 3, N)) {
                    sums[sample_at(grid, (row, column), (i, j)).1][i][k] += own[i][j][k];
                }
            }
            sums
        };
        let mut all = Array3::zeros((N, nz, nx));
        for (row, sums) in (0..rows).into_par_iter().map(line).collect::<Vec<_>>().into_iter().enumerate() {
            for (column, i, k) in ndarray::indices((nx, 3, N)) {
                all[(k, sample_at(grid, (row, 0), (i, 1)).0, column)] += sums[column][i][k];
            }
        }
        let [density, attenuation] = [2, 1].map(|back| all.index_axis(Axis(0), N - back).to_owned());
        Self { model: all.slice_move(s![..N - 2, .., ..]), density, attenuation }
    }

    /// Turns gradients by the squares of the velocities in km/s into those by their logarithms.
    pub(crate) fn by_logarithms(mut self, model: ArrayView3<f64>) -> Self {
        self.model.zip_mut_with(&model, |slope, speed| *slope *= 2e-6 * speed * speed);
        self
    }
}

/// The sample that a place in a node's stencil takes its properties from.
pub(crate) fn sample_at(grid: &Grid, node: (usize, usize), at: (usize, usize)) -> (usize, usize) {
    grid.nearest_sample(((node.0 + at.0).saturating_sub(1), (node.1 + at.1).saturating_sub(1)))
}

/// A place in a node's stencil as a step from the node.
pub(crate) fn offset(at: (usize, usize)) -> Offset {
    (at.0 as isize - 1, at.1 as isize - 1)
}
