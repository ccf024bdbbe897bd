//! The memory and the time of each kind of work, known before anything large is allocated.
//!
//! The constants are estimates for one AVX-512 core. The manual's performance page holds them against some runs.

use std::collections::HashSet;

use fwi_al::Method;
use fwi_solve::GridSolver;

use super::problem::Problem;
use crate::config::Precision;
use crate::earth::{Mesh, Spacing};
use crate::error::Result;
use crate::forward::ShotGroup;
use crate::parts::GRID_SOLVER;

/// Diagonalising the Hessian of dual AL takes so many matrices of its size.
pub(super) const HESSIANS: f64 = 6.0;
/// A run seldom simulates more frequencies at once.
const MOST_FREQUENCIES: usize = 6;

/// The memory of one process during a piece of work, and its time on one core.
#[derive(Clone, Copy, Default)]
pub struct Load {
    pub bytes: f64,
    pub seconds: f64,
}

/// The size of a factorised matrix.
struct Matrix {
    unknowns: f64,
    entries: f64,
    /// The bytes of a complex number in a wavefield.
    value: f64,
    /// The memory of the factors, with what it takes to make them.
    bytes: f64,
    /// The same for a plain simulation, which keeps only the factors that lead to its stations.
    plain_bytes: f64,
    /// The time of a solve with one source.
    seconds: f64,
}

impl Matrix {
    fn new(problem: &Problem, mesh: &Mesh) -> Self {
        let config = &problem.forward.config.inversion;
        let components = problem.forward.physics.components();
        let (rows, columns) = mesh.nodes;
        // A grid that the solver would refuse fits in no memory.
        let entries = GridSolver::entries_for(rows, columns, components).map_or(1e18, |entries| entries as f64);
        let components = components as f64;
        let unknowns = rows as f64 * columns as f64 * components;
        let value = if config.precision == Precision::Single { 8.0 } else { 16.0 };
        let (stored, kept, slower) =
            if config.solver.word == GRID_SOLVER { (value, 0.4, 1.0) } else { (100.0, 1.0, 20.0) };
        let [bytes, plain_bytes] =
            [1.0, kept].map(|share| 1.3 * share * entries * stored + 500.0 * unknowns * components);
        Self { unknowns, entries, value, bytes, plain_bytes, seconds: 1e-11 * entries * value * slower }
    }
}

impl Load {
    /// What is held throughout: the program, the models and the records.
    fn resting(problem: &Problem) -> f64 {
        let all = problem.schedule.distinct.len();
        let turns = problem.schedule.places().map(|place| problem.schedule.at(place).len()).sum::<usize>();
        // Simulations are kept while their frequency has a stage to come.
        let simulated = all.min(turns - all).min(if problem.schedule.band.is_some() { 20 } else { all }) + 4;
        let held = problem.data.records().map(|records| records.frequencies.len());
        let spectra = held.map_or(2 * simulated, |held| simulated + 30 + held * if held < all { 3 } else { 2 });
        let traces = 16.0 * (problem.forward.acquisition.traces() * spectra) as f64
            + problem.forward.acquisition.live.len() as f64;
        let kept = problem.forward.config.description.files.as_ref().map_or(0.0, |files| files.bytes_kept());
        4e7 + kept + 100.0 * problem.forward.earth.start.len() as f64 + traces
    }

    /// The load of dual AL for some sources on a mesh, if so many processes divide them.
    pub fn of_dual(problem: &Problem, mesh: &Mesh, sources: &[usize], iterations: usize, processes: usize) -> Self {
        let settings = &problem.settings;
        let matrix = Matrix::new(problem, mesh);
        let lanes = sources.len().div_ceil(processes).next_multiple_of(8) as f64;
        let is_dual = settings.method == Method::DualAl;
        // An earlier iterate takes half the room in single precision.
        let iterate = 0.15 + matrix.value / 16.0;
        let wavefields = if is_dual { 2.15 + iterate * settings.anderson_depth as f64 } else { 2.0 };

        // Sources share the eigenvectors of H if the same receivers recorded them with the same weights.
        let is_weighted = problem.data.weights().is_some() || problem.weighs_traces();
        let mut seen = HashSet::new();
        let acquisition = &problem.forward.acquisition;
        let spreads = sources.iter().filter(|&&at| is_weighted || seen.insert(acquisition.spreads[at]));
        let sizes: Vec<f64> = spreads.map(|&source| acquisition.by_source[source].len() as f64).collect();
        let summed =
            |power: i32| sizes.iter().map(|size| size.powi(power)).sum::<f64>() / processes.min(sizes.len()) as f64;
        let receivers = acquisition.receivers_of(sources).len() as f64;
        let data_space = 16.0 * (HESSIANS * receivers * receivers + 1.5 * summed(2) + 16.0 * receivers * lanes);

        let cells = (mesh.model_grid.shape().0 * mesh.columns.len() * problem.forward.earth.start.dim().0) as f64;
        // One mu for a stage is chosen from the eigenvectors of a few spreads.
        let diagonalized = if settings.mu_range.is_none() { (8.0 / sizes.len() as f64).min(1.0) } else { 1.0 };
        let factorizations = if is_dual { 1 } else { iterations } as f64;
        let per_iteration = 4.0 * matrix.seconds * lanes + 2e-7 * cells + 4e-9 * summed(2) * lanes / sizes.len() as f64;
        Self {
            bytes: Self::resting(problem)
                + wavefields * matrix.unknowns * lanes * matrix.value
                + matrix.bytes
                + data_space,
            seconds: factorizations * (7e-8 * matrix.entries + (0.15e-9 + 1.5e-9 * diagonalized) * summed(3))
                + iterations as f64 * per_iteration,
        }
    }

