//! The public face of a problem: what can be asked of it before a run, and the run itself.

mod explaining;
mod facts;
mod settling;
mod start;
mod trials;

use std::path::Path;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use fwi_al::Reduction;
use fwi_operators::{Grid, Relief, Station};
use fwi_start::{FirstBreaks, Start, Tomography};
use fwi_survey::summarize;
use fwi_survey::wording::readable;
use ndarray::{Array3, ArrayView3};
use num_complex::Complex64;

pub use self::start::given;
use crate::config::{Check, Choice, Config, Key, Resolved};
use crate::data::Fitting;
use crate::earth::Purpose;
use crate::error::{Result, bail};
use crate::forward::Forward;
use crate::misfit::Conditioning;
use crate::parts::Parameter;
use crate::run::{self, Gathers, ModelError, Observer, Outcome, PhaseVelocities, Profile, Run, Score, Shots};
use crate::strategy::{Cost, Problem};

/// An inversion that is ready to run: its inputs read and checked, every default chosen, and its cost known.
///
/// Bad input has been refused by the time there is a plan, and nothing has been written. A plan never changes, so it can
/// be run and resumed any number of times.
pub struct Plan {
    pub(crate) problem: Problem,
    start: Start,
    warnings: Vec<String>,
    /// How long it took to make.
    planning: Duration,
    /// The records of the dispersion image, once they have been read.
    shots: OnceLock<Option<Shots>>,
}

impl Plan {
    pub(crate) fn new(config: Config, observer: &mut dyn Observer) -> Result<Self> {
        let began = Instant::now();
        let (config, mut start) = start::complete(config)?;
        let problem = settling::settle(config, &mut start, observer)?;
        let repairs = problem.data.records().into_iter().flat_map(|records| summarize(&records.repairs));
        let warnings = start
            .warnings
            .iter()
            .chain(&problem.warnings)
            .cloned()
            .chain(repairs)
            .map(|warning| readable(&warning))
            .collect();
        Ok(Self { problem, start, warnings, planning: began.elapsed(), shots: OnceLock::new() })
    }

    /// Refuses a run on so many processes that would not fit in memory, or for which the records gave no sound start.
    pub fn check(&self, processes: usize) -> Result<()> {
        if let Some(fault) = self.start.fault.as_ref().filter(|_| self.forward().config.overruled.heeds(Check::Start)) {
            bail!(
                "no sound start can be made, since {fault}. See why with `fwi start`, and give model.vp as a number, a table of layers or a file, or your own data.picks. {}",
                Check::Start
            );
        }
        self.cost(processes)?.check_memory()
    }

    /// Inverts, in this process, unless [`Self::check`] refuses that.
    pub fn run(&self, observer: &mut dyn Observer) -> Result<Outcome> {
        self.check(1)?;
        self.resume(self.beginning(), &(), observer)
    }

    /// Goes on from an earlier state of this plan, and ends with the same bits as an unbroken run.
    ///
    /// `processes` share the work, and `&()` is this one alone. All call this with the same plan. The state of the first
    /// counts, and only its outcome is whole.
    pub fn resume(&self, mut from: Outcome, processes: &dyn Reduction, observer: &mut dyn Observer) -> Result<Outcome> {
        if from.model().dim() != self.start().dim() || !from.is_within(&self.problem.schedule) {
            bail!("the state to resume from belongs to another plan");
        }
        from.add_time("planning", self.planning);
        let mut outcome = Run::new(&self.problem, from, processes, observer)?.finish()?;
        if processes.place().0 == 0 {
            let began = Instant::now();
            explaining::complete(&self.problem, &mut outcome, observer)?;
            outcome.add_time("validation", began.elapsed());
        }
        Ok(outcome)
    }

    /// What a simulation in the start shows to be wrong with the records, beyond [`Self::warnings`].
    ///
    /// It costs about as much as one frequency of the inversion, which finds the same.
    pub fn examine(&self) -> Result<Vec<String>> {
        Ok(Conditioning::new(self.problem.experiment(&()), &self.beginning().basis)?.warnings())
    }

