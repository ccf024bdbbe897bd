//! The records against their prediction: how both are conditioned, and what is left unexplained.

mod attenuation;
mod conditioning;
mod experiment;
mod first_fit;
mod validation;

pub use self::conditioning::{Basis, Conditioning};
pub use self::experiment::Experiment;
pub use self::first_fit::FirstFit;
pub use self::validation::{Compared, Judges, Validation, Validator};
