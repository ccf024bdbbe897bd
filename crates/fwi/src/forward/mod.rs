//! Predicted data and their gradient, for any physics, on grids and windows that suit the frequency.

mod gradient;
mod operator;
mod synthetic;

mod window;

pub use self::gradient::{Groups, ShotGroup, Workload};
pub use self::operator::Forward;
pub use self::synthetic::{Simulated, synthesize};

pub use self::window::Window;
