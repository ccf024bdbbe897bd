//! The seam between a wave equation and whatever solves or inverts it.

use ndarray::{Array3, ArrayView3, CowArray, Ix3};
use num_complex::Complex64;
use sprs::CsMat;

use crate::{Derivative, Error, Gradients, Grid, Relief, Slopes, Survey};

/// A discretised wave equation `A(m) u = b` whose matrix is linear in its parameters `m`.
///
/// Models have the shape (layers, nz, nx). A layer is a velocity in m/s, unless [`Self::is_velocity`] says otherwise, and
/// its parameter is a monotonic function of that velocity. The module [`kit`](crate::kit) has the parts to build one from.
pub trait Physics: Sync {
    /// The grid on which the equation is solved.
    fn grid(&self) -> &Grid;

    /// The grid on which models are given. It covers the same rectangle, with cells of any size.
    fn model_grid(&self) -> &Grid {
        self.grid()
    }

    /// What [`Self::grid`] is draped over, if it is not level.
    fn relief(&self) -> Option<&Relief> {
        None
    }

    /// A model as the equation sees it, on [`Self::grid`]. The matrix is linear in the parameters of this one.
    fn sampled<'a>(&self, model: ArrayView3<'a, f64>) -> CowArray<'a, f64, Ix3> {
        model.into()
    }

    /// The adjoint of [`Self::sampled`]. It takes a gradient by the logarithms of the sampled velocities, and returns
    /// the gradient by the logarithms of those of `model`.
    fn unsampled(&self, _model: ArrayView3<f64>, gradient: Array3<f64>) -> Array3<f64> {
        gradient
    }

    /// The unknowns at a node.
    fn components(&self) -> usize;

    /// Whether a layer of the model is a velocity. Any other layer, such as a conductivity, is its own parameter, and
    /// gradients are taken by its value and not by its logarithm.
    fn is_velocity(&self, _layer: usize) -> bool {
        true
    }

    /// The parameter that belongs to a velocity.
    fn parameter(&self, velocity: f64) -> f64;

    /// The velocity that belongs to a positive parameter.
    fn velocity(&self, parameter: f64) -> f64;

    /// Checks that a model is physical, that the grid carries it at this frequency, and that the survey fits in it.
    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error>;

    /// Assembles the equation at a frequency in Hz. How finely the grid samples the model is left to [`Self::check`].
    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error>;

    /// The exact gradients of a function of the matrix that [`Self::operator`] has made of the same arguments, on [`Self::grid`].
    ///
    /// A physics needs them only if its density or its Q is to be inverted, or if its derivative is [approximate](Derivative::is_approximate).
    fn gradients(
        &self,
        _frequency: f64,
        _model: ArrayView3<f64>,
        _survey: &Survey,
        _slopes: &dyn Slopes,
    ) -> Option<Gradients> {
        None
    }

    /// Moves the velocities of one sample, a value a layer, to a physical combination within their `(low, high)` bounds.
    fn constrain(&self, _velocities: &mut [f64], _bounds: &[(f64, f64)]) {}
}

/// A wave equation at one frequency. Component `c` at node `n` is unknown `n * components + c`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Operator {
    /// `A`.
    pub matrix: CsMat<Complex64>,
    /// `dA/dm`.
    pub derivative: Derivative,
    /// One row a source: its right-hand side `b` for a wavelet of 1.
    pub sources: CsMat<f64>,
    /// `P`, one row a receiver.
    pub receivers: CsMat<f64>,
}

impl Operator {
    /// Puts the parts together.
    pub fn new(matrix: CsMat<Complex64>, derivative: Derivative, sources: CsMat<f64>, receivers: CsMat<f64>) -> Self {
        Self { matrix, derivative, sources, receivers }
    }
}
