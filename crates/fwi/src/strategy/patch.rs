//! What a stage computes: for each window, a grid that suits the wavelength, and as many shots as differ.

use fwi_records::statistics::extremes;
use ndarray::ArrayView3;

use super::findings::Visit;
use super::load::Load;
use super::problem::Problem;
use super::schedule::{Stage, scattered};
use crate::earth::{Mesh, Spacing};
use crate::error::Result;
use crate::forward::{ShotGroup, Window, Workload};

/// Shots are redundant if they are closer than this many mean wavelengths.
const APART: f64 = 3.0;
/// With fewer shots, a stage is mostly its factorisation.
const FEWEST_SHOTS: usize = 48;
/// Wavefields are computed in groups of so many.
const LANES: usize = 8;

/// Sources that dual AL inverts together, with their mesh. To the crate `fwi-al` each patch is a whole problem.
pub struct Patch {
    pub mesh: Mesh,
    /// The finer mesh on which the first misfit is taken, if there is one.
    pub exact: Option<Mesh>,
    pub sources: Vec<usize>,
    /// The part of its window's sources that the stage uses.
    pub share: f64,
    /// The round of its window.
    pub round: usize,
    /// The process that takes it whole. Without one, all divide its sources.
    pub owner: Option<usize>,
}

impl Patch {
    /// Its load in so many iterations, with so many processes in the run.
    fn load(&self, problem: &Problem, iterations: usize, processes: usize) -> Load {
        let dividing = if self.owner.is_some() { 1 } else { processes };
        let exact = self.exact.as_ref().map(|mesh| Load::of_response(problem, mesh, &self.sources));
        let load =
            exact.unwrap_or_default().then(Load::of_dual(problem, &self.mesh, &self.sources, iterations, dividing));
        load.times(dividing as f64 / processes as f64)
    }
}

/// How far a run has come. An estimate of its cost has none, and takes the start.
#[derive(Clone, Copy)]
pub struct SoFar<'a> {
    /// The model whose wavelengths the meshes must suit.
    pub model: ArrayView3<'a, f64>,
    pub visits: &'a [Visit],
}

/// The frequencies at which a stage's engine has had shots before it.
fn turns(stage: &Stage, so_far: Option<SoFar>) -> Vec<f64> {
    let visits = so_far.map_or(&[][..], |so_far| so_far.visits);
    visits.iter().filter(|visit| visit.is_joint == stage.is_joint()).map(|visit| visit.frequency).collect()
}

/// What a stage may take.
#[derive(Clone, Copy)]
pub struct Resources {
    /// The memory of each process.
    pub bytes: f64,
    pub processes: usize,
}

/// What a joint stage simulates, within the memory of a process.
pub fn workload(problem: &Problem, stage: &Stage, so_far: Option<SoFar>, within: Resources) -> Result<Workload> {
    let forward = &problem.forward;
    let spare = within.bytes - Load::of_optimizer(problem);
    let mut groups = Vec::new();
    let mut fitting = usize::MAX;
    let model = so_far.map(|run| run.model);
    let mut turns = turns(stage, so_far);
    for &hertz in &stage.frequencies {
        for window in &forward.windows {
            let mut sources = shots(problem, window, &turns, hertz);
            sources.extend(window.sources.iter().filter(|&&source| is_held_out(problem, source)));
            sources.sort_unstable();
            let mesh =
                Mesh::new(&forward.earth, window.columns.clone(), Spacing::coarse(&forward.earth, hertz, model))?;
            let mut group = ShotGroup::new(forward, hertz, &sources, mesh);
            group.batch = sources.len().min(group.subset.survey.receivers.len()).next_multiple_of(LANES);
            while group.batch > LANES && Load::of_gradient(problem, &group).bytes > spare {
                group.batch -= LANES;
            }
            fitting = fitting.min((spare / Load::of_gradient(problem, &group).bytes) as usize);
            groups.push(group);
        }
        turns.push(hertz);
    }
    let most = rayon::current_num_threads().min(groups.len().div_ceil(within.processes));
    Ok(Workload { abreast: fitting.clamp(1, most.max(1)), groups })
}

