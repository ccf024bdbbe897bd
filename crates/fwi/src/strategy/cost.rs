//! What a run will need, known before anything large is allocated.

use std::collections::BTreeSet;

use fwi_al::Method;

use super::effort::Effort;
use super::findings::Decisions;
use super::load::{HESSIANS, Load};
use super::patch::{Resources, stage_load};
use super::problem::Problem;
use crate::config::Check;
use crate::earth::{Purpose, Spacing};
use crate::error::{Result, bail};
use crate::forward::Forward;

/// A run is quick if a factorisation takes no more seconds than this.
const QUICK: f64 = 20.0;
/// An estimate of what a run needs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// The memory of one process.
    pub bytes: f64,
    /// The wall time.
    pub seconds: f64,
    /// The matrices to factorise.
    pub factorizations: usize,
    /// The threads that the time assumes.
    pub threads: usize,
    /// `inversion.memory`, in bytes.
    stated: Option<f64>,
    /// The receiver channels of one window, if it is they and not the grid that take most of the memory.
    channels: Option<usize>,
    is_heeded: bool,
}

impl Cost {
    pub(crate) fn of(problem: &Problem, purpose: Purpose, processes: usize) -> Result<Self> {
        Self::within(problem, purpose, Resources { bytes: problem.budget, processes })
    }

    /// Whether the budget of memory may decide which shots are inverted together. Grids get finer as a model slows down.
    pub(crate) fn is_tight(problem: &Problem, budget: f64) -> bool {
        Self::within(problem, Purpose::Invert, Resources { bytes: f64::MAX, processes: 1 })
            .is_ok_and(|cost| 2.0 * cost.bytes > budget)
    }

    fn within(problem: &Problem, purpose: Purpose, resources: Resources) -> Result<Self> {
        // For the verdict and the report.
        let validation = &problem.data.validation.frequencies;
        let plain = 3 * validation.len() + 10 * usize::from(problem.data.recorded.is_some());
        let finest = Spacing::accurate(&problem.forward.earth, validation[validation.len() - 1], None);
        let mut load = Load::of_simulation(problem, finest)?.times(plain as f64);
        let mut factorizations = 0;
        let expected = BTreeSet::from_iter(problem.policy().expected(problem.schedule.places().next()));
        for place in problem.schedule.places().filter(|_| purpose == Purpose::Invert) {
            let stage = problem.stage(place, &Decisions::default());
            let (of_stage, patches) = stage_load(problem, &stage, resources)?;
            // A stage that the fit may call for must fit in memory too.
            let times = usize::from(expected.contains(&place));
            let each = match problem.settings.method {
                _ if stage.is_joint() => stage.length.most() + 1,
                Method::DualAl => 1,
                _ => stage.length.most(),
            };
            load = load.then(of_stage.times(times as f64));
            factorizations += times * patches * each;
        }
        if problem.forward.config.inversion.has_uncertainty && purpose == Purpose::Invert {
            let effort = Effort::new(problem, &problem.schedule.distinct, load.seconds * resources.processes as f64)?;
            let (of_trials, groups) = stage_load(problem, &effort.whole(), resources)?;
            load = load.then(of_trials);
            factorizations += groups * effort.steps();
        }
        let threads = rayon::current_num_threads();
        let Load { bytes, seconds } = load;
        let stated = problem.forward.config.inversion.memory.filter(|_| purpose == Purpose::Invert);
        let Forward { windows, acquisition, config, .. } = &problem.forward;
        let channels = windows.iter().map(|window| acquisition.receivers_of(&window.sources).len()).max();
        let channels = channels.filter(|&count| {
            2.0 * 16.0 * HESSIANS * (count as f64).powi(2) > bytes
                && problem.schedule.places().any(|place| !place.phase.is_joint())
        });
        let seconds = seconds / (threads as f64).powf(0.85);
        let is_heeded = config.overruled.heeds(Check::Memory);
        Ok(Self { bytes, seconds, factorizations, threads, stated, channels, is_heeded })
    }

    /// Refuses a run that would not fit in the memory that this process may take.
    pub fn check_memory(&self) -> Result<()> {
        let (what, remedy) = match self.channels {
            Some(count) => (
                format!("dual AL with {count} receiver channels"),
                "merge them with survey.receiver_bin, or set inversion.method = \"l-bfgs\"",
            ),
            None => ("this grid".into(), "coarsen or crop the model, set data.offsets, or leave inversion.plain out"),
        };
        match self.stated.filter(|&stated| self.bytes > stated) {
            _ if !self.is_heeded => Ok(()),
            Some(stated) => bail!(
                "inversion.memory = {} is too little for {what}, which needs {} GB: raise it, or {remedy}",
                stated / 1e9,
                (self.bytes / 1e7).ceil() / 100.0
            ),
            None => Ok(fwi_survey::check_memory(self.bytes, what, &format!("{remedy}. {}", Check::Memory))?),
        }
    }

    /// Whether [`Plan::examine`](crate::Plan::examine) is worth waiting for in a mere check.
    pub fn is_quick(&self) -> bool {
        self.seconds <= QUICK * self.factorizations as f64
    }
}
