//! From a plan to an outcome.

mod assessing;
mod course;
mod gathers;
mod joint;
mod lbfgs;
mod mending;
mod quality;
mod recorder;
mod score;
mod sharing;
mod solving;
mod steering;
mod supply;
mod surface_waves;
mod synthetic;
mod verdict;
mod visiting;

use fwi_al::Reduction;

pub(crate) use self::course::Course;
pub use self::gathers::Gathers;
pub(crate) use self::mending::Anchor;
use self::mending::Mending;
use self::steering::Run;
pub use self::surface_waves::Dispersion;
pub(crate) use self::synthetic::generator;
use crate::error::{Result, bail};
use crate::{Observer, Outcome, Plan};

impl Plan {
    /// Inverts, in this process. A run that would not fit in memory is refused.
    pub fn run(&self, observer: &mut dyn Observer) -> Result<Outcome> {
        self.cost(1)?.check_memory()?;
        self.resume(self.beginning(), &(), observer)
    }

    /// Goes on from an earlier state of this plan, and ends with the same bits as an unbroken run.
    ///
    /// `processes` share the work, and `&()` is this one alone. All call this with the same plan. The state of the first
    /// counts, and only its outcome is whole.
    pub fn resume(&self, from: Outcome, processes: &dyn Reduction, observer: &mut dyn Observer) -> Result<Outcome> {
        if from.model().dim() != self.start().dim() || from.stages != self.setup.schedule.0.len() {
            bail!("the state to resume from belongs to another plan");
        }
        Run::new(self, sharing::agree(from, processes)?, processes, observer)?.finish()
    }

    /// What a simulation in the start shows to be wrong with the records, beyond [`Self::warnings`].
    ///
    /// It costs about as much as one frequency of the inversion, which finds the same.
    pub fn examine(&self) -> Result<Vec<String>> {
        let Some(records) = &self.setup.records else { return Ok(Vec::new()) };
        Ok(Mending::new(&self.setup, records, &self.beginning().anchor, &())?.warnings())
    }
}
