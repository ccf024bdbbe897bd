//! The seam through which dual AL pulls each updated model towards a simpler one.

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::Error;

/// A proximal step, applied to each layer of the model after each update. [`Prior`](crate::Prior) is the built-in one.
///
/// It must depend on its arguments alone, or a resumed run would differ from an unbroken one.
pub trait Regularizer: Sync {
    /// Changes the velocities in place. Bounds and fixed cells are enforced afterwards.
    fn apply(&self, velocities: ArrayViewMut2<f64>, context: &Context);

    /// Refuses a model of this shape, (layers, nz, nx), if the regulariser does not suit it.
    fn check(&self, _shape: &[usize; 3]) -> Result<(), Error> {
        Ok(())
    }
}

/// What a regulariser may set its strength from. Arrays have the shape of the velocities.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Context<'a> {
    /// The index of the layer in the model.
    pub layer: usize,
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
