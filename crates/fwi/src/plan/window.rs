//! Stretches of a line that is much longer than any shot's spread, and the grids on which they are solved.

use std::ops::Range;

use fwi_operators::{Grid, Marine, Relief, Station};
use ndarray::{Array3, ArrayView3, Zip, s};

use super::{Acquisition, Earth, Setup};
use crate::error::Result;
use crate::measures::extremes;

/// A window reaches beyond its stations by this share of the model's depth, for what dipping layers reflect.
const MARGIN: f64 = 0.5;
/// Windows or a coarser grid must leave at most this share of the nodes, or they are not worth their errors.
const WORTHWHILE: f64 = 0.85;
/// However long the waves are, an axis or a margin keeps this many cells, and a grid this many unknowns. Fewer would save
/// next to nothing.
const FEWEST_CELLS: f64 = 12.0;
const FEWEST_UNKNOWNS: f64 = 1e4;
/// A grid is at most so many times finer than the model's.
pub const FINEST: usize = 3;

/// Neighbouring sources, and the columns of the model that their waves reach.
pub struct Window {
    pub columns: Range<usize>,
    /// In order along the line.
    pub sources: Vec<usize>,
    /// The windows of one round share no column, so they can be inverted at the same time.
    pub round: usize,
}

/// Some columns of the model, and the grid on which waves are computed in them.
#[derive(Clone)]
pub struct View {
    pub columns: Range<usize>,
    pub model_grid: Grid,
    /// It is draped over the relief, if there is one.
    pub grid: Grid,
    pub relief: Option<Relief>,
    /// Its rows and columns of nodes, with those of any water.
    pub nodes: (usize, usize),
    /// The columns over which a change fades out, at the left and at the right.
    fades: (usize, usize),
}

/// The sizes of cells that a frequency allows, in metres.
#[derive(Clone, Copy)]
pub struct Spacing {
    /// Smaller ones would be wasted. Without it, the model's own are used.
    pub enough: Option<f64>,
    /// Larger ones would be wrong, even if they are the model's.
    pub needed: f64,
}

impl Spacing {
    pub const OWN: Self = Self { enough: None, needed: f64::INFINITY };
}

fn margin(grid: &Grid) -> usize {
    (MARGIN * grid.extent().0 / grid.spacing().1).max(FEWEST_CELLS) as usize
}

/// The columns that hold these distances, with a margin.
fn around(grid: &Grid, distances: impl IntoIterator<Item = f64>) -> Range<usize> {
    let ((left, right), dx) = (extremes(distances), grid.spacing().1);
    ((left / dx) as usize).saturating_sub(margin(grid))
        ..((right / dx).ceil() as usize + 1 + margin(grid)).min(grid.shape().1)
}

impl Setup {
    /// The columns in which to simulate these stations.
    pub fn columns_around(&self, stations: impl Iterator<Item = Station>) -> Range<usize> {
        match &self.windows[..] {
            [whole] => whole.columns.clone(),
            _ => around(&self.earth.grid, stations.map(|station| station.x)),
        }
    }
}

impl Window {
    pub fn whole(earth: &Earth, acquisition: &Acquisition) -> Self {
        Self { columns: 0..earth.grid.shape().1, sources: (0..acquisition.survey.sources.len()).collect(), round: 0 }
    }

