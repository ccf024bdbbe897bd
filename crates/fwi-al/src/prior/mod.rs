//! What is believed of a model before any record: that it departs from a mean in few places, and by few steps.
//!
//! Least squares takes the prior's gradient, and dual AL its proximal step. Lengths are wavelengths, so no cell size enters.

mod ascent;
mod cost;
mod image;
mod proximal;
mod smooth_part;

use ndarray::{Array2, Array3, Axis};

pub(crate) use self::cost::Cost;
pub use self::cost::Stiffness;
use crate::Error;

/// The usual change of a velocity's logarithm within a wavelength of depth. The total variation is measured in it.
const USUAL_STEP: f64 = 0.06;
/// Rock is layered, so a change along the line costs this many times one with depth.
const ACROSS: f64 = 2.5;
/// The usual departure of a square wavelength from the mean, as a logarithm.
pub(crate) const USUAL_DEPARTURE: f64 = 1.0 / 15.0;
/// Below this departure of the logarithm, the cost is quadratic and so has a slope.
const SMALL_DEPARTURE: f64 = 0.02;

/// How the cost of a step from one cell to the next grows with its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// With its square. That is first-order Tikhonov regularisation, and favours smooth models.
    Quadratic,
    /// In proportion. That removes ripples and keeps sharp edges.
    TotalVariation,
    /// In proportion to how far it departs from a smooth trend (Gholami & Gazzola 2022). That suits models that are smooth
    /// between sharp edges.
    TikhonovTv,
}

/// A prior on the logarithms of the velocities, and on the transformed values of any other parameter.
///
/// It has two terms. Each step from one cell to the next has a cost, from which least squares spares the mean's own steps. And each
/// cell's departure from the mean has a small cost, which keeps the mean wherever the records see nothing.
///
/// As a [`Regularizer`](crate::Regularizer) it takes a proximal step, whose length follows the size of the update.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prior {
    /// How steps cost.
    pub shape: Shape,
    /// What multiplies both terms. The usual value is 1, and at 0 there is no prior.
    pub strength: f64,
    /// The likeliest model, of shape (layers, nz, nx). It is usually the start.
    pub mean: Array3<f64>,
    /// What multiplies the cost of each value's departure from the mean, in the same shape. It is large where a value is known well.
    pub weights: Array3<f64>,
    /// What multiplies the cost of the step from each cell to the one below it, of shape (nz, nx).
    pub step_weights: Array2<f64>,
}

impl Prior {
    /// A prior around this mean, with a strength of 1 and weights of 1.
    pub fn new(shape: Shape, mean: Array3<f64>) -> Self {
        let (_, nz, nx) = mean.dim();
        Self { shape, strength: 1.0, weights: Array3::ones(mean.dim()), step_weights: Array2::ones((nz, nx)), mean }
    }

    /// The same prior for some columns of the model.
    ///
    /// # Panics
    ///
    /// If the columns lie outside it.
    pub fn of_columns(&self, columns: std::ops::Range<usize>) -> Self {
        Self {
            mean: self.mean.slice_axis(Axis(2), columns.clone().into()).to_owned(),
            weights: self.weights.slice_axis(Axis(2), columns.clone().into()).to_owned(),
            step_weights: self.step_weights.slice_axis(Axis(1), columns.into()).to_owned(),
            ..*self
        }
    }

    /// Checks that it suits a model of this shape, or one that has more layers.
    pub(crate) fn check_for(&self, &[layers, nz, nx]: &[usize; 3]) -> Result<(), Error> {
        Error::check("the prior's strength", self.strength, (0.0..=1e6).contains(&self.strength), "from 0 to 1e6")?;
        Error::check_shape("the prior's mean", self.mean.shape(), &[layers.max(self.mean.dim().0), nz, nx])?;
        Error::check_shape("the prior's weights", self.weights.shape(), self.mean.shape())?;
        Error::check_shape("the prior's weights of steps", self.step_weights.shape(), &[nz, nx])?;
        let mut weights = self.weights.iter().chain(&self.step_weights);
        weights.try_for_each(|&weight| Error::check("a weight of the prior", weight, weight >= 0.0, "zero or positive"))
    }
}
