//! What a run will need, known before anything large is allocated.
//!
//! The constants are estimates for one AVX-512 core. The manual's performance page holds them against some runs.

use std::collections::HashSet;

use fwi_al::Method;

use super::{Patch, Problem, Resources, Stage, patches, workload};
use crate::config::{Check, Precision};
use crate::earth::{Mesh, Purpose, Spacing};
use crate::error::{Result, bail};
use crate::forward::{Forward, ShotGroup, Workload};
use crate::parts::GRID_SOLVER;

/// A run is quick if a factorisation takes no more seconds than this.
const QUICK: f64 = 20.0;
/// Diagonalising the Hessian of dual AL takes so many matrices of its size.
const HESSIANS: f64 = 6.0;
/// A run seldom simulates more frequencies at once.
const MOST_FREQUENCIES: usize = 6;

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
        let (config, components) = (&problem.forward.config.inversion, problem.forward.physics.components() as f64);
        let (rows, columns) = (mesh.nodes.0 as f64, mesh.nodes.1 as f64);
        let unknowns = rows * columns * components;
        // Nested dissection, which gains a little on a grid that is not much longer than it is wide.
        let (side, aspect) = (rows.min(columns), rows.min(columns) / rows.max(columns));
        let entries = unknowns * components * (15.5 * side.log2() - 20.0 - 10.0 * aspect);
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
        let (all, turns) = (problem.schedule.distinct.len(), problem.schedule.frequencies.len());
        // Simulations are kept while their frequency has a stage to come.
        let simulated = all.min(turns - all).min(if problem.schedule.band.is_some() { 20 } else { all }) + 4;
        let held = problem.data.records().map(|records| records.frequencies.len());
        let spectra = held.map_or(2 * simulated, |held| simulated + 30 + held * if held < all { 3 } else { 2 });
        let traces = 16.0 * (problem.forward.acquisition.traces() * spectra) as f64
            + problem.forward.acquisition.live.len() as f64;
        4e7 + 100.0 * problem.forward.earth.start.len() as f64 + traces
    }

    pub fn of_patch(problem: &Problem, patch: &Patch, iterations: usize, processes: usize) -> Self {
        if patch.owner.is_some() && processes > 1 {
            return Self::of_patch(problem, patch, iterations, 1).times(1.0 / processes as f64);
        }
        let (settings, matrix) = (&problem.settings, Matrix::new(problem, &patch.mesh));
        let lanes = patch.sources.len().div_ceil(processes).next_multiple_of(8) as f64;
        let is_dual = settings.method == Method::DualAl;
        // An earlier iterate takes half the room in single precision.
        let iterate = 0.15 + matrix.value / 16.0;
        let wavefields = if is_dual { 2.15 + iterate * settings.anderson_depth as f64 } else { 2.0 };

        // Sources share the eigenvectors of H if the same receivers recorded them with the same weights.
        let is_weighted = problem.data.weights().is_some();
        let mut seen = HashSet::new();
        let acquisition = &problem.forward.acquisition;
        let spreads = patch.sources.iter().filter(|&&at| is_weighted || seen.insert(acquisition.spreads[at]));
        let sizes: Vec<f64> = spreads.map(|&source| acquisition.by_source[source].len() as f64).collect();
        let own =
            |power: i32| sizes.iter().map(|size| size.powi(power)).sum::<f64>() / processes.min(sizes.len()) as f64;
        let receivers = acquisition.receivers_of(&patch.sources).len() as f64;
        let data_space = 16.0 * (HESSIANS * receivers * receivers + 1.5 * own(2) + 16.0 * receivers * lanes);

        let cells =
            (patch.mesh.model_grid.shape().0 * patch.mesh.columns.len() * problem.forward.earth.start.dim().0) as f64;
        // One mu for a stage is chosen from the eigenvectors of a few spreads.
        let diagonalized = if settings.mu_range.is_none() { (8.0 / sizes.len() as f64).min(1.0) } else { 1.0 };
        let factorizations = if is_dual { 1 } else { iterations } as f64;
        let per_iteration = 4.0 * matrix.seconds * lanes + 2e-7 * cells + 4e-9 * own(2) * lanes / sizes.len() as f64;
        let exact = patch.exact.as_ref().map(|mesh| Self::of_response(problem, mesh, &patch.sources));
        exact.unwrap_or_default().then(Self {
            bytes: Self::resting(problem)
                + wavefields * matrix.unknowns * lanes * matrix.value
                + matrix.bytes
                + data_space,
            seconds: factorizations * (7e-8 * matrix.entries + (0.15e-9 + 1.5e-9 * diagonalized) * own(3))
                + iterations as f64 * per_iteration,
        })
    }

    /// The bytes that a joint stage holds beside its simulations: the models and records, its spectra, and the optimiser's vectors.
    pub fn of_optimizer(problem: &Problem) -> f64 {
        Self::resting(problem)
            + 8.0 * 32.0 * problem.forward.earth.start.len() as f64
            + 400.0 * problem.forward.acquisition.traces() as f64
    }

    /// The load of one shot group with its gradient, beyond [`Self::of_optimizer`].
    pub fn of_gradient(problem: &Problem, ShotGroup { mesh, subset, batch, .. }: &ShotGroup) -> Self {
        let (matrix, survey) = (Matrix::new(problem, mesh), &subset.survey);
        let (stations, couplings) =
            (survey.sources.len().min(survey.receivers.len()), 9 * problem.forward.physics.components());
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
    fn of_simulation(problem: &Problem, spacing: Spacing) -> Result<Self> {
        let (one, resting) = (Self::of_windows(problem, spacing)?, Self::resting(problem));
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
    fn of_response(problem: &Problem, mesh: &Mesh, sources: &[usize]) -> Self {
        let (matrix, receivers) = (Matrix::new(problem, mesh), problem.forward.acquisition.receivers_of(sources).len());
        // The wavefields cover only the fronts that lead to the stations.
        let wavefields = 15.0 * matrix.unknowns * matrix.value;
        let bytes =
            Self::resting(problem) + matrix.plain_bytes + wavefields + 32.0 * (sources.len() * receivers) as f64;
        Self { bytes, seconds: 4e-8 * matrix.entries + 0.3 * matrix.seconds * sources.len() as f64 }
    }

    /// The load of a stage, with the simulations that its frequencies need once, and how many matrices it inverts with.
    pub fn of_stage(problem: &Problem, stage: &Stage, within: Resources) -> Result<(Self, usize)> {
        if stage.is_joint() {
            return Self::of_joint(problem, stage, within);
        }
        let (hertz, patches) = (stage.frequencies[0], patches(problem, stage, None, within)?);
        let loads = patches.iter().map(|patch| Self::of_patch(problem, patch, stage.length.most(), within.processes));
        let mut load = loads.fold(Self::default(), Self::then);
        if !problem.schedule.frequencies[..stage.first].contains(&hertz) {
            let baseline =
                problem.settings.mu_range.is_none().then(|| Spacing::coarse(&problem.forward.earth, hertz, None));
            for spacing in baseline.into_iter().chain(problem.data.recorded.is_none().then_some(Spacing::OWN)) {
                load = load.then(Self::of_simulation(problem, spacing)?.times(1.0 / within.processes as f64));
            }
        }
        Ok((load, patches.len()))
    }

    fn of_joint(problem: &Problem, stage: &Stage, within: Resources) -> Result<(Self, usize)> {
        let Workload { groups, abreast } = workload(problem, stage, None, within)?;
        let each = groups.iter().map(|group| Self::of_gradient(problem, group)).fold(Self::default(), Self::then);
        let bytes = Self::of_optimizer(problem) + abreast as f64 * each.bytes;
        let mut load = Self { bytes, ..each }.times((stage.length.most() + 1) as f64);
        for &hertz in &stage.frequencies {
            // Synthetic records take a second simulation, and so does conditioning recorded ones again.
            load = load
                .then(Self::of_simulation(problem, Spacing::accurate(&problem.forward.earth, hertz, None))?.times(2.0));
        }
        Ok((load.times(1.0 / within.processes.min(groups.len()) as f64), groups.len()))
    }

    fn then(self, next: Self) -> Self {
        Self { bytes: self.bytes.max(next.bytes), seconds: self.seconds + next.seconds }
    }

    fn times(self, count: f64) -> Self {
        Self { seconds: count * self.seconds, ..self }
    }
}

impl Cost {
    pub(crate) fn of(problem: &Problem, purpose: Purpose, processes: usize) -> Result<Self> {
        Self::within(problem, purpose, Resources { bytes: problem.budget, processes })
    }

    /// Whether the budget of memory may decide which shots are inverted together. Grids get finer as a model slows down.
    pub(crate) fn is_tight(problem: &Problem, budget: f64) -> bool {
        Self::within(problem, Purpose::Invert, Resources { bytes: f64::MAX, processes: 1 })
            .is_ok_and(|own| 2.0 * own.bytes > budget)
    }

    fn within(problem: &Problem, purpose: Purpose, resources: Resources) -> Result<Self> {
        // For the verdict and the report.
        let validation = &problem.data.validation.frequencies;
        let plain = 3 * validation.len() + 10 * usize::from(problem.data.recorded.is_some());
        let finest = Spacing::accurate(&problem.forward.earth, validation[validation.len() - 1], None);
        let (mut load, mut factorizations) = (Load::of_simulation(problem, finest)?.times(plain as f64), 0);
        for stage in problem.schedule.stages.iter().filter(|_| purpose == Purpose::Invert) {
            let (own, patches) = Load::of_stage(problem, stage, resources)?;
            let each = match problem.settings.method {
                _ if stage.is_joint() => stage.length.most() + 1,
                Method::DualAl => 1,
                _ => stage.length.most(),
            };
            (load, factorizations) = (load.then(own), factorizations + patches * each);
        }
        if problem.forward.config.inversion.has_uncertainty && purpose == Purpose::Invert {
            let effort =
                super::Effort::new(problem, &problem.schedule.distinct, load.seconds * resources.processes as f64)?;
            let (own, groups) = Load::of_stage(problem, &effort.whole(), resources)?;
            (load, factorizations) = (load.then(own), factorizations + groups * effort.steps());
        }
        let (threads, Load { bytes, seconds }) = (rayon::current_num_threads(), load);
        let stated = problem.forward.config.inversion.memory.filter(|_| purpose == Purpose::Invert);
        let Forward { windows, acquisition, config, .. } = &problem.forward;
        let channels = windows.iter().map(|window| acquisition.receivers_of(&window.sources).len()).max();
        let channels = channels.filter(|&count| {
            2.0 * 16.0 * HESSIANS * (count as f64).powi(2) > bytes && !problem.schedule.dual().is_empty()
        });
        let (seconds, is_heeded) = (seconds / (threads as f64).powf(0.85), config.overruled.heeds(Check::Memory));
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
            None => crate::memory::check(self.bytes, format_args!("{what}"), &format!("{remedy}. {}", Check::Memory)),
        }
    }

    /// Whether [`Plan::examine`](crate::Plan::examine) is worth waiting for in a mere check.
    pub fn is_quick(&self) -> bool {
        self.seconds <= QUICK * self.factorizations as f64
    }
}
