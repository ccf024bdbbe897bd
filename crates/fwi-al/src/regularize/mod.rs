//! Regularisers: each pulls an updated model towards a simpler one.

mod ascent;
mod image;
mod tikhonov;
mod tikhonov_tv;
mod total_variation;

use ndarray::{ArrayView2, ArrayViewMut2};

pub use self::tikhonov::Tikhonov;
pub use self::tikhonov_tv::TikhonovTv;
pub use self::total_variation::TotalVariation;
use crate::Error;

/// A proximal step, applied to each layer of the model after each update.
///
/// It must depend on its arguments alone, or a resumed run would differ from an unbroken one.
pub trait Regularizer: Sync {
    /// Changes the velocities in place. Bounds and fixed cells are enforced afterwards.
    fn apply(&self, velocities: ArrayViewMut2<f64>, context: &Context);
}

/// What a regulariser may set its strength from. Arrays have the shape of the velocities.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The velocities before the update.
    pub background: ArrayView2<'a, f64>,
    /// The cells that may not change.
    pub fixed: ArrayView2<'a, bool>,
    /// The diagonal of `sum L^H L`, in arbitrary units.
    pub illumination: ArrayView2<'a, f64>,
    /// The wavelength at the mean slowness, in metres. In a solid it is the S wave's, which resolves Vp too.
    pub wavelength: f64,
    /// `(dz, dx)` in metres.
    pub spacing: (f64, f64),
}

fn checked_strength(strength: f64) -> Result<f64, Error> {
    Error::check("the regulariser's strength", strength, (0.0..=1e6).contains(&strength), "from 0 to 1e6")?;
    Ok(strength)
}
