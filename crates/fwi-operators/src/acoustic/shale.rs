//! The terms that anisotropy adds to the acoustic equation.
//!
//! With the shear modulus set to zero (Alkhalifah 1998), a plane wave of vertical speed `v` obeys
//!
//! ```text
//! omega^2 / v^2 - (1 + 2 epsilon) kx^2 - kz^2 + 2 (epsilon - delta) kx^2 kz^2 v^2 / omega^2 = 0
//! ```
//!
//! The last term fits within nine points (Operto et al. 2014), so an anisotropic matrix costs no more than another. Each
//! coefficient stands outside the derivatives, which is exact for level layers.

use ndarray::Array2;
use num_complex::Complex64;

use crate::Grid;
use crate::assembly::{Cell, Coupling};
use crate::weights::Weights;

/// The anisotropy of each sample at one frequency.
pub(super) struct Shale<'a> {
    pub epsilon: &'a Array2<f64>,
    pub anellipticity: Array2<f64>,
}

/// The coefficients of both terms in one node's equation.
#[derive(Clone, Copy)]
pub(super) struct Coefficients {
    along: f64,
    twist: Complex64,
}

impl Shale<'_> {
    /// `inertia` is the square of the node's vertical wavenumber, in cells.
    pub fn at(&self, grid: &Grid, node: (usize, usize), inertia: Complex64) -> Coefficients {
        let sample = grid.nearest_sample(node);
        Coefficients { along: 2.0 * self.epsilon[sample], twist: 2.0 * self.anellipticity[sample] / inertia }
    }
}

impl Coefficients {
    /// What is added to a coupling's stiffness along x, and what is taken from its stiffness along z.
    pub fn terms(self, cell: &Cell, c: &Coupling, weights: &Weights) -> [Complex64; 2] {
        [(c.xx + cell.hourglass_along_x(weights) * c.checker()) * self.along, self.twist * c.checker() / cell.area()]
    }
}
