//! The seam between an objective and whatever minimises it.

use fwi_records::Tally;
use ndarray::Array1;

/// A misfit plus a prior, as a function of one vector.
///
/// The vector holds each parameter's transformed change from the start, so its entries are alike in size: 0.01 is a
/// velocity that has grown by 1 %. The objective keeps the wavelets, the bounds and the fixed cells out of the optimiser's sight.
pub trait Objective {
    /// Why an evaluation can fail.
    type Error;

    /// The value and the gradient at the nearest point that the bounds allow. It costs a factorisation for each frequency.
    fn evaluate(&self, point: &Array1<f64>) -> Result<Evaluation, Self::Error>;

    /// Multiplies a gradient by an approximate inverse of the Hessian, which is symmetric and positive.
    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64>;

    /// The most that a step changes any cell of the model. Waves are about linear in changes up to 0.15.
    fn largest_change(&self, step: &Array1<f64>) -> f64;
}

/// The objective at one point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The point, after it has been moved within the bounds.
    pub point: Array1<f64>,
    /// The misfit plus the prior.
    pub value: f64,
    /// The misfit alone.
    pub misfit: f64,
    /// The gradient of the value. It is zero in fixed cells, and where it presses a parameter against its bound.
    pub gradient: Array1<f64>,
    /// The energies of the traces at each frequency, with the weights that they have in the misfit.
    pub tallies: Vec<Tally>,
}

impl Evaluation {
    /// The evaluation of an objective that has no traces, and so no tallies.
    pub fn new(point: Array1<f64>, value: f64, misfit: f64, gradient: Array1<f64>) -> Self {
        Self { point, value, misfit, gradient, tallies: Vec::new() }
    }

    /// The energies of the traces at all frequencies together.
    pub fn tally(&self) -> Tally {
        self.tallies.iter().copied().sum()
    }
}

/// A way to go down an [`Objective`], step by step. Its caller decides when to stop.
pub trait Optimizer {
    /// Returns a point with a lower value than the `current` one, or `None` if it finds none.
    fn step<E>(&mut self, objective: &dyn Objective<Error = E>, current: &Evaluation) -> Result<Option<Evaluation>, E>;
}