/// The patches of a stage of dual AL, in the order in which they are inverted.
pub fn patches(problem: &Problem, stage: &Stage, so_far: Option<SoFar>, within: Resources) -> Result<Vec<Patch>> {
    let earth = &problem.forward.earth;
    let hertz = stage.frequencies[0];
    let processes = within.processes;
    let mut patches = Vec::new();
    let model = so_far.map(|run| run.model);
    let turns = turns(stage, so_far);
    let spacing = Spacing::coarse(earth, hertz, model);
    let accurate = Spacing::accurate(earth, hertz, model);
    for round in problem.forward.windows.chunk_by(|a, b| a.round == b.round) {
        // Processes that divide a patch all factorise it, so they do that only with the windows that are left over.
        let each = if processes > 1 { round.len() / processes } else { 0 };
        for (index, window) in round.iter().enumerate() {
            let owner = index.checked_div(each).filter(|&owner| owner < processes);
            let mesh = Mesh::new(earth, window.columns.clone(), spacing)?;
            let chosen = shots(problem, window, &turns, hertz);
            let exact = earth.sampling.is_exact.then(|| Mesh::new(earth, window.columns.clone(), accurate));
            let exact = exact.transpose()?.filter(|exact| exact.grid != mesh.grid);
            if chosen.is_empty() {
                continue;
            }
            let share =
                chosen.len() as f64 / window.sources.iter().filter(|&&at| !is_held_out(problem, at)).count() as f64;
            let batch = |first: usize, batches: usize| {
                let sources = chosen.iter().copied().skip(first).step_by(batches).collect();
                Patch { mesh: mesh.clone(), exact: exact.clone(), sources, share, round: window.round, owner }
            };
            let lanes = LANES * if owner.is_some() { 1 } else { processes };
            let most = if problem.forward.config.inversion.is_plain { 1 } else { chosen.len().div_ceil(lanes) };
            let fits = |&batches: &usize| batch(0, batches).load(problem, 0, processes).bytes <= within.bytes;
            let batches = (1..most).find(fits).unwrap_or(most);
            patches.extend((0..batches).map(|first| batch(first, batches)));
        }
    }
    Ok(patches)
}

/// The load of a stage with the plain simulations that it needs, and how many matrices one of its iterations works with.
pub fn stage_load(problem: &Problem, stage: &Stage, within: Resources) -> Result<(Load, usize)> {
    let earth = &problem.forward.earth;
    if stage.is_joint() {
        let Workload { groups, abreast } = workload(problem, stage, None, within)?;
        let each = groups.iter().map(|group| Load::of_gradient(problem, group)).fold(Load::default(), Load::then);
        let bytes = Load::of_optimizer(problem) + abreast as f64 * each.bytes;
        let mut load = Load { bytes, ..each }.times((stage.length.most() + 1) as f64);
        for &hertz in &stage.frequencies {
            // Synthetic records take a second simulation, and so does conditioning recorded ones again.
            load = load.then(Load::of_simulation(problem, Spacing::accurate(earth, hertz, None))?.times(2.0));
        }
        return Ok((load.times(1.0 / within.processes.min(groups.len()) as f64), groups.len()));
    }
    let patches = patches(problem, stage, None, within)?;
    let loads = patches.iter().map(|patch| patch.load(problem, stage.length.most(), within.processes));
    let mut load = loads.fold(Load::default(), Load::then);
    // The baseline and any synthetic records are simulated at a frequency's first stage, and kept.
    if problem.schedule.places().find(|&place| problem.schedule.at(place) == stage.frequencies) == Some(stage.place) {
        let baseline = problem.settings.mu_range.is_none().then(|| Spacing::coarse(earth, stage.frequencies[0], None));
        for spacing in baseline.into_iter().chain(problem.data.recorded.is_none().then_some(Spacing::OWN)) {
            load = load.then(Load::of_simulation(problem, spacing)?.times(1.0 / within.processes as f64));
        }
    }
    Ok((load, patches.len()))
}

/// Whether all traces of a source are held out.
fn is_held_out(problem: &Problem, source: usize) -> bool {
    problem.forward.acquisition.by_source[source].iter().all(|&(_, trace)| problem.data.holdout.holds(trace))
}

/// The sources of a window that are used at a frequency, after the `earlier` ones. They take turns in an order in which
/// any run of them is spread evenly.
fn shots(problem: &Problem, window: &Window, earlier: &[f64], hertz: f64) -> Vec<usize> {
    let earth = &problem.forward.earth;
    let stations = &problem.forward.acquisition.survey.sources;
    let fitted: Vec<usize> = window.sources.iter().copied().filter(|&source| !is_held_out(problem, source)).collect();
    let all = fitted.len();
    let (first, last) = extremes(fitted.iter().map(|&at| stations[at].x));
    let (top, bottom) = extremes(fitted.iter().map(|&at| stations[at].z));
    // Every shot has its turn, even in the shortest run that the schedule allows.
    let fewest = all.div_ceil(problem.schedule.fewest_turns()).max(FEWEST_SHOTS);
    if problem.forward.config.inversion.is_plain || fewest >= all {
        return fitted;
    }
    let count = |&hertz: &f64| {
        let wavelength = earth.mean_speed / hertz;
        let distinct = ((last - first + bottom - top) / (APART * wavelength)) as usize;
        distinct.max(fewest).next_multiple_of(LANES).min(all)
    };
    let (used, order): (usize, _) = (earlier.iter().map(count).sum(), scattered(all));
    let source = |place: usize| fitted[if problem.data.direction() > 0.0 { place } else { all - 1 - place }];
    let mut chosen: Vec<usize> = (used..used + count(&hertz)).map(|k| source(order[k % all])).collect();
    chosen.sort_unstable();
    chosen
}
