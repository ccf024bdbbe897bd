#![doc = include_str!("../README.md")]

mod criteria;
mod error;
mod search;
mod spectrum;
mod whiteness;

pub use criteria::{Discrepancy, Fixed, Gcv, Selector};
pub use error::Error;
pub use search::{Choice, Search};
pub use spectrum::{Residuals, Spectrum};
pub use whiteness::Whiteness;
