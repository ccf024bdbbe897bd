//! What an inversion found.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{ArrayView2, ArrayView3};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::Assessment;
use crate::misfit::Estimate;
use crate::run::{Anchor, Course};

/// A model that leaves more than this share of some traces does not predict them.
pub(crate) const UNPREDICTED: f64 = 2.0 / 3.0;

/// A model that leaves more than this share may skip cycles, and its misfit is then no guide to a better one.
pub(crate) const SKIPPED: f64 = 0.2;

/// The result of an inversion, or its state after a frequency.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub(crate) estimate: Estimate,
    /// The latest estimate that has helped the held-out traces without having been fitted to them.
    pub(crate) approved: Estimate,
    /// What L-BFGS had found, while the climbs try to do better from the start.
    pub(crate) rival: Option<Estimate>,
    pub(crate) course: Course,
    /// The visits to a frequency that are behind it.
    pub(crate) stages_done: usize,
    /// The visits that the plan has in all.
    pub(crate) stages: usize,
    /// The bytes that a process may take. It decides which shots are inverted together, so a run keeps it.
    pub(crate) budget: f64,
    /// One entry an iteration.
    pub history: Vec<Iteration>,
    /// One entry a visit to a frequency. A checkpoint of version 1 holds none of those before it.
    pub visits: Vec<Visit>,
    /// The matrices that were factorised to invert.
    pub factorizations: usize,
    /// How large they were, and for how many shots.
    pub work: Work,
    /// The matrices that were factorised to make synthetic data.
    pub(crate) synthetic_factorizations: usize,
    /// The wall time, planning included.
    pub seconds: f64,
    pub(crate) phases: BTreeMap<String, f64>,
    /// The selector's (iteration, mu, phi) at the first frequency.
    pub(crate) criteria: Vec<(usize, f64, f64)>,
    /// The frequency of each visit, with the mean wavelet of the sources.
    pub wavelets: Vec<(f64, Complex64)>,
    /// How one shot was fitted at the latest frequency.
    pub shot: ShotFit,
    pub(crate) anchor: Anchor,
    /// The verdict and its evidence, once the run has finished.
    pub assessment: Option<Assessment>,
}

impl Outcome {
    pub(crate) fn new(anchor: Anchor, stages: usize, budget: f64) -> Self {
        Self {
            budget,
            estimate: anchor.estimate.clone(),
            approved: anchor.estimate.clone(),
            rival: None,
            course: Course::default(),
            anchor,
            assessment: None,
            stages_done: 0,
            stages,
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

    /// The velocities in m/s, of shape (layers, nz, nx): Vp, and Vs if the job is elastic.
    pub fn model(&self) -> ArrayView3<'_, f64> {
        self.estimate.model.view()
    }

    /// The P velocities, of shape (nz, nx).
    pub fn vp(&self) -> ArrayView2<'_, f64> {
        self.estimate.model.index_axis(ndarray::Axis(0), 0)
    }

    /// The S velocities, if the job is elastic.
    pub fn vs(&self) -> Option<ArrayView2<'_, f64>> {
        self.estimate.model.outer_iter().nth(1)
    }

    /// How many visits to a frequency are done or struck out, and how many were planned.
    pub fn stages(&self) -> (usize, usize) {
        (self.stages_done, self.stages)
    }
}

/// Counts of an inversion's work, summed over its visits and their parts. No machine changes them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Of the grids.
    pub unknowns: u64,
    /// The sources that were used.
    pub shots: u64,
    /// Unknowns times sources, for each solve.
    pub solved: u64,
}

/// What a visit to a frequency found in the records.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Visit {
    /// Counts from 1.
    pub cycle: usize,
    /// In Hz.
    pub frequency: f64,
    /// Its entries in the history. There are none if it was left out for being mostly noise.
    pub iterations: Range<usize>,
    /// The misfit with which it began, as a fraction of the records.
    pub misfit: f64,
    /// The noise, likewise. A misfit that is diffuse counts as noise.
    pub noise: f64,
    /// The share of the energy that this misfit holds beside the noise, with far traces counting as much as near ones.
    pub unexplained: f64,
    /// The lowest and the highest penalty parameter that could be chosen.
    pub mu_range: (f64, f64),
    /// If a sweep could follow it: the shares of the energy at the verdict's frequencies that were left, and that are noise.
    pub check: Option<(f64, f64)>,
    /// Whether L-BFGS fitted its frequency together with the others of its cycle. They then share their iterations.
    #[serde(default)]
    pub is_joint: bool,
    /// What the held-out traces said of its cycle, if it is joint or the last visit of that cycle.
    #[serde(default)]
    pub validation: Option<Validation>,
}

/// The share of the held-out traces' energy that a plain simulation leaves unexplained, before and after a change of model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// In the earlier model.
    pub before: f64,
    /// In the later model.
    pub after: f64,
}

impl Validation {
    /// Whether the later model is the better one.
    pub fn has_gained(&self) -> bool {
        self.after < self.before
    }

    /// Whether the change is taken back. While the earlier model leaves over a fifth, cycles may be skipped, and the way
    /// to a better model may lead through a worse fit.
    pub fn is_harmed(&self) -> bool {
        !self.has_gained() && self.before < SKIPPED
    }
}

/// One iteration: a row of `history.csv`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Counts from 1.
    pub cycle: usize,
    /// In Hz. Of several that are fitted at once, the highest.
    pub frequency: f64,
    /// Counts from 1 at each visit to a frequency.
    pub iteration: usize,
    /// Since the run began.
    pub factorizations: usize,
    /// Since the run began.
    pub seconds: f64,
    /// The penalty parameter. L-BFGS has none, and gives zero for it and for both eigenvalues.
    pub mu: f64,
    /// The smallest eigenvalue of `H`.
    pub sigma_min: f64,
    /// The largest eigenvalue of `H`.
    pub sigma_max: f64,
    /// What the extended source is asked to explain, `dd`, as a fraction of the records.
    pub misfit: f64,
    /// What it leaves, `r`, as a fraction of the records.
    pub data_residual: f64,
    /// [`ModelError::vp`], if there is a reference.
    pub rme_vp: Option<f64>,
    /// [`ModelError::vs`].
    pub rme_vs: Option<f64>,
    /// [`ModelError::m`].
    pub rme_m: Option<f64>,
    /// In a stage of L-BFGS, what is left of the held-out traces, as a fraction of their records.
    #[serde(default)]
    pub held_out: Option<f64>,
}

/// The distance of a model from the reference, in per cent of the reference's norm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ModelError {
    /// Of Vp.
    pub vp: f64,
    /// Of Vs, if the job is elastic.
    pub vs: Option<f64>,
    /// Of the physics' own parameters.
    pub m: f64,
}

/// One source's data at one frequency, at each live receiver.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShotFit {
    /// In Hz.
    pub frequency: f64,
    /// In metres.
    pub source_x: f64,
    /// The records.
    pub observed: Vec<Complex64>,
    /// The data of the model with which the visit began.
    pub predicted: Vec<Complex64>,
    /// What the last iteration left unexplained.
    pub residual: Vec<Complex64>,
}
