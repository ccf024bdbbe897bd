//! What a run will need, known before anything large is allocated.
//!
//! The constants are estimates for one AVX-512 core. The manual's performance page holds them against some runs.

use std::collections::HashSet;

use fwi_al::Method;

use super::window::{Spacing, View};
use super::{Patch, Purpose, Room, Setup, Simulations};
use crate::config::{Backend, Precision};
use crate::error::{Result, bail};
use crate::forward::Simulated;

/// Seconds a factorisation.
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
    /// With what it takes to make it.
    bytes: f64,
    /// For a solve with one source.
    seconds: f64,
}

impl Matrix {
    fn new(setup: &Setup, view: &View) -> Self {
        let (config, components) = (&setup.config.inversion, setup.physics.components() as f64);
        let (rows, columns) = (view.nodes.0 as f64, view.nodes.1 as f64);
        let unknowns = rows * columns * components;
        // Nested dissection, which gains a little on a grid that is not much longer than it is wide.
        let (side, aspect) = (rows.min(columns), rows.min(columns) / rows.max(columns));
        let entries = unknowns * components * (15.5 * side.log2() - 20.0 - 10.0 * aspect);
        let value = if config.precision == Precision::Single { 8.0 } else { 16.0 };
        let (stored, slower) = if config.backend == Backend::Grid { (value, 1.0) } else { (100.0, 20.0) };
        let bytes = 1.3 * entries * stored + 500.0 * unknowns * components;
        Self { unknowns, entries, value, bytes, seconds: 1e-11 * entries * value * slower }
    }
}

impl Load {
    /// What is held throughout: the program, the models and the records.
    fn resting(setup: &Setup) -> f64 {
        let (all, visits) = (setup.frequencies.len(), setup.schedule.0.len());
        // Simulations are kept while their frequency has a visit to come.
        let simulated = all.min(visits - all).min(if setup.span.is_some() { 20 } else { all }) + 4;
        let held = setup.records.as_ref().map(|records| records.frequencies.len());
        let spectra = held.map_or(2 * simulated, |held| simulated + 30 + held * if held < all { 3 } else { 2 });
        let traces = 16.0 * (setup.acquisition.traces() * spectra) as f64 + setup.acquisition.live.len() as f64;
        4e7 + 100.0 * setup.earth.start.len() as f64 + traces
    }

    pub fn of_patch(setup: &Setup, patch: &Patch, iterations: usize, processes: usize) -> Self {
        if patch.owner.is_some() && processes > 1 {
            return Self::of_patch(setup, patch, iterations, 1).times(1.0 / processes as f64);
        }
        let (settings, matrix) = (&setup.settings, Matrix::new(setup, &patch.view));
        let lanes = patch.sources.len().div_ceil(processes).next_multiple_of(8) as f64;
        let is_dual = settings.method == Method::DualAl;
        let wavefields = if is_dual { 2.15 + 1.15 * settings.anderson_depth as f64 } else { 2.0 };

        // Sources share the eigenvectors of H if the same receivers recorded them with the same weights.
        let is_weighted = setup.records.as_ref().is_some_and(|records| records.weights.is_some());
        let mut seen = HashSet::new();
        let spreads =
            patch.sources.iter().filter(|&&source| is_weighted || seen.insert(setup.acquisition.spread_of(source)));
        let sizes: Vec<f64> = spreads.map(|&source| setup.acquisition.traces_of(source).len() as f64).collect();
        let own =
            |power: i32| sizes.iter().map(|size| size.powi(power)).sum::<f64>() / processes.min(sizes.len()) as f64;
        let receivers = setup.acquisition.receivers_of(&patch.sources).len() as f64;
        let data_space = 16.0 * (6.0 * receivers * receivers + 1.5 * own(2) + 16.0 * receivers * lanes);

        let cells = (patch.view.model_grid.shape().0 * patch.view.columns.len() * setup.earth.start.dim().0) as f64;
        let factorizations = if is_dual { 1 } else { iterations } as f64;
        let per_iteration = 4.0 * matrix.seconds * lanes + 2e-7 * cells + 4e-9 * own(2) * lanes / sizes.len() as f64;
        let exact = patch.exact.as_ref().map(|view| Self::of_response(setup, view, &patch.sources));
        exact.unwrap_or_default().then(Self {
            bytes: Self::resting(setup)
                + wavefields * matrix.unknowns * lanes * matrix.value
                + matrix.bytes
                + data_space,
            seconds: factorizations * (7e-8 * matrix.entries + 1.5e-9 * own(3)) + iterations as f64 * per_iteration,
        })
    }

    /// The bytes that a joint stage holds beside its simulations: what rests, its spectra, and the optimiser's vectors.
    pub fn of_optimiser(setup: &Setup) -> f64 {
        Self::resting(setup) + 8.0 * 32.0 * setup.earth.start.len() as f64 + 400.0 * setup.acquisition.traces() as f64
    }

    /// Of one simulation with its gradient, beyond [`Self::of_optimiser`].
    pub fn of_gradient(setup: &Setup, Simulated { view, cut, batch, .. }: &Simulated) -> Self {
        let (matrix, survey) = (Matrix::new(setup, view), &cut.survey);
        let (stations, couplings) = (survey.sources.len().min(survey.receivers.len()), 9 * setup.physics.components());
        let solves = if *batch < stations { 3.0 } else { 2.0 } * stations.next_multiple_of(8) as f64;
        let fields = matrix.unknowns * (2.0 * *batch as f64 * matrix.value + 16.0 * couplings as f64);
        let cells = (view.model_grid.shape().0 * view.columns.len() * setup.earth.start.dim().0) as f64;
        Self {
            bytes: matrix.bytes
                + fields
                + 40.0 * cells
                + 100.0 * (survey.sources.len() * survey.receivers.len()) as f64,
            seconds: 4e-8 * matrix.entries + solves * matrix.seconds + 1e-7 * cells,
        }
    }

