use ndarray::ArrayViewMut2;

use super::ascent::{Ascent, SWEEPS, clip};
use super::image::Image;
use super::{Context, Regularizer, checked_strength};
use crate::Error;

/// Total variation of the logarithm of the velocity. It removes ripples and keeps sharp edges.
#[derive(Clone, Copy, Debug)]
pub struct TotalVariation {
    strength: f64,
}

impl TotalVariation {
    /// `strength` multiplies the weight that the regulariser picks for itself; 1 is the default.
    pub fn new(strength: f64) -> Result<Self, Error> {
        Ok(Self { strength: checked_strength(strength)? })
    }
}

impl Regularizer for TotalVariation {
    fn apply(&self, velocities: ArrayViewMut2<f64>, context: &Context) {
        let image = Image::new(&velocities, context);
        let (weights, mut ascent) = (image.variation_weights(&velocities, context, self.strength), Ascent::new(&image));
        for _ in 0..SWEEPS {
            ascent.sweep([&weights], |[weight], _, dual| clip(dual, weight));
        }
        ascent.store(velocities);
    }
}
