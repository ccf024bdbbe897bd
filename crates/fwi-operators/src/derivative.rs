//! The derivative of the matrix with respect to the model, as data that an optimiser can apply in its own layout.

use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

use crate::{Domain, Grid};

/// A step of (rows, columns) on the grid. Each is -1, 0 or 1.
pub type Offset = (isize, isize);

/// One entry of a [`Term`]'s stencil.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tap {
    /// The component of the node's equation that it adds to.
    pub equation: usize,
    /// The neighbour whose field it reads. A neighbour beyond the grid counts as zero.
    pub node: Offset,
    /// The component of that field.
    pub component: usize,
    /// The coefficient.
    pub weight: f64,
}

impl Tap {
    /// Adds `weight` times the field's `component` at `node` to `equation`.
    pub fn new(equation: usize, node: Offset, component: usize, weight: f64) -> Self {
        Self { equation, node, component, weight }
    }
}

/// How the equations of any node depend on one parameter of one nearby cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Term {
    /// The parameter's layer in the model.
    pub parameter: usize,
    /// The cell, relative to the node.
    pub cell: Offset,
    /// The stencil that the parameter multiplies.
    pub taps: Vec<Tap>,
    /// What multiplies the taps beside the cell's scale. It is 1 for a velocity, and imaginary for a loss.
    pub factor: Complex64,
}

/// `dA/dm`. Applied to a wavefield `u` it gives the paper's `L(u)`.
///
/// The matrix depends on the model through *cells*, which are indexed like nodes. A cell's parameters are the mean of
/// the samples at its `corners`. A change `dm` adds `scale[cell] dm[cell] (taps * u)` to a node's equations, for each of
/// the `terms`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Derivative {
    /// The same at every node, unless [`Self::terms_at`] says otherwise.
    pub terms: Vec<Term>,
    /// Those of each column of nodes, if their weights differ.
    by_column: Vec<Vec<Term>>,
    /// One factor a cell. In the absorbing layer, which holds no samples, it is zero or tells what a change there would do.
    pub scale: Array2<Complex64>,
    /// The nodes whose samples a cell averages, relative to the cell.
    pub corners: Vec<Offset>,
    /// Whether it is only near the true derivative, as that of an isotropic medium is near an anisotropic one's. That is enough for
    /// the steps of dual AL. A gradient then comes from [`Physics::gradients`](crate::Physics::gradients).
    pub is_approximate: bool,
}

impl Derivative {
    /// Puts the parts together.
    pub fn new(terms: Vec<Term>, scale: Array2<Complex64>, corners: Vec<Offset>) -> Self {
        Self { terms, by_column: Vec::new(), scale, corners, is_approximate: false }
    }

    /// A derivative with the `terms` of each column of nodes, which differ where the grid is draped.
    pub fn of_columns(
        domain: &Domain,
        terms: impl Fn(usize) -> Vec<Term>,
        scale: Array2<Complex64>,
        corners: Vec<Offset>,
    ) -> Self {
        let by_column = (0..scale.ncols()).filter(|_| !domain.is_level()).map(&terms).collect();
        Self { terms: terms(0), by_column, scale, corners, is_approximate: false }
    }

    /// Sets [`Self::is_approximate`].
    pub fn approximate(self, is_approximate: bool) -> Self {
        Self { is_approximate, ..self }
    }

    /// Whether the taps change from one column of nodes to the next, as they do on a draped grid.
    pub fn varies(&self) -> bool {
        !self.by_column.is_empty()
    }

    /// The terms of the nodes in a column. Only their taps differ from those of `terms`.
    pub fn terms_at(&self, column: usize) -> &[Term] {
        self.by_column.get(column).unwrap_or(&self.terms)
    }

    /// `L(u) dm` for one wavefield, computed as plainly as it is defined. `change` has one layer a parameter.
    ///
    /// Anything that the arguments do not cover counts as zero.
    pub fn apply(&self, grid: &Grid, wavefield: &[Complex64], change: ArrayView3<f64>) -> Vec<Complex64> {
        let (rows, columns) = grid.nodes();
        let components = wavefield.len() / (rows * columns);
        let step = |(i, j): (usize, usize), (di, dj): Offset| {
            Some((i.checked_add_signed(di)?, j.checked_add_signed(dj)?)).filter(|&(i, j)| i < rows && j < columns)
        };
        let index = |(i, j): (usize, usize), component| (i * columns + j) * components + component;
        let mut product = vec![Complex64::ZERO; wavefield.len()];
        for node in ndarray::indices((rows, columns)) {
            for term in self.terms_at(node.1) {
                let Some(cell) = step(node, term.cell) else { continue };
                let samples = self.corners.iter().filter_map(|&corner| grid.sample(step(cell, corner)?));
                let sum: f64 = samples.filter_map(|(i, j)| change.get((term.parameter, i, j))).sum();
                let factor =
                    self.scale.get(cell).unwrap_or(&Complex64::ZERO) * term.factor * sum / self.corners.len() as f64;
                for tap in term.taps.iter().filter(|tap| tap.equation.max(tap.component) < components) {
                    let field = step(node, tap.node).map_or(Complex64::ZERO, |at| wavefield[index(at, tap.component)]);
                    product[index(node, tap.equation)] += factor * tap.weight * field;
                }
            }
        }
        product
    }
}

impl Term {
    /// Puts the parts together.
    pub fn new(parameter: usize, cell: Offset, taps: Vec<Tap>) -> Self {
        Self { parameter, cell, taps, factor: Complex64::ONE }
    }

    /// Multiplies the term by a complex number. Gradients heed that, and dual AL and its kin refuse it.
    pub fn times(self, factor: Complex64) -> Self {
        Self { factor, ..self }
    }

    /// The term whose taps are the non-zero entries of a real stencil.
    pub fn from_stencil<const C: usize>(parameter: usize, cell: Offset, stencil: &crate::assembly::Stencil<C>) -> Self {
        let taps = ndarray::indices((C, 3, 3, C)).into_iter().map(|(equation, i, j, component)| {
            Tap::new(equation, (i as isize - 1, j as isize - 1), component, stencil[i][j][equation][component].re)
        });
        Self::new(parameter, cell, taps.filter(|tap| tap.weight.abs() > 1e-14).collect())
    }
}
