//! What an inversion found.

use std::collections::BTreeMap;
use std::time::Duration;

use fwi_records::statistics::distinct;
use ndarray::{ArrayView2, ArrayView3};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::Assessment;
use crate::earth::{Estimate, QEstimate};
use crate::misfit::Basis;
use crate::parts::Parameter;
use crate::strategy::{Decisions, Place, Problem, Schedule, Visit};
use crate::uncertainty::Uncertainty;

/// The result of an inversion, or its state after a stage. A run can be resumed from any such state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) estimate: Estimate,
    /// The latest estimate that has helped the held-out traces without having been fitted to them.
    pub(crate) approved: Estimate,
    /// What the joint stages had found, while dual AL tries to do better from the start.
    pub(crate) rival: Option<Estimate>,
    pub(crate) decisions: Decisions,
    /// The stage to go on with, unless the run has ended.
    pub(crate) next: Option<Place>,
    /// How many stages have run.
    pub(crate) stages_done: usize,
    /// How many more are expected to run.
    pub(crate) stages_ahead: usize,
    /// The bytes that a process may take. It decides which shots are inverted together, so a run keeps it.
    pub(crate) budget: f64,
    /// One entry an iteration.
    pub history: Vec<Iteration>,
    /// One entry for each frequency of each stage. A checkpoint of version 1 holds none of those before it.
    pub visits: Vec<Visit>,
    /// The matrices that were factorised to invert.
    pub factorizations: usize,
    /// How large the factorised matrices were, and for how many shots.
    pub work: Work,
    /// The matrices that were factorised to make synthetic data.
    pub(crate) synthetic_factorizations: usize,
    /// The wall time, planning included.
    pub seconds: f64,
    /// What that time was spent on. The parts add up to it whenever a stage or the run has ended.
    pub(crate) phases: BTreeMap<String, f64>,
    /// The selector's (iteration, mu, phi) at the first frequency.
    pub(crate) criteria: Vec<(usize, f64, f64)>,
    /// The frequency of each entry of `visits`, with the mean wavelet of the sources.
    pub wavelets: Vec<(f64, Complex64)>,
    /// How one shot was fitted at the latest frequency.
    pub shot: ShotFit,
    /// What the records were last conditioned by.
    pub(crate) basis: Basis,
    /// The estimate of Q that followed from that conditioning.
    pub(crate) q: QEstimate,
    /// The verdict and its evidence, once the run has finished.
    pub assessment: Option<Assessment>,
    /// The error bars, once a run with `inversion.uncertainty` has finished.
    pub uncertainty: Option<Uncertainty>,
}

impl Outcome {
    pub(crate) fn new(problem: &Problem) -> Self {
        let basis = Basis::first(&problem.forward.earth);
        let next = problem.schedule.places().next();
        Self {
            parameters: problem.forward.earth.parameters.clone(),
            budget: problem.budget,
            estimate: basis.estimate.clone(),
            approved: basis.estimate.clone(),
            rival: None,
            decisions: Decisions::default(),
            q: basis.q,
            basis,
            assessment: None,
            uncertainty: None,
            stages_done: 0,
            next,
            stages_ahead: problem.policy().expected(next).count(),
            history: Vec::new(),
            visits: Vec::new(),
            factorizations: 0,
            work: Work::default(),
            synthetic_factorizations: 0,
            seconds: 0.0,
            phases: BTreeMap::new(),
            criteria: Vec::new(),
            wavelets: Vec::new(),
            shot: ShotFit::default(),
        }
    }

    /// Adds time that was spent outside the run, such as on its report, to [`Self::seconds`] and to a `phase` of the summary.
    pub fn add_time(&mut self, phase: &str, time: Duration) {
        self.seconds += time.as_secs_f64();
        *self.phases.entry(phase.into()).or_default() += time.as_secs_f64();
    }

    /// Sets the seconds, and counts those that no phase has yet as part of this one.
    pub(crate) fn spent_until(&mut self, seconds: f64, phase: &str) {
        let rest = seconds - self.phases.values().sum::<f64>();
        self.seconds = seconds;
        *self.phases.entry(phase.into()).or_default() += rest;
    }

