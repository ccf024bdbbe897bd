//! What a visit to a frequency computes: for each window, a grid that suits the wavelength and as many shots as differ.

use std::ops::Range;

use ndarray::{ArrayView3, Axis};

use super::Setup;
use super::cost::Load;
use super::schedule::scattered;
use super::setup::GOOD_POINTS;
use super::window::{FINEST, Spacing, View, Window};
use crate::error::Result;
use crate::forward::Simulated;
use crate::measures::{extremes, quantile};

/// Points per wavelength at which steps in the density reflect as they should.
const AT_INTERFACES: f64 = 9.0;
/// Surface waves are solved on a finer grid than the model's, if that has fewer.
const FEWEST_POINTS: f64 = 4.5;
/// The grids are refined in steps of this ratio, as more than this share of the free cells becomes slower than the start.
const SLOWER: f64 = 0.9;
const NEGLIGIBLE: f64 = 0.005;
/// Shots are redundant if they are closer than this many mean wavelengths.
const APART: f64 = 3.0;
/// With fewer shots, a visit is mostly its factorisation.
const FEWEST_SHOTS: usize = 48;
/// Wavefields are computed in groups of so many.
const GROUP: usize = 8;

/// Sources that are inverted together.
pub struct Patch {
    pub view: View,
    /// The finer one on which the misfit is taken, if it is not that.
    pub exact: Option<View>,
    pub sources: Vec<usize>,
    /// The part of its window's sources that the visit uses.
    pub share: f64,
    /// That of its window.
    pub round: usize,
    /// The process that takes it whole. Without one, all divide its sources.
    pub owner: Option<usize>,
}

/// What a joint stage simulates at each evaluation.
pub struct Simulations {
    /// Each with the index of its slot in the stage.
    pub all: Vec<(usize, Simulated)>,
    /// How many a process takes on side by side.
    pub abreast: usize,
}

/// What a patch may take.
#[derive(Clone, Copy)]
pub struct Room {
    /// Of each process.
    pub bytes: f64,
    pub processes: usize,
}

impl Setup {
    /// The length of the slowest wave in a model, or else in the start.
    fn wavelength(&self, hertz: f64, model: Option<ArrayView3<f64>>) -> f64 {
        let start = self.earth.speeds().0;
        let slowest = model.map(|model| {
            let slower = model.index_axis_move(Axis(0), model.dim().0 - 1).into_iter().zip(&self.earth.fixed);
            quantile(slower.filter(|(_, fixed)| !**fixed).map(|(&speed, _)| speed), NEGLIGIBLE)
        });
        let steps = slowest.map_or(0, |slowest| (slowest / start).log(SLOWER).max(0.0) as i32);
        start * SLOWER.powi(steps) / hertz
    }

    /// Whether acoustic waves meet steps in the density. The misfit then comes from a finer grid than its changes do.
    pub fn has_interfaces(&self) -> bool {
        self.earth.form.is_none() && self.earth.medium.has_density_steps() && !self.config.inversion.is_plain
    }

    /// The highest frequency at which simulations in the start are accurate.
    pub fn accurate_to(&self) -> f64 {
        let earth = &self.earth;
        match (self.has_interfaces(), earth.regime.has_surface_waves()) {
            (true, _) => earth.highest_frequency(AT_INTERFACES) * FINEST as f64,
            (_, true) => earth.highest_frequency(FEWEST_POINTS) * FINEST as f64,
            _ if earth.form.is_none() && earth.medium.has_density_steps() => earth.highest_frequency(AT_INTERFACES),
            _ => earth.highest_frequency(GOOD_POINTS),
        }
    }

    /// The cells on which a stage iterates.
    pub fn spacing(&self, hertz: f64, model: Option<ArrayView3<f64>>) -> Spacing {
        let (regime, wavelength) = (&self.earth.regime, self.wavelength(hertz, model));
        let is_stepped = !regime.is_exact && self.earth.form.is_some() && self.earth.medium.has_density_steps();
        Spacing {
            enough: (!self.config.inversion.is_plain)
                .then_some(wavelength / if is_stepped { AT_INTERFACES } else { regime.points }),
            needed: if regime.has_surface_waves() { wavelength / FEWEST_POINTS } else { f64::INFINITY },
        }
    }

    /// The cells of a simulation that is compared with records.
    pub fn accurate_spacing(&self, hertz: f64, model: Option<ArrayView3<f64>>) -> Spacing {
        if self.has_interfaces() {
            let cells = self.wavelength(hertz, model) / AT_INTERFACES;
            return Spacing { enough: None, needed: cells };
        }
        Spacing { enough: None, ..self.spacing(hertz, model) }
    }