    /// The forward operator with its gradient, as a run begins with it: under the first sea floor, and with the first estimate of Q.
    pub fn forward(&self) -> &Forward {
        &self.problem.forward
    }

    /// The forward operator with the sea floor and the estimate of Q that a run has found. It is the one that predicts the
    /// records in the outcome's model.
    pub fn forward_after(&self, outcome: &Outcome) -> Result<Forward> {
        if outcome.estimate.floor.len() != self.forward().floor.len() {
            bail!("the outcome belongs to another plan");
        }
        Ok(Forward { floor: outcome.estimate.floor.clone(), q: outcome.q, ..self.forward().clone() })
    }

    /// The observed value of each trace at a frequency in Hz, in the order of [`Forward::layout`].
    ///
    /// Recorded traces have the repairs that need no model, and a dropped one is zero. Synthetic ones have their noise.
    pub fn records(&self, frequency: f64) -> Result<Vec<Complex64>> {
        let experiment = self.problem.experiment(&());
        Ok(Conditioning::none(experiment).spectrum(frequency, experiment.observed().get(&[frequency])?).records)
    }

    /// The error of a model, if there is a reference of its shape.
    pub fn error(&self, model: ArrayView3<f64>) -> Option<ModelError> {
        self.reference().filter(|exact| exact.dim() == model.dim())?;
        Some(Score::of(self.forward(), model, &(0..model.dim().2))?.error(self.parameters()))
    }

    /// Reads one shot again, and simulates it in the result. There is none unless the records are traces in time.
    pub fn gathers(&self, outcome: &Outcome) -> Result<Option<Gathers>> {
        Gathers::of(&self.problem, outcome)
    }

    /// On land, how far below the surface the records can see, in metres: a third of their longest Rayleigh wave in a model,
    /// or of their longest offset. Below that the model is the start's, or a guess.
    pub fn depth_seen(&self, model: ArrayView3<f64>) -> Option<f64> {
        run::depth_seen(&self.problem, model, self.problem.schedule.lowest())
    }

    /// On land, which samples of a model the records see, in the model's shape. They lie under the receivers and above
    /// [`Self::depth_seen`]. Vp is also seen wherever the first breaks that gave its start have run.
    pub fn seen(&self, model: ArrayView3<f64>) -> Option<Array3<bool>> {
        self.seen_from(model, self.problem.schedule.lowest())
    }

    /// What is [seen](Self::seen) of an outcome's model, by the frequencies that the run has not left out.
    pub fn seen_in(&self, outcome: &Outcome) -> Option<Array3<bool>> {
        self.seen_from(outcome.model(), outcome.lowest_frequency(&self.problem.schedule))
    }

    fn seen_from(&self, model: ArrayView3<f64>, lowest: f64) -> Option<Array3<bool>> {
        let earth = &self.forward().earth;
        let by_waves = run::seen(&self.problem, model, lowest)?;
        Some(Array3::from_shape_fn(model.dim(), |(layer, row, column)| {
            let [x, z] = earth.frame.position((row, column));
            let is_crossed = |found: &Tomography| z <= found.tomogram.reach(x);
            by_waves[(row, column)] || (layer == earth.fast && self.tomography().is_some_and(is_crossed))
        }))
    }

    /// On land, Vs and Vp by depth under the receivers, with Vs30 or the average down to the depth that is seen.
    pub fn profile(&self, model: ArrayView3<f64>) -> Option<Profile> {
        Profile::of(&self.problem, model, self.problem.schedule.lowest())
    }

    /// The [profile](Self::profile) of an outcome's model, with any error bars that the outcome has. Frequencies that the
    /// run has left out do not count for the depth that is seen.
    pub fn profile_of(&self, outcome: &Outcome) -> Option<Profile> {
        let profile = Profile::of_outcome(&self.problem, outcome)?;
        Some(outcome.uncertainty.iter().fold(profile, |profile, known| profile.with(&self.problem, known)))
    }

