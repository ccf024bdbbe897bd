//! One objective: what a plain simulation leaves of the records, plus a prior on the model.

mod comparison;
mod holdout;
mod objective;
mod preconditioner;
mod prior;
#[cfg(test)]
mod tests;
mod unknowns;

pub use self::comparison::{Comparison, Spectrum, Tally};
pub use self::holdout::Holdout;
pub use self::objective::{Evaluation, Objective};
pub use self::unknowns::Estimate;
