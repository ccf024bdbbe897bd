//! From a job to a plan.

mod acquisition;
mod catalogue;
mod cost;
mod describe;
mod earth;
mod floor;
mod frequencies;
mod glance;
mod ground;
mod index;
mod locating;
mod medium;
mod pairing;
mod patch;
mod placing;
mod properties;
mod reading;
mod records;
mod regime;
mod rereading;
mod schedule;
mod setup;
mod start;
mod wavelet;
mod widening;
mod window;

use std::path::Path;
use std::time::{Duration, Instant};

use fwi_operators::{Grid, Relief, Station};
use ndarray::ArrayView3;

pub(crate) use self::acquisition::Acquisition;
pub(crate) use self::catalogue::TraceId;
pub use self::cost::Cost;
pub(crate) use self::cost::Load;
pub(crate) use self::earth::{Earth, speeds};
pub(crate) use self::floor::Floor;
pub(crate) use self::frequencies::distinct;
pub(crate) use self::index::Cut;
pub(crate) use self::medium::Quality;
pub(crate) use self::patch::{Patch, Room, Simulations};
pub(crate) use self::placing::Kinds;
pub(crate) use self::properties::MOST_CELLS;
pub(crate) use self::reading::{Data, Request};
pub(crate) use self::records::{Member, Records};
pub(crate) use self::regime::Regime;
pub(crate) use self::schedule::{Length, Schedule, Slot, Stretch};
pub(crate) use self::setup::{Purpose, Setup};
pub use self::start::Choice;
use self::start::Start;
pub(crate) use self::start::first_breaks;
pub(crate) use self::wavelet::Fitting;
pub(crate) use self::window::{Spacing, View, Window};
use crate::error::Result;
use crate::run::Anchor;
use crate::{Job, Outcome, Tomography};

/// An inversion that is ready to run: its inputs read and checked, every default chosen, and its cost known.
pub struct Plan {
    pub(crate) setup: Setup,
    start: Start,
    warnings: Vec<String>,
    /// How long it took to make.
    pub(crate) planning: Duration,
}

impl Plan {
    pub(crate) fn new(job: &Job) -> Result<Self> {
        let began = Instant::now();
        let (setup, start) = Start::of(job)?;
        let setup = setup.without_gain()?.without_quiet()?;
        let repairs = setup.records.iter().flat_map(|records| crate::repair::summarize(&records.repairs));
        let warnings = start.warnings.iter().chain(&setup.warnings).cloned().chain(repairs).collect();
        Ok(Self { setup, start, warnings, planning: began.elapsed() })
    }

    /// The config that it came from, if any.
    pub fn config(&self) -> Option<&Path> {
        self.setup.config.path.as_deref()
    }

    /// A config with every default filled in. It runs from any folder.
    pub fn to_toml(&self) -> String {
        self.setup.resolved().to_toml()
    }

    /// What a person would check, as (heading, text). The wording may change between releases.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        self.setup.describe()
    }

    /// The keys that were chosen from the records, since a start was `"auto"`.
    pub fn choices(&self) -> &[Choice] {
        &self.start.choices
    }

    /// How the starting Vp was found, if it was `"auto"`.
    pub fn tomography(&self) -> Option<&Tomography> {
        self.start.tomography.as_ref()
    }

    /// What is suspect in the input, though it does not stop the run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What each of this many processes will need.
    pub fn cost(&self, processes: usize) -> Result<Cost> {
        Cost::of(&self.setup, Purpose::Invert, processes.max(1))
    }

    /// The grid of the models.
    pub fn grid(&self) -> &Grid {
        &self.setup.earth.grid
    }

    /// `(z, x)` of the grid's first sample, in the coordinates of the survey.
    pub fn origin(&self) -> (f64, f64) {
        self.setup.earth.origin
    }

    /// The topography. The models mean nothing above it.
    pub fn surface(&self) -> Option<&Relief> {
        let earth = &self.setup.earth;
        earth.ground.as_ref().filter(|_| !earth.is_marine()).map(|ground| &ground.relief)
    }

    /// The starting velocities in m/s, of shape (layers, nz, nx).
    pub fn start(&self) -> ArrayView3<'_, f64> {
        self.setup.earth.start.view()
    }

    /// The true velocities, if they were given.
    pub fn reference(&self) -> Option<ArrayView3<'_, f64>> {
        self.setup.earth.reference.as_ref().map(|model| model.view())
    }

    /// The sources, measured from the grid's first sample.
    pub fn sources(&self) -> &[Station] {
        self.setup.acquisition.in_the_field()[0]
    }

    /// The receiver channels, likewise.
    pub fn receivers(&self) -> &[Station] {
        self.setup.acquisition.in_the_field()[1]
    }

    /// Whether the wavelet is estimated from the records, and not given.
    pub fn estimates_wavelet(&self) -> bool {
        self.setup.source.fitting != Fitting::Known
    }

    /// The state before the first frequency.
    pub fn beginning(&self) -> Outcome {
        Outcome::new(Anchor::first(&self.setup.earth), self.setup.schedule.0.len(), self.setup.budget)
    }
}
