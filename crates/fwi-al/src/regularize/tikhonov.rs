use ndarray::ArrayViewMut2;

use super::ascent::{Ascent, SWEEPS};
use super::image::Image;
use super::{Context, Regularizer, checked_strength};
use crate::Error;

/// First-order Tikhonov regularisation: the squared gradient of the logarithm of the velocity. It favours smooth models.
#[derive(Clone, Copy, Debug)]
pub struct Tikhonov {
    strength: f64,
}

impl Tikhonov {
    /// The smoothing length in wavelengths. The finest layering that a wave resolves, at twice its wavenumber, loses 6 %.
    const LENGTH: f32 = 0.02;

    /// `strength` multiplies the weight that the regulariser picks for itself; 1 is the default.
    pub fn new(strength: f64) -> Result<Self, Error> {
        Ok(Self { strength: checked_strength(strength)? })
    }
}

impl Regularizer for Tikhonov {
    fn apply(&self, velocities: ArrayViewMut2<f64>, context: &Context) {
        let image = Image::new(&velocities, context);
        let weight = self.strength as f32 * (Self::LENGTH * image.wavelength).powi(2);
        let mut ascent = Ascent::new(&image);
        for _ in 0..SWEEPS {
            ascent.sweep([], move |[], step, [z, x]| [z * weight / (weight + step), x * weight / (weight + step)]);
        }
        ascent.store(velocities);
    }
}
