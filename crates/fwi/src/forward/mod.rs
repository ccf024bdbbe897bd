//! Predicted data and their gradient, for any physics, on grids and windows that suit the frequency.

mod gradient;
mod operator;
mod synthetic;
mod turns;
mod window;

pub use self::gradient::{ShotGroup, Workload};
pub use self::operator::Forward;
pub use self::synthetic::{Simulated, synthesize};
pub use self::turns::{own_share, side_by_side};
pub use self::window::Window;
