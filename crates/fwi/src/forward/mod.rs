//! Predicted data and their gradient, for any physics, on a grid that suits the frequency.

mod equation;
mod gradient;
mod predicting;

pub use self::equation::Subject;
pub use self::gradient::{Gradient, Simulated};
pub use self::predicting::side_by_side;
