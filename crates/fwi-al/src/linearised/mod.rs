//! Least squares near its result, where it is linear: trial inversions of random earths and of random errors, and the
//! error bars that follow from them.

mod deviation;
mod earths;
mod problem;
#[cfg(test)]
mod tests;
mod trial;

pub use self::deviation::{Cells, Trials};
pub use self::earths::Lengths;
pub use self::problem::{Linear, Linearised};
pub use self::trial::Recovered;
