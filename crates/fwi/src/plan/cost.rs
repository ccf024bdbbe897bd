//! What a run will need, known before anything large is allocated.

use std::collections::HashSet;

use fwi_al::Method;
use fwi_solve::GridSolver;

use super::{Purpose, Setup};
use crate::config::{Backend, Precision};
use crate::error::Result;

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
}

impl Cost {
    /// The constants are fitted to the runs in the manual's performance page, on one AVX-512 core.
    pub(crate) fn of(setup: &Setup, purpose: Purpose, processes: usize) -> Result<Self> {
        let (config, components) = (&setup.config.inversion, setup.physics.components());
        let ((rows, columns), live) = (setup.earth.grid.nodes(), &setup.acquisition.live);
        let unknowns = (rows * columns * components) as f64;
        let entries = GridSolver::new(rows, columns, components)?.factor_entries() as f64;
        let value = if config.precision == Precision::Single { 8.0 } else { 16.0 };
        let sources =
            if purpose == Purpose::Simulate { live.nrows().min(48) } else { live.nrows().div_ceil(processes) };
        let lanes = sources.next_multiple_of(8) as f64;

        let wavefields = match (purpose, config.settings.method) {
            (Purpose::Simulate, _) => 1.0,
            (_, Method::DualAl) => 3.15 + 1.15 * config.settings.anderson_depth as f64,
            _ => 3.0,
        };
        let spreads: HashSet<Vec<bool>> = live.rows().into_iter().map(|row| row.to_vec()).collect();
        let sizes = || spreads.iter().map(|spread| spread.iter().filter(|&&live| live).count() as f64);
        let eigenvectors = sizes().map(|size| size * size).sum::<f64>() / processes as f64;
        let records = (4 * setup.frequencies.len() * live.len()) as f64;
        let data_space = 16.0 * (6.0 * (live.ncols() as f64).powi(2) + 1.5 * eigenvectors + records);
        let factors = entries * if config.backend == Backend::Grid { value } else { 100.0 };
        let bytes = 5e7
            + wavefields * unknowns * lanes * value
            + 1.3 * factors
            + 700.0 * unknowns * components as f64
            + data_space;

        let iterations: usize = setup.schedule.0.iter().map(|slot| slot.iterations).sum();
        let factorizations = if config.settings.method == Method::DualAl { setup.schedule.0.len() } else { iterations };
        let per_factorization = 5e-8 * entries + 1e-9 * sizes().map(|size| size.powi(3)).sum::<f64>();
        // For the choice of mu, the verdict and the report. A plain simulation has no Hessian, so it costs about half.
        let baselines = if config.settings.mu_range.is_none() { setup.frequencies.len() } else { 0 };
        let simulations =
            (baselines + 3 * setup.probes.frequencies.len() + 20 * usize::from(setup.records.is_some())) as f64;
        let per_iteration =
            2.5e-11 * entries * lanes * value * if config.backend == Backend::Grid { 1.0 } else { 20.0 };
        let threads = rayon::current_num_threads();
        let seconds = (factorizations as f64 * per_factorization
            + simulations * 3e-8 * entries
            + iterations as f64 * per_iteration)
            / (threads as f64).powf(0.85);
        Ok(Self { bytes, seconds, factorizations, threads })
    }

    /// Refuses a run that would not fit in the memory that this process may take.
    pub fn check_memory(&self) -> Result<()> {
        crate::memory::check(self.bytes)
    }
}