    /// Divides the sources into runs that are about as long as the longest spread. They come round by round.
    pub fn along(earth: &Earth, acquisition: &Acquisition) -> Vec<Self> {
        let (survey, whole) = (&acquisition.survey, Self::whole(earth, acquisition));
        let place = |source: usize| survey.sources[source].x;
        let reach = |source: usize| {
            extremes(acquisition.traces_of(source).iter().map(|&(at, _)| survey.receivers[at].x).chain([place(source)]))
        };
        let (dx, margin) = (earth.grid.spacing().1, margin(&earth.grid));
        let spread = whole.sources.iter().map(|&source| reach(source)).fold(0.0, |most, (a, b)| (b - a).max(most));
        let (first, last) = extremes(whole.sources.iter().map(|&source| place(source)));
        let count = ((last - first) / (spread + 2.0 * margin as f64 * dx) + 0.5).max(1.0) as usize;

        let mut runs = vec![Vec::new(); count];
        for &source in &whole.sources {
            runs[(((place(source) - first) / (last - first) * count as f64) as usize).min(count - 1)].push(source);
        }
        // The last column that each round has taken so far.
        let mut taken: Vec<usize> = Vec::new();
        let window = |sources: Vec<usize>| {
            let columns = around(&earth.grid, sources.iter().flat_map(|&source| <[f64; 2]>::from(reach(source))));
            let round = taken.iter().position(|&end| end <= columns.start).unwrap_or(taken.len());
            taken.resize(taken.len().max(round + 1), 0);
            taken[round] = columns.end;
            Self { columns, sources, round }
        };
        let mut windows: Vec<Self> = runs.into_iter().filter(|run| !run.is_empty()).map(window).collect();
        windows.sort_by_key(|window| window.round);
        let size = |window: &Self| (window.columns.len() * window.sources.len()) as f64;
        let gains = windows.len() > 1 && windows.iter().map(size).sum::<f64>() < WORTHWHILE * size(&whole);
        if gains { windows } else { vec![whole] }
    }
}

impl View {
    pub fn new(earth: &Earth, columns: Range<usize>, spacing: Spacing) -> Result<Self> {
        let whole = &earth.grid;
        let model_grid = Grid::new((whole.shape().0, columns.len()), whole.spacing(), whole.top())?;
        let (depth, width) = model_grid.extent();
        let nodes = |grid: &Grid| (grid.nodes().0 * grid.nodes().1) as f64;
        let unknowns = earth.start.dim().0 as f64;
        let widest = (depth.min(width) / FEWEST_CELLS).min((depth * width * unknowns / FEWEST_UNKNOWNS).sqrt());
        let depths = earth.ground.as_ref().map(|ground| ground.relief.depths()[columns.clone()].to_vec());
        let relief = depths.map(|depths| Relief::new(model_grid, depths)).transpose()?;
        let own = relief.as_ref().map_or(model_grid, Relief::grid);
        let coarse = spacing.enough.map(|spacing| own.with_cells(spacing.min(widest), 1));
        let grid = match coarse.filter(|coarse| nodes(coarse) < WORTHWHILE * nodes(&own)) {
            Some(coarse) => coarse,
            None if spacing.needed < own.spacing().0.max(own.spacing().1) => own.with_cells(spacing.needed, FINEST),
            None => own,
        };
        let water = relief.as_ref().filter(|_| earth.is_marine()).map_or(0, |floor| Marine::rows(floor, &grid));
        let nodes = (grid.nodes().0 + water, grid.nodes().1);
        let fade = |is_cut: bool| if is_cut { margin(whole) } else { 0 };
        let fades = (fade(columns.start > 0), fade(columns.end < whole.shape().1));
        Ok(Self { columns, model_grid, grid, relief, nodes, fades })
    }

    /// The distance of its first column from the model's.
    pub fn left(&self) -> f64 {
        self.columns.start as f64 * self.model_grid.spacing().1
    }

    /// The two columns of the view's model on either side of a column of its grid, each with its share in it.
    pub fn columns_at(&self, column: usize) -> [(usize, f64); 2] {
        let place = column as f64 * self.grid.spacing().1 / self.model_grid.spacing().1;
        let left = (place as usize).min(self.columns.len() - 2);
        [(left, 1.0 - (place - left as f64)), (left + 1, place - left as f64)]
    }

    pub fn of<'a>(&self, model: ArrayView3<'a, f64>) -> ArrayView3<'a, f64> {
        model.slice_move(s![.., .., self.columns.clone()])
    }

    /// Puts a changed part back. A part's cut edges stood for all that lies beyond them, so it fades towards those.
    pub fn merge(&self, model: &mut Array3<f64>, part: ArrayView3<f64>) {
        let ramp = |from_edge: usize, fade: usize| if from_edge < fade { from_edge as f64 / fade as f64 } else { 1.0 };
        let own = model.slice_mut(s![.., .., self.columns.clone()]);
        Zip::indexed(own).and(part).for_each(|(.., column), old, &new| {
            let share = ramp(column, self.fades.0).min(ramp(self.columns.len() - 1 - column, self.fades.1));
            *old = if share == 1.0 { new } else { *old + share * (new - *old) };
        });
    }
}
