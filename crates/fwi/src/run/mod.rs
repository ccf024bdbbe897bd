//! From a plan to an outcome.

mod assessing;
mod gathers;
mod mending;
mod predicting;
mod quality;
mod recorder;
mod score;
mod sharing;
mod solving;
mod supply;
mod surface_waves;
mod synthetic;
mod verdict;
mod visiting;

use fwi_al::Reduction;

use self::assessing::Judge;
pub use self::gathers::Gathers;
pub(crate) use self::mending::Anchor;
use self::mending::Mending;
use self::recorder::Recorder;
use self::supply::Supply;
pub use self::surface_waves::Dispersion;
pub(crate) use self::synthetic::generator;
use self::visiting::Visiting;
use crate::error::{Result, bail};
use crate::plan::Room;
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
        if from.model.dim() != self.start().dim() || from.stages != self.setup.schedule.0.len() {
            bail!("the state to resume from belongs to another plan");
        }
        let (setup, state) = (&self.setup, sharing::agree(from, processes)?);
        let room = Room { bytes: state.budget, processes: processes.place().1 };
        let mut recorder = Recorder::new(self, state, room, observer)?;
        let visits = setup.schedule.0.len();
        let mend = |anchor: &Anchor| {
            setup.records.as_ref().map(|records| Mending::new(setup, records, anchor, processes)).transpose()
        };
        let (mut mending, mut supply) = (mend(&recorder.state.anchor)?, Supply::new(setup, processes));
        let judge = Judge::new(setup, processes);
        while recorder.state.stages_done < visits {
            let state = &mut recorder.state;
            let done = state.stages_done;
            let is_due = (state.anchor.stage + 1..=done).any(|slot| setup.schedule.refits_before(slot));
            if let Some(provisional) = mending.as_ref().filter(|mending| is_due && mending.is_provisional()) {
                state.anchor = Anchor { stage: done, model: state.model.clone(), quality: provisional.quality };
                mending = mend(&state.anchor)?;
            }
            let (slot, mut model) = (setup.schedule.0[done], state.model.clone());
            let (patches, mending) = (setup.patches(done, Some(model.view()), room)?, mending.as_ref());
            let traces = supply.at(done, mending)?;
            Visiting { setup, slot, traces, mending, processes }.invert(&patches, &mut model, &mut recorder)?;
            recorder.state.synthetic_factorizations = supply.simulations * setup.windows.len();
            let check = setup.schedule.begins_sweep(done + 1).then(|| judge.fit(model.view(), mending)).transpose()?;
            recorder.end_visit(model, check.as_ref())?;
        }
        let assessment = judge.assess(&recorder.state, mending)?;
        Ok(recorder.finish(assessment))
    }

    /// What a simulation in the start shows to be wrong with the records, beyond [`Self::warnings`].
    ///
    /// It costs about as much as one frequency of the inversion, which finds the same.
    pub fn examine(&self) -> Result<Vec<String>> {
        let Some(records) = &self.setup.records else { return Ok(Vec::new()) };
        Ok(Mending::new(&self.setup, records, &self.beginning().anchor, &())?.warnings())
    }
}