    /// The bytes that a joint stage holds beside its simulations: the models and records, its spectra, and the optimiser's vectors.
    pub fn of_optimizer(problem: &Problem) -> f64 {
        Self::resting(problem)
            + 8.0 * 32.0 * problem.forward.earth.start.len() as f64
            + 400.0 * problem.forward.acquisition.traces() as f64
    }

    /// The load of one shot group with its gradient, beyond [`Self::of_optimizer`].
    pub fn of_gradient(problem: &Problem, ShotGroup { mesh, subset, batch, .. }: &ShotGroup) -> Self {
        let matrix = Matrix::new(problem, mesh);
        let survey = &subset.survey;
        let stations = survey.sources.len().min(survey.receivers.len());
        let couplings = 9 * problem.forward.physics.components();
        let solves = if *batch < stations { 3.0 } else { 2.0 } * stations.next_multiple_of(8) as f64;
        let fields = matrix.unknowns * (2.0 * *batch as f64 * matrix.value + 16.0 * couplings as f64);
        let cells = (mesh.model_grid.shape().0 * mesh.columns.len() * problem.forward.earth.start.dim().0) as f64;
        Self {
            bytes: matrix.bytes
                + fields
                + 40.0 * cells
                + 100.0 * (survey.sources.len() * survey.receivers.len()) as f64,
            seconds: 4e-8 * matrix.entries + solves * matrix.seconds + 1e-7 * cells,
        }
    }

    /// The load of simulating all traces at one frequency.
    pub(super) fn of_simulation(problem: &Problem, spacing: Spacing) -> Result<Self> {
        let one = Self::of_windows(problem, spacing)?;
        let resting = Self::resting(problem);
        Ok(Self { bytes: resting + problem.forward.abreast as f64 * (one.bytes - resting), ..one })
    }

    /// The same with one window at a time.
    fn of_windows(problem: &Problem, spacing: Spacing) -> Result<Self> {
        problem.forward.windows.iter().try_fold(Self::default(), |all, window| {
            let mesh = Mesh::new(&problem.forward.earth, window.columns.clone(), spacing)?;
            Ok(all.then(Self::of_response(problem, &mesh, &window.sources)))
        })
    }

    /// How many plain simulations the threads may run side by side. They take at most half of the memory that is to spare,
    /// since grids get finer as a model slows down.
    pub fn simulations_abreast(problem: &Problem) -> Result<usize> {
        let finest = Spacing::accurate(&problem.forward.earth, problem.schedule.highest(), None);
        let each = Self::of_windows(problem, finest)?.bytes - Self::resting(problem);
        let fitting = (0.5 * (problem.budget - Self::of_optimizer(problem)) / each) as usize;
        Ok(fitting.clamp(1, rayon::current_num_threads().min(problem.forward.windows.len() * MOST_FREQUENCIES)))
    }

    /// The load of simulating the traces of some sources.
    pub(super) fn of_response(problem: &Problem, mesh: &Mesh, sources: &[usize]) -> Self {
        let matrix = Matrix::new(problem, mesh);
        let receivers = problem.forward.acquisition.receivers_of(sources).len();
        // The wavefields cover only the fronts that lead to the stations.
        let wavefields = 15.0 * matrix.unknowns * matrix.value;
        let bytes =
            Self::resting(problem) + matrix.plain_bytes + wavefields + 32.0 * (sources.len() * receivers) as f64;
        Self { bytes, seconds: 4e-8 * matrix.entries + 0.3 * matrix.seconds * sources.len() as f64 }
    }

    pub(super) fn then(self, next: Self) -> Self {
        Self { bytes: self.bytes.max(next.bytes), seconds: self.seconds + next.seconds }
    }

    pub(super) fn times(self, count: f64) -> Self {
        Self { seconds: count * self.seconds, ..self }
    }
}
