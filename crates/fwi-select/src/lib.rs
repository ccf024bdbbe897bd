#![doc = include_str!("../README.md")]

mod covariance;
mod criteria;
mod error;
mod noise;
mod search;
mod spectrum;
mod whiteness;

pub use covariance::Covariance;
pub use criteria::{Discrepancy, Fixed, Gcv, Selector};
pub use error::Error;
pub use noise::Noise;
pub use search::{Choice, Search};
pub use spectrum::{Residuals, Spectrum};
pub use whiteness::Whiteness;