    /// The model, of shape (layers, nz, nx), with a layer for each of [`Plan::parameters`](crate::Plan::parameters).
    pub fn model(&self) -> ArrayView3<'_, f64> {
        self.estimate.model.view()
    }

    /// The layer of the parameter with this name, of shape (nz, nx).
    pub fn parameter(&self, name: &str) -> Option<ArrayView2<'_, f64>> {
        self.estimate
            .model
            .outer_iter()
            .zip(&self.parameters)
            .find(|(_, parameter)| parameter.name == name)
            .map(|(layer, _)| layer)
    }

    /// The P velocities, of shape (nz, nx). A physics that has none gives its first velocity.
    pub fn vp(&self) -> ArrayView2<'_, f64> {
        self.estimate.model.index_axis(ndarray::Axis(0), Parameter::principal(&self.parameters))
    }

    /// The S velocities, if the job is elastic.
    pub fn vs(&self) -> Option<ArrayView2<'_, f64>> {
        self.parameter(Parameter::VS.name)
    }

    /// How many stages have run, and how many are expected in all. The second grows whenever the fit calls for another cycle.
    pub fn stages(&self) -> (usize, usize) {
        (self.stages_done, self.stages_done + self.stages_ahead)
    }

    /// The frequencies that a stage has left out for being mostly noise, rising.
    pub(crate) fn left_out(&self) -> Vec<f64> {
        distinct(self.visits.iter().filter(|visit| visit.iterations.is_empty()).map(|visit| visit.frequency).collect())
    }

    /// The lowest frequency that has been inverted and never left out. Before there is any, it is the lowest that is planned.
    pub(crate) fn lowest_frequency(&self, schedule: &Schedule) -> f64 {
        let left_out = self.left_out();
        let inverted = self.visits.iter().map(|visit| visit.frequency).filter(|hertz| !left_out.contains(hertz));
        inverted.reduce(f64::min).unwrap_or(schedule.lowest())
    }

    /// Whether a schedule has the stages that it refers to.
    pub(crate) fn is_within(&self, schedule: &Schedule) -> bool {
        [self.next, self.decisions.top].into_iter().flatten().all(|place| !schedule.at(place).is_empty())
    }

    /// Whether the latest stage was the last of its cycle.
    pub(crate) fn has_ended_cycle(&self) -> bool {
        self.next.is_none_or(|next| next.step == 0)
    }
}

/// Counts of an inversion's work, summed over its stages and their parts. No machine changes them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// The unknowns of the grids.
    pub unknowns: u64,
    /// The sources that were used.
    pub shots: u64,
    /// Unknowns times sources, for each solve.
    pub solved: u64,
}

/// One iteration: a row of `history.csv`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// The cycle, counted from 1.
    pub cycle: usize,
    /// The frequency in Hz. Of several that are fitted at once, it is the highest.
    pub frequency: f64,
    /// The iteration, counted from 1 in each stage.
    pub iteration: usize,
    /// The factorisations since the run began.
    pub factorizations: usize,
    /// The seconds since the run began.
    pub seconds: f64,
    /// The penalty parameter. A joint stage has none, and gives zero for it and for both eigenvalues.
    pub mu: f64,
    /// The smallest eigenvalue of `H`.
    pub sigma_min: f64,
    /// The largest eigenvalue of `H`.
    pub sigma_max: f64,
    /// What the extended source is asked to explain, `dd`, as a fraction of the records.
    pub misfit: f64,
    /// What the extended source leaves, `r`, as a fraction of the records.
    pub data_residual: f64,
    /// [`ModelError::vp`], if there is a reference.
    pub rme_vp: Option<f64>,
    /// [`ModelError::vs`], if there is a reference.
    pub rme_vs: Option<f64>,
    /// [`ModelError::m`], if there is a reference.
    pub rme_m: Option<f64>,
    /// In a joint stage, what is left of the held-out traces, as a fraction of their records.
    #[serde(default)]
    pub held_out: Option<f64>,
}

/// The distance of a model from the reference, in per cent of the reference's norm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModelError {
    /// The error of Vp, or of the first velocity of a physics that has none.
    pub vp: f64,
    /// The error of Vs, if the job is elastic.
    pub vs: Option<f64>,
    /// The error of the physics' own parameters, such as the squared slowness.
    pub m: f64,
}

/// One source's data at one frequency, at each live receiver.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShotFit {
    /// The frequency in Hz.
    pub frequency: f64,
    /// The x of the source, in metres.
    pub source_x: f64,
    /// The records.
    pub observed: Vec<Complex64>,
    /// The data of the model with which the stage began.
    pub predicted: Vec<Complex64>,
    /// What the last iteration left unexplained.
    pub residual: Vec<Complex64>,
}
