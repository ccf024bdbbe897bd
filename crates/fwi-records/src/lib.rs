#![doc = include_str!("../README.md")]

mod band;
mod correlation;
mod error;
mod transform;
mod wavelet;

pub use band::{Band, BandMeter};
pub use correlation::autocorrelation;
pub use error::Error;
pub use transform::{Synthesis, Transform};
pub use wavelet::Signature;
