//! What a stage computes: for each window, a grid that suits the wavelength, and as many shots as differ.

use ndarray::ArrayView3;

use super::schedule::scattered;
use super::{Load, Problem, Stage, Visit};
use crate::earth::{Mesh, Spacing};
use crate::error::Result;
use crate::forward::{ShotGroup, Window, Workload};
use crate::measures::extremes;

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

/// How far a run has come. An estimate of its cost has none, and takes the start and the whole schedule.
#[derive(Clone, Copy)]
pub struct SoFar<'a> {
    /// The model whose wavelengths the meshes must suit.
    pub model: ArrayView3<'a, f64>,
    pub visits: &'a [Visit],
}

/// The frequencies at which a stage's optimiser has had shots before it. Stages that were struck out had none.
fn turns(problem: &Problem, stage: &Stage, so_far: Option<SoFar>) -> Vec<f64> {
    let Some(SoFar { visits, .. }) = so_far else { return problem.schedule.frequencies[..stage.first].to_vec() };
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
    let (forward, spare) = (&problem.forward, within.bytes - Load::of_optimizer(problem));
    let (mut groups, mut fitting) = (Vec::new(), usize::MAX);
    let (model, mut turns) = (so_far.map(|own| own.model), turns(problem, stage, so_far));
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
    let (earth, hertz, processes, mut patches) =
        (&problem.forward.earth, stage.frequencies[0], within.processes, Vec::new());
    let (model, turns) = (so_far.map(|own| own.model), turns(problem, stage, so_far));
    let (spacing, accurate) = (Spacing::coarse(earth, hertz, model), Spacing::accurate(earth, hertz, model));
    for round in problem.forward.windows.chunk_by(|a, b| a.round == b.round) {
        // Processes that divide a patch all factorise it, so they do that only with the windows that are left over.
        let each = if processes > 1 { round.len() / processes } else { 0 };
        for (index, window) in round.iter().enumerate() {
            let owner = index.checked_div(each).filter(|&owner| owner < processes);
            let (mesh, chosen) =
                (Mesh::new(earth, window.columns.clone(), spacing)?, shots(problem, window, &turns, hertz));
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
            let most = if earth.preset.economizes { chosen.len().div_ceil(lanes) } else { 1 };
            let fits =
                |&batches: &usize| Load::of_patch(problem, &batch(0, batches), 0, processes).bytes <= within.bytes;
            let batches = (1..most).find(fits).unwrap_or(most);
            patches.extend((0..batches).map(|first| batch(first, batches)));
        }
    }
    Ok(patches)
}

/// Whether all traces of a source are held out.
fn is_held_out(problem: &Problem, source: usize) -> bool {
    problem.forward.acquisition.by_source[source].iter().all(|&(_, trace)| problem.data.holdout.holds(trace))
}

/// The sources of a window that are used at a frequency, after the `earlier` ones. They take turns in an order in which
/// any run of them is spread evenly.
fn shots(problem: &Problem, window: &Window, earlier: &[f64], hertz: f64) -> Vec<usize> {
    let (earth, stations) = (&problem.forward.earth, &problem.forward.acquisition.survey.sources);
    let fitted: Vec<usize> = window.sources.iter().copied().filter(|&source| !is_held_out(problem, source)).collect();
    let (all, (first, last)) = (fitted.len(), extremes(fitted.iter().map(|&at| stations[at].x)));
    let (top, bottom) = extremes(fitted.iter().map(|&at| stations[at].z));
    // Every shot has its turn, even in the shortest run that the schedule allows.
    let fewest = all.div_ceil(problem.schedule.fewest_turns()).max(FEWEST_SHOTS);
    if !earth.preset.economizes || fewest >= all {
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
