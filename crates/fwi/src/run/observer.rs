//! Watching a run.

use super::{Iteration, Outcome};
use crate::error::Error;

/// Follows a run, for progress or checkpoints. `()` ignores it, and a pair tells both its members.
///
/// An error ends the run, which returns it. To cancel, return [`Error::Cancelled`].
pub trait Observer {
    /// Called while a job is [planned](crate::Job::plan_with), before each trial and after each iteration of a trial that has any.
    fn trial(&mut self, _trial: &Trial) -> Result<(), Error> {
        Ok(())
    }

    /// Called after each iteration of an inversion and of the trials for its error bars, and after each frequency of a simulation.
    fn step(&mut self, _step: &Step) -> Result<(), Error> {
        Ok(())
    }

    /// Called after each stage of an inversion: one frequency, or several that are fitted at once.
    ///
    /// [`Plan::resume`](crate::Plan::resume) can go on from `so_far`.
    fn stage(&mut self, _so_far: &Outcome) -> Result<(), Error> {
        Ok(())
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The frequency in Hz. Of several that are fitted at once, it is the highest.
    pub frequency: f64,
    /// The steps since the run began or was resumed.
    pub done: usize,
    /// What `done` is expected to reach. It grows whenever the fit calls for another cycle, and `share` then falls.
    pub total: usize,
    /// The part of the time that is expected to be behind it, since steps differ in cost. From 0 to 1.
    pub share: f64,
    /// What the step found, if it was an iteration of the inversion.
    pub iteration: Option<&'a Iteration>,
}

/// How far the simulations have come that settle one of a plan's choices.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// What they are to find out, as in "which physics suits the records".
    pub subject: &'static str,
    /// The trial that is under way, from 1.
    pub number: usize,
    /// How many trials the subject may take.
    pub most: usize,
    /// The part of this trial that is done, from 0 to 1.
    pub share: f64,
}

/// As in "testing which physics suits the records: trial 2 of at most 4".
impl std::fmt::Display for Trial {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "testing {}: trial {} of at most {}", self.subject, self.number, self.most)
    }
}

impl Observer for () {}

impl<T: Observer + ?Sized> Observer for &mut T {
    fn trial(&mut self, trial: &Trial) -> Result<(), Error> {
        T::trial(self, trial)
    }

    fn step(&mut self, step: &Step) -> Result<(), Error> {
        T::step(self, step)
    }

    fn stage(&mut self, so_far: &Outcome) -> Result<(), Error> {
        T::stage(self, so_far)
    }
}

impl<A: Observer, B: Observer> Observer for (A, B) {
    fn trial(&mut self, trial: &Trial) -> Result<(), Error> {
        self.0.trial(trial).and_then(|()| self.1.trial(trial))
    }

    fn step(&mut self, step: &Step) -> Result<(), Error> {
        self.0.step(step).and_then(|()| self.1.step(step))
    }

    fn stage(&mut self, so_far: &Outcome) -> Result<(), Error> {
        self.0.stage(so_far).and_then(|()| self.1.stage(so_far))
    }
}
