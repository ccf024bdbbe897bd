//! Which frequencies, shots and settings come next, when to stop, and what that costs.

mod cost;
mod decisions;
mod effort;
mod patch;
mod problem;
mod rereading;
mod schedule;
mod widening;

pub use self::cost::{Cost, Load};
pub use self::decisions::{Decisions, FAR_OFF, Visit, regularizer_scale, stage_after};
pub use self::effort::Effort;
pub use self::patch::{Patch, Resources, SoFar, patches, workload};
pub use self::problem::Problem;
pub use self::rereading::reread;
pub use self::schedule::{Length, Phase, Schedule, Stage, golden};