    /// Of all traces, at one frequency.
    fn of_simulation(setup: &Setup, spacing: Spacing) -> Result<Self> {
        setup.windows.iter().try_fold(Self::default(), |all, window| {
            let view = View::new(&setup.earth, window.columns.clone(), spacing)?;
            Ok(all.then(Self::of_response(setup, &view, &window.sources)))
        })
    }

    /// Of the traces of some sources.
    fn of_response(setup: &Setup, view: &View, sources: &[usize]) -> Self {
        let (matrix, receivers) = (Matrix::new(setup, view), setup.acquisition.receivers_of(sources).len());
        // Only the pages near the stations are touched.
        let wavefields = 15.0 * matrix.unknowns * matrix.value;
        let bytes = Self::resting(setup) + matrix.bytes + wavefields + 32.0 * (sources.len() * receivers) as f64;
        Self { bytes, seconds: 4e-8 * matrix.entries + 0.3 * matrix.seconds * sources.len() as f64 }
    }

    /// Of a slot of the schedule, with the simulations that its frequency needs once.
    ///
    /// The number of matrices that it inverts with comes second. A joint stage counts at its first slot.
    pub fn of_visit(setup: &Setup, slot: usize, room: Room) -> Result<(Self, usize)> {
        if setup.schedule.0[slot].stretch.is_joint() {
            let is_first = slot == 0 || setup.schedule.0[slot - 1].cycle != setup.schedule.0[slot].cycle;
            return if is_first { Self::of_joint(setup, slot, room) } else { Ok((Self::default(), 0)) };
        }
        let (planned, patches) = (setup.schedule.0[slot], setup.patches(slot, None, room)?);
        let loads = patches.iter().map(|patch| Self::of_patch(setup, patch, planned.length.most(), room.processes));
        let mut load = loads.fold(Self::default(), Self::then);
        if setup.schedule.0[..slot].iter().all(|earlier| earlier.frequency != planned.frequency) {
            let baseline =
                setup.config.inversion.settings.mu_range.is_none().then(|| setup.spacing(planned.frequency, None));
            for spacing in baseline.into_iter().chain(setup.records.is_none().then_some(Spacing::OWN)) {
                load = load.then(Self::of_simulation(setup, spacing)?.times(1.0 / room.processes as f64));
            }
        }
        Ok((load, patches.len()))
    }

    fn of_joint(setup: &Setup, first: usize, room: Room) -> Result<(Self, usize)> {
        let (slots, evaluations) = (setup.schedule.stage(first), setup.schedule.0[first].length.most() + 2);
        let Simulations { all, abreast } = setup.simulations(slots.clone(), None, room)?;
        let each =
            all.iter().map(|(_, simulated)| Self::of_gradient(setup, simulated)).fold(Self::default(), Self::then);
        let mut load =
            Self { bytes: Self::of_optimiser(setup) + abreast as f64 * each.bytes, ..each }.times(evaluations as f64);
        for slot in &setup.schedule.0[slots] {
            // Synthetic records take a second simulation, and so does matching recorded ones again.
            load = load.then(Self::of_simulation(setup, setup.accurate_spacing(slot.frequency, None))?.times(2.0));
        }
        Ok((load.times(1.0 / room.processes.min(all.len()) as f64), all.len()))
    }

    fn then(self, next: Self) -> Self {
        Self { bytes: self.bytes.max(next.bytes), seconds: self.seconds + next.seconds }
    }

    fn times(self, count: f64) -> Self {
        Self { seconds: count * self.seconds, ..self }
    }
}

impl Cost {
    pub(crate) fn of(setup: &Setup, purpose: Purpose, processes: usize) -> Result<Self> {
        // For the verdict and the report.
        let plain = 3 * setup.probes.frequencies.len() + 10 * usize::from(setup.records.is_some());
        let finest = setup.accurate_spacing(setup.probes.frequencies[setup.probes.frequencies.len() - 1], None);
        let (mut load, mut factorizations) = (Load::of_simulation(setup, finest)?.times(plain as f64), 0);
        for (slot, planned) in setup.schedule.0.iter().enumerate().filter(|_| purpose == Purpose::Invert) {
            let (visit, patches) = Load::of_visit(setup, slot, Room { bytes: setup.budget, processes })?;
            let each = match setup.config.inversion.settings.method {
                _ if planned.stretch.is_joint() => planned.length.most() + 2,
                Method::DualAl => 1,
                _ => planned.length.most(),
            };
            (load, factorizations) = (load.then(visit), factorizations + patches * each);
        }
        let (threads, stated) =
            (rayon::current_num_threads(), setup.config.inversion.memory.filter(|_| purpose == Purpose::Invert));
        Ok(Self {
            bytes: load.bytes,
            seconds: load.seconds / (threads as f64).powf(0.85),
            factorizations,
            threads,
            stated,
        })
    }

    /// Refuses a run that would not fit in the memory that this process may take.
    pub fn check_memory(&self) -> Result<()> {
        if let Some(stated) = self.stated.filter(|&stated| self.bytes > stated) {
            bail!(
                "inversion.memory = {} is too little for this grid, which needs {:.2} GB: raise it, or coarsen or crop the model",
                stated / 1e9,
                self.bytes / 1e9
            );
        }
        crate::memory::check(self.bytes)
    }

    /// Whether [`Plan::examine`](crate::Plan::examine) is worth waiting for in a mere check.
    #[doc(hidden)]
    pub fn is_quick(&self) -> bool {
        self.seconds <= QUICK * self.factorizations as f64
    }
}