    /// On land, the dispersion of all shots and the modes of an outcome's profile. The first call reads the records again.
    /// There is none unless they are traces in time, of vertical geophones.
    pub fn phase_velocities(&self, outcome: &Outcome) -> Result<Option<PhaseVelocities>> {
        if self.shots.get().is_none() {
            self.shots.set(Shots::of(&self.problem)?).ok();
        }
        Ok(self.shots.get().and_then(|shots| PhaseVelocities::of(&self.problem, shots.as_ref()?, outcome)))
    }

    /// The config that it came from, if any.
    pub fn config(&self) -> Option<&Path> {
        self.forward().config.given.path.as_deref()
    }

    /// A config with every default filled in. It runs from any folder.
    pub fn to_toml(&self) -> String {
        self.resolved().to_toml()
    }

    /// Every key with its default. Where the free memory may decide the result, the budget is among them.
    pub(crate) fn resolved(&self) -> Resolved {
        let Problem { budget, .. } = self.problem;
        let gigabytes = Cost::is_tight(&self.problem, budget).then(|| ((budget / 1e6).round() / 1e3).max(0.1));
        self.problem.resolved().or(Key("inversion", "memory"), gigabytes)
    }

    /// What a person would check, as (heading, text). The wording may change between releases.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        facts::of(&self.problem).into_iter().map(|(heading, text)| (heading, readable(&text))).collect()
    }

    /// The keys that were chosen from the records, since a start was `"auto"`.
    pub fn choices(&self) -> &[Choice] {
        &self.forward().config.stated.choices
    }

    /// The first breaks, if the starting Vp was `"auto"`.
    pub fn first_breaks(&self) -> Option<&FirstBreaks> {
        self.tomography().map(|found| &found.breaks).or(self.start.unused_breaks.as_ref())
    }

    /// How the starting Vp was found, if it was `"auto"` and the first breaks could be believed.
    pub fn tomography(&self) -> Option<&Tomography> {
        self.start.tomography.as_ref()
    }

    /// What is suspect in the input, though it does not stop the run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What each of this many processes will need.
    pub fn cost(&self, processes: usize) -> Result<Cost> {
        Cost::of(&self.problem, Purpose::Invert, processes.max(1))
    }

    /// The grid of the models.
    pub fn grid(&self) -> &Grid {
        &self.forward().earth.frame.grid
    }

    /// `(z, x)` of the grid's first sample, in the coordinates of the survey.
    pub fn origin(&self) -> (f64, f64) {
        self.forward().earth.frame.origin
    }

    /// The topography. The models mean nothing above it.
    pub fn surface(&self) -> Option<&Relief> {
        self.forward().earth.frame.topography()
    }

    /// What each layer of the models holds: Vp, then Vs if the job is elastic, or else the parameters of its own physics.
    pub fn parameters(&self) -> &[Parameter] {
        &self.forward().earth.parameters
    }

    /// The starting model, of shape (layers, nz, nx).
    pub fn start(&self) -> ArrayView3<'_, f64> {
        self.forward().earth.start.view()
    }

    /// The true model, if it was given.
    pub fn reference(&self) -> Option<ArrayView3<'_, f64>> {
        self.forward().earth.reference.as_ref().map(|model| model.view())
    }

    /// The sources, measured from the grid's first sample.
    pub fn sources(&self) -> &[Station] {
        self.forward().acquisition.in_the_field()[0]
    }

    /// The receiver channels, measured from the grid's first sample.
    pub fn receivers(&self) -> &[Station] {
        self.forward().acquisition.in_the_field()[1]
    }

    /// Whether the wavelet is estimated from the records, and not given.
    pub fn estimates_wavelet(&self) -> bool {
        self.problem.data.wavelet.fitting != Fitting::Known
    }

    /// The state before the first stage.
    pub fn beginning(&self) -> Outcome {
        Outcome::new(&self.problem)
    }
}
