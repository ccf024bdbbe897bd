//! What an inversion tells whoever watches it.

use std::ops::{AddAssign, ControlFlow};
use std::time::{Duration, Instant};

use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

/// Follows a run, for progress, history or checkpoints. `()` ignores it.
///
/// Breaking ends the run with [`Error::Stopped`](crate::Error::Stopped).
pub trait Observer {
    /// Called after each iteration.
    fn iteration(&mut self, _iteration: &Iteration) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Called after each stage. The next stage depends on nothing but `report.model`, so that is a full checkpoint.
    fn stage(&mut self, _report: &StageReport) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl Observer for () {}

/// The state after one iteration.
#[derive(Debug)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// In Hz.
    pub frequency: f64,
    /// Counts from 1 within the stage.
    pub number: usize,
    /// The velocities.
    pub model: ArrayView3<'a, f64>,
    /// The penalty parameter; the geometric mean if each source has its own.
    pub mu: f64,
    /// The selector's `(mu, phi)`, if it was asked. If each source has its own, that of this process's middle source.
    pub curve: &'a [(f64, f64)],
    /// The smallest and largest eigenvalue of `H`.
    pub spectrum: (f64, f64),
    /// The norm of `dd`, which the extended source is asked to explain, over the norm of the records.
    pub misfit: f64,
    /// The norm of what it leaves, `r`, over the norm of the records.
    pub data_residual: f64,
    /// What the stage has cost so far.
    pub work: Work,
}

/// The result of one stage. Arrays have a row for each source in `sources`, and dead traces hold zero.
#[derive(Debug)]
#[non_exhaustive]
pub struct StageReport<'a> {
    /// In Hz.
    pub frequency: f64,
    /// The velocities.
    pub model: ArrayView3<'a, f64>,
    /// The sources that this process holds.
    pub sources: std::ops::Range<usize>,
    /// The mean of the wavelets over all sources.
    pub wavelet: Complex64,
    /// The data of the model with which the stage began.
    pub predicted: Array2<Complex64>,
    /// The last iteration's residual `r`.
    pub residual: Array2<Complex64>,
    /// What the stage cost.
    pub work: Work,
    /// The norm of the misfit with which the stage began, over the norm of the records.
    pub misfit: f64,
    /// The norm of the noise, as far as that misfit shows it, over the norm of the records.
    pub noise: f64,

    /// The lowest and the highest `mu` that could be chosen.
    pub mu_range: (f64, f64),
    /// Whether the records were mostly noise, so that no iteration was run.
    pub is_left_out: bool,
}

/// Counts of work, and where the time went.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Work {
    /// Matrices factorised.
    pub factorizations: usize,
    /// Solves for all of this process's sources at once, pruned or not.
    pub solves: usize,
    times: [Duration; 7],
}

#[derive(Clone, Copy)]
pub(crate) enum Phase {
    Factorization,
    Hessian,
    Eigenvalues,
    Solves,
    Selection,
    Passes,
    Update,
}

impl Work {
    /// The wall time of each phase, by name.
    pub fn phases(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        ["factorization", "hessian", "eigenvalues", "solves", "selection", "pointwise", "update"]
            .into_iter()
            .zip(self.times)
    }

    pub(crate) fn timed<R>(&mut self, phase: Phase, task: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = task();
        self.times[phase as usize] += start.elapsed();
        result
    }
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.factorizations += other.factorizations;
        self.solves += other.solves;
        self.times.iter_mut().zip(other.times).for_each(|(time, more)| *time += more);
    }
}
