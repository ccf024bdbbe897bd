//! Least squares at several frequencies at once: the objective with its prior, and L-BFGS.

mod lbfgs;
mod likelihood;
mod objective;
mod optimizer;
mod preconditioner;
mod simulator;
mod turns;

pub use self::lbfgs::Lbfgs;
pub(crate) use self::likelihood::Misfit;
pub use self::objective::LeastSquares;
pub use self::optimizer::{Evaluation, Objective, Optimizer};
pub use self::simulator::{Gradient, ShotGroup, Simulator};
pub use self::turns::{own_share, side_by_side};
pub use crate::unknowns::{Estimate, Unknowns};
