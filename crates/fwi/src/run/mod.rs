//! The loop over the stages, and the verdict on its result.

mod assessment;
mod dual;
mod engine;
mod gathers;
mod joint;
mod judging;
mod observer;
mod outcome;
mod phase_velocities;
mod profile;
mod recorder;
mod score;
mod seen;
mod sharing;
mod steering;
mod surface_waves;
mod verdict;

pub use self::assessment::{Assessment, Seen, Verdict};
pub use self::gathers::Gathers;
pub use self::observer::{Observer, Step, Trial};
pub use self::outcome::{Iteration, ModelError, Outcome, ShotFit, Work};
pub use self::phase_velocities::{PhaseVelocities, PhaseVelocity, Ridge, Shots};
pub use self::profile::{Level, Profile, depth_seen, seen};
pub use self::score::Score;
pub use self::steering::Run;
pub use self::surface_waves::Dispersion;
