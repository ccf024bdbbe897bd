//! From a plan to an outcome.

mod assessing;
mod gathers;
mod mending;
mod predicting;
mod recorder;
mod score;
mod solving;
mod stages;
mod synthetic;
mod verdict;

use fwi_al::Reduction;

pub use self::gathers::Gathers;
pub(crate) use self::mending::Anchor;
use self::mending::Mending;
use self::recorder::Recorder;
use self::stages::Stages;
pub(crate) use self::synthetic::{add_noise, generator};
use crate::error::{Result, bail};
use crate::plan::Medium;
use crate::{Observer, Outcome, Plan, Visit};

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
        let mut recorder = Recorder::new(self, agree(from, processes)?, observer);
        let Self { setup, .. } = self;
        let visits = setup.schedule.0.len();
        let mend = |anchor: &Anchor| {
            setup.records.as_ref().map(|records| Mending::new(setup, records, anchor, processes)).transpose()
        };
        let (mut mending, mut stages) = (mend(&recorder.state.anchor)?, Stages::new(setup, processes));
        while recorder.state.stages_done < visits {
            let state = &mut recorder.state;
            let done = state.stages_done;
            let refits = |mending: &Option<Mending>| {
                let wanted = mending.as_ref().is_some_and(Mending::is_provisional);
                mending::refits(visits).filter(move |_| wanted)
            };
            let quality =
                |mending: &Option<Mending>| mending.as_ref().map_or(Medium::FIRST_Q, |mending| mending.quality);
            if refits(&mending).any(|stage| stage > state.anchor.stage && stage <= done) {
                state.anchor = Anchor { stage: done, model: state.model.clone(), quality: quality(&mending) };
                mending = mend(&state.anchor)?;
            }
            // The optimiser runs on for as long as neither the records, the density nor the schedule change.
            let changes = refits(&mending).chain(setup.earth.medium.density.is_derived().then_some(done + 1));
            let end = changes.filter(|&stage| stage > done).fold(setup.schedule.next_decision(done), usize::min);
            let next = stages.make(done..end, mending.as_ref())?;
            state.synthetic_factorizations = stages.simulations();
            let physics = setup.earth.physics(state.model(), quality(&mending), setup.damping)?;
            recorder.invert(setup.problem(&*physics, mending.as_ref()), &next, processes)?;
        }
        let assessment = setup.assess(&recorder.state, mending, processes)?;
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

/// The state of the first process, as far as the others need it.
fn agree(mut state: Outcome, processes: &dyn Reduction) -> Result<Outcome> {
    let mut counts =
        [state.stages_done as f64, state.anchor.stage as f64, state.anchor.quality, state.visits.len() as f64];
    broadcast(processes, &mut counts)?;
    (state.stages_done, state.anchor.stage, state.anchor.quality) = (counts[0] as usize, counts[1] as usize, counts[2]);
    let mut fits: Vec<[f64; 3]> =
        state.visits.iter().map(|visit| [visit.cycle as f64, visit.misfit, visit.noise]).collect();
    fits.resize(counts[3] as usize, [0.0; 3]);
    broadcast(processes, fits.as_flattened_mut())?;
    if processes.place().0 != 0 {
        let visit =
            |[cycle, misfit, noise]: [f64; 3]| Visit { cycle: cycle as usize, misfit, noise, ..Visit::default() };
        state.visits = fits.into_iter().map(visit).collect();
    }
    for model in [&mut state.model, &mut state.anchor.model] {
        let mut values: Vec<f64> = model.iter().copied().collect();
        broadcast(processes, &mut values)?;
        model.iter_mut().zip(values).for_each(|(own, first)| *own = first);
    }
    Ok(Outcome { synthetic_factorizations: 0, assessment: None, ..state })
}

/// Gives every process the values of the first.
fn broadcast(processes: &dyn Reduction, values: &mut [f64]) -> Result<()> {
    if processes.place().0 != 0 {
        values.fill(0.0);
    }
    Ok(processes.sum(values)?)
}