    /// Those of the slots of a joint stage, within the memory of a process. Without a model, for the start.
    pub fn simulations(&self, slots: Range<usize>, model: Option<ArrayView3<f64>>, room: Room) -> Result<Simulations> {
        let (mut all, mut abreast) = (Vec::new(), usize::MAX);
        for (index, slot) in slots.enumerate() {
            let frequency = self.schedule.0[slot].frequency;
            for window in &self.windows {
                let view = View::new(&self.earth, window.columns.clone(), self.spacing(frequency, model))?;
                let mut sources = self.shots(window, slot);
                sources.extend(window.sources.iter().filter(|&&source| self.is_held_out(source)));
                sources.sort_unstable();
                let cut = self.acquisition.cut(&sources, view.left());
                let stations = cut.survey.sources.len().min(cut.survey.receivers.len());
                let mut simulated = Simulated { frequency, view, cut, batch: stations.next_multiple_of(GROUP) };
                let spare = room.bytes - Load::of_optimiser(self);
                while simulated.batch > GROUP && Load::of_gradient(self, &simulated).bytes > spare {
                    simulated.batch -= GROUP;
                }
                abreast = abreast.min((spare / Load::of_gradient(self, &simulated).bytes) as usize);
                all.push((index, simulated));
            }
        }
        let threads = rayon::current_num_threads();
        Ok(Simulations {
            abreast: abreast
                .min(all.len().div_ceil(room.processes))
                .clamp(1, 3 * threads - 2 * usize::from(threads == 1)),
            all,
        })
    }

    /// Whether all traces of a source are held out.
    fn is_held_out(&self, source: usize) -> bool {
        self.acquisition.traces_of(source).iter().all(|&(_, trace)| self.holdout.holds(trace))
    }

    /// The patches of a slot of the schedule, in the order in which they are inverted. Without a model, for the start.
    pub fn patches(&self, slot: usize, model: Option<ArrayView3<f64>>, room: Room) -> Result<Vec<Patch>> {
        let (hertz, mut patches) = (self.schedule.0[slot].frequency, Vec::new());
        let (spacing, accurate) = (self.spacing(hertz, model), self.accurate_spacing(hertz, model));
        for round in self.windows.chunk_by(|a, b| a.round == b.round) {
            // Processes that divide a patch all factorise it, so they do that only with the windows that are left over.
            let each = if room.processes > 1 { round.len() / room.processes } else { 0 };
            for (index, window) in round.iter().enumerate() {
                let owner = index.checked_div(each).filter(|&owner| owner < room.processes);
                let (view, chosen) =
                    (View::new(&self.earth, window.columns.clone(), spacing)?, self.shots(window, slot));
                let exact = (self.earth.regime.is_exact || self.has_interfaces())
                    .then(|| View::new(&self.earth, window.columns.clone(), accurate));
                let exact = exact.transpose()?.filter(|exact| exact.grid != view.grid);
                if chosen.is_empty() {
                    continue;
                }
                let share =
                    chosen.len() as f64 / window.sources.iter().filter(|&&at| !self.is_held_out(at)).count() as f64;
                let batch = |first: usize, batches: usize| {
                    let sources = chosen.iter().copied().skip(first).step_by(batches).collect();
                    Patch { view: view.clone(), exact: exact.clone(), sources, share, round: window.round, owner }
                };
                let lanes = GROUP * if owner.is_some() { 1 } else { room.processes };
                let most = if self.config.inversion.is_plain { 1 } else { chosen.len().div_ceil(lanes) };
                let fits =
                    |&batches: &usize| Load::of_patch(self, &batch(0, batches), 0, room.processes).bytes <= room.bytes;
                let batches = (1..most).find(fits).unwrap_or(most);
                patches.extend((0..batches).map(|first| batch(first, batches)));
            }
        }
        Ok(patches)
    }

    /// The sources of a window that a slot uses. They take turns in an order in which any run of them is spread evenly.
    fn shots(&self, window: &Window, slot: usize) -> Vec<usize> {
        let fitted: Vec<usize> = window.sources.iter().copied().filter(|&source| !self.is_held_out(source)).collect();
        let (first, last) = extremes(fitted.iter().map(|&source| self.acquisition.survey.sources[source].x));
        let (all, depths) = (fitted.len(), fitted.iter().map(|&at| self.acquisition.survey.sources[at].z));
        let (top, bottom) = extremes(depths);
        // Every shot has its turn, even in the shortest run that the schedule allows.
        let fewest = all.div_ceil(self.schedule.fewest_visits()).max(FEWEST_SHOTS);
        if self.config.inversion.is_plain || fewest >= all {
            return fitted;
        }
        let count = |slot: usize| {
            let wavelength = self.earth.mean_speed() / self.schedule.0[slot].frequency;
            let distinct = ((last - first + bottom - top) / (APART * wavelength)) as usize;
            distinct.max(fewest).next_multiple_of(GROUP).min(all)
        };
        let turn: usize = (0..slot).map(count).sum();
        let order = scattered(all);
        let mut chosen: Vec<usize> = (turn..turn + count(slot)).map(|k| fitted[order[k % all]]).collect();
        chosen.sort_unstable();
        chosen
    }
}
