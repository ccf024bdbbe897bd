#![doc = include_str!("../README.md")]

mod curve;
mod descent;
mod error;
mod fit;
mod ground;
mod layering;
mod modes;
mod phases;
mod search;
mod spread;
mod stiffness;
mod wavefield;

pub use error::Error;
pub use fit::Fit;
pub use ground::{Ground, Layer, Wave};
pub use layering::Vp;
pub use search::AIR;
pub use spread::{Spread, Trace};
