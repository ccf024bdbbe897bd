//! What a visit to a frequency computes: for each window, a grid that suits the wavelength and as many shots as differ.

use ndarray::{ArrayView3, Axis};

use super::Setup;
use super::cost::Load;
use super::schedule::scattered;
use super::window::{Spacing, View, Window};
use crate::error::Result;
use crate::measures::{extremes, quantile};

/// Points per wavelength where the density has steps, unless the misfit is taken from the model's own grid.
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

/// What a patch may take.
#[derive(Clone, Copy)]
pub struct Room {
    /// Of each process.
    pub bytes: f64,
    pub processes: usize,
}

impl Setup {
    /// The cells that carry a frequency in a model, or else in the start.
    pub fn spacing(&self, hertz: f64, model: Option<ArrayView3<f64>>) -> Spacing {
        let start = self.earth.speeds().0;
        let slowest = model.map(|model| {
            let slower = model.index_axis_move(Axis(0), model.dim().0 - 1).into_iter().zip(&self.earth.fixed);
            quantile(slower.filter(|(_, fixed)| !**fixed).map(|(&speed, _)| speed), NEGLIGIBLE)
        });
        let steps = slowest.map_or(0, |slowest| (slowest / start).log(SLOWER).max(0.0) as i32);
        let regime = &self.earth.regime;
        let points =
            if !regime.is_exact && self.earth.medium.has_density_steps() { AT_INTERFACES } else { regime.points };
        let wavelength = start * SLOWER.powi(steps) / hertz;
        Spacing {
            enough: (!self.config.inversion.is_plain).then_some(wavelength / points),
            needed: if regime.has_surface_waves() { wavelength / FEWEST_POINTS } else { f64::INFINITY },
        }
    }

    /// The patches of a slot of the schedule, in the order in which they are inverted. Without a model, for the start.
    pub fn patches(&self, slot: usize, model: Option<ArrayView3<f64>>, room: Room) -> Result<Vec<Patch>> {
        let (spacing, mut patches) = (self.spacing(self.schedule.0[slot].frequency, model), Vec::new());
        for round in self.windows.chunk_by(|a, b| a.round == b.round) {
            // Processes that divide a patch all factorise it, so they do that only with the windows that are left over.
            let each = if room.processes > 1 { round.len() / room.processes } else { 0 };
            for (index, window) in round.iter().enumerate() {
                let owner = index.checked_div(each).filter(|&owner| owner < room.processes);
                let (view, chosen) =
                    (View::new(&self.earth, window.columns.clone(), spacing)?, self.shots(window, slot));
                let exact =
                    self.earth.regime.is_exact.then(|| View::new(&self.earth, window.columns.clone(), spacing.fine()));
                let exact = exact.transpose()?.filter(|exact| exact.grid != view.grid);
                let share = chosen.len() as f64 / window.sources.len() as f64;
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
        let (first, last) = extremes(window.sources.iter().map(|&source| self.acquisition.survey.sources[source].x));
        let (all, depths) =
            (window.sources.len(), window.sources.iter().map(|&at| self.acquisition.survey.sources[at].z));
        let (top, bottom) = extremes(depths);
        // Every shot has its turn, even in the shortest run that the schedule allows.
        let fewest = all.div_ceil(self.schedule.fewest_visits()).max(FEWEST_SHOTS);
        if self.config.inversion.is_plain || fewest >= all {
            return window.sources.clone();
        }
        let count = |slot: usize| {
            let wavelength = self.earth.mean_speed() / self.schedule.0[slot].frequency;
            let distinct = ((last - first + bottom - top) / (APART * wavelength)) as usize;
            distinct.max(fewest).next_multiple_of(GROUP).min(all)
        };
        let turn: usize = (0..slot).map(count).sum();
        let order = scattered(all);
        let mut chosen: Vec<usize> = (turn..turn + count(slot)).map(|k| window.sources[order[k % all]]).collect();
        chosen.sort_unstable();
        chosen
    }
}
