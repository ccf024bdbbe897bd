//! From a plan to an outcome.

mod recorder;
mod score;
mod solving;
mod stages;
mod synthetic;

use std::time::Instant;

use fwi_al::Reduction;

use self::recorder::Recorder;
pub(crate) use self::synthetic::{add_noise, generator};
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
    pub fn resume(&self, mut from: Outcome, processes: &dyn Reduction, observer: &mut dyn Observer) -> Result<Outcome> {
        if from.model.dim() != self.start().dim() || from.stages != self.setup.schedule().len() {
            bail!("the state to resume from belongs to another plan");
        }
        let began = Instant::now();
        let mut shared: Vec<f64> = from.model.iter().copied().chain([from.stages_done as f64]).collect();
        broadcast(processes, &mut shared)?;
        from.stages_done = shared.pop().unwrap_or(0.0) as usize;
        from.model.iter_mut().zip(shared).for_each(|(own, first)| *own = first);

        let stages;
        (stages, from.synthetic_factorizations) = self.setup.stages(from.stages_done, processes)?;
        let mut model = from.model.clone();
        let mut recorder = Recorder::new(self, &stages, from, observer, began);
        let ended = self.setup.invert(&mut model, &stages, processes, &mut recorder);
        recorder.finish(ended)
    }
}

/// Gives every process the values of the first.
fn broadcast(processes: &dyn Reduction, values: &mut [f64]) -> Result<()> {
    if processes.place().0 != 0 {
        values.fill(0.0);
    }
    Ok(processes.sum(values)?)
}
