//! Which frequencies, shots and settings come next, when to stop, and what that costs.

mod cost;
mod effort;
mod findings;
mod load;
mod patch;
mod policy;
mod problem;

mod schedule;
mod setup;
mod tuning;
mod widening;

pub use self::cost::Cost;
pub use self::effort::Effort;
pub use self::findings::{Decisions, Visit};
pub use self::patch::{Patch, Resources, SoFar, patches, stage_load, workload};
pub use self::policy::{Action, Evidence, JointReport, Model, Preparation, Report};
pub use self::problem::Problem;

pub use self::schedule::{Length, Phase, Place, Schedule, Stage};
pub use self::widening::widening;
