//! The grids on which waves are computed. Each suits one frequency, and covers some columns of the model.

use std::ops::Range;

use fwi_operators::{Grid, Marine, Relief};
use fwi_records::statistics::quantile;
use fwi_start::GOOD_POINTS;
use ndarray::{Array3, ArrayView3, Zip, s};

use super::{Earth, Nature};
use crate::error::Result;

/// The points per wavelength at which steps in the density reflect as they should, and at which the free surface of a solid
/// carries its waves truly. With fewer, an inversion makes up for the error by a false layer at the step.
const AT_INTERFACES: f64 = 9.0;
/// The points in the slowest S wave where Vs follows Vp: on the grid to iterate with, and on the accurate one.
const S_WAVES: (f64, f64) = (3.6, 4.2);
/// The grids are refined in steps of the first ratio, as more than the second share of the free cells becomes slower than the start.
const SLOWER: f64 = 0.9;
const NEGLIGIBLE: f64 = 0.005;
/// A mesh reaches beyond its stations by this share of the model's depth, for what dipping layers reflect.
const MARGIN: f64 = 0.5;
/// Windows or a coarser grid must leave at most this share of the nodes, or they are not worth their errors.
pub const WORTHWHILE: f64 = 0.85;
/// However long the waves are, an axis or a margin keeps this many cells.
const FEWEST_CELLS: f64 = 12.0;
/// A grid is at most so many times finer than the model's.
const FINEST: usize = 3;

/// How finely the waves of one earth must be sampled, in points per wavelength of the slowest.
///
/// A stage iterates on a grid that may be coarser than the model's. Whatever is compared with the records comes from an
/// accurate grid, which is the model's or a finer one.
#[derive(Clone, Copy)]
pub struct Sampling {
    /// However long the waves are, a grid keeps this many unknowns. Fewer would save next to nothing.
    fewest_unknowns: f64,
    /// What is enough to iterate with. Without it, the model's own grid is never coarsened.
    enough: Option<f64>,
    /// What the grid to iterate on needs, and what the accurate grid needs, if the model's own may be too coarse for that.
    needed: Option<f64>,
    accurate: Option<f64>,
    /// What the model's own grid needs to be accurate.
    on_model_grid: f64,
    /// Whether a stage of dual AL takes its first prediction from the accurate grid.
    pub is_exact: bool,
    /// Whether acoustic waves meet steps in the density, and the accurate grid is refined for those.
    pub has_interfaces: bool,
}

/// The sizes of cells that a frequency allows, in metres.
#[derive(Clone, Copy)]
pub struct Spacing {
    /// Smaller cells would be wasted. Without it, the model's own are used.
    enough: Option<f64>,
    /// Larger cells would be wrong, even if they are the model's.
    needed: f64,
}

/// Some columns of the model, and the grid on which waves are computed in them.
#[derive(Clone)]
pub struct Mesh {
    pub columns: Range<usize>,
    /// The model's grid, cut to the columns.
    pub model_grid: Grid,
    /// The grid of the waves. It is draped over the relief, if there is one.
    pub grid: Grid,
    pub relief: Option<Relief>,
    /// The rows and columns of the waves' nodes, with those of any water.
    pub nodes: (usize, usize),
    /// The columns over which a change fades out, at the left and at the right.
    fades: (usize, usize),
}

impl Sampling {
    /// A plain run keeps to the model's own grid.
    pub(super) fn of(nature: Nature, is_plain: bool, has_density_steps: bool) -> Self {
        let is_fluid = nature == Nature::Fluid;
        let has_interfaces = is_fluid && has_density_steps && !is_plain;
        let has_surface_waves = nature.is_land() && !is_plain;
        let points = match nature {
            Nature::Solid if has_density_steps => AT_INTERFACES,
            Nature::Fluid | Nature::Solid => 4.5,
            Nature::SeaFloor => 5.0,
            Nature::Land(_) => 6.0,
        };
        Self {
            enough: (!is_plain).then_some(points),
            needed: has_surface_waves.then_some(4.5),
            accurate: (has_interfaces || has_surface_waves).then_some(AT_INTERFACES),
            on_model_grid: if is_fluid && has_density_steps { AT_INTERFACES } else { GOOD_POINTS },
            // A coarse grid errs at a solid's top, however long the waves are.
            is_exact: has_interfaces || has_surface_waves || (nature == Nature::SeaFloor && !is_plain),
            has_interfaces,
            fewest_unknowns: if nature.is_land() { 3e3 } else { 1e4 },
        }
    }

    /// That of a solid whose Vs follows Vp, for a start whose slowest wave has this part of the slowest P wave's speed.
    ///
    /// The P waves are sampled as a fluid's are. The slowest S waves need only be carried, since they die out within a few wavelengths.
    pub(super) fn of_following_vs(slower: f64) -> Self {
        let enough = Some((5.0 * slower).max(S_WAVES.0));
        Self {
            enough,
            needed: enough,
            accurate: Some((AT_INTERFACES * slower).max(S_WAVES.1)),
            on_model_grid: GOOD_POINTS,
            is_exact: true,
            has_interfaces: false,
            fewest_unknowns: 1e4,
        }
    }

    /// The highest frequency at which the phases of simulations in the start are accurate.
    pub fn accurate_to(earth: &Earth) -> f64 {
        let Self { needed, accurate, on_model_grid, .. } = earth.sampling;
        needed
            .or(accurate)
            .map_or(earth.highest_frequency(on_model_grid), |points| earth.highest_frequency(points) * FINEST as f64)
    }
}

impl Spacing {
    /// The model's own cells.
    pub const OWN: Self = Self { enough: None, needed: f64::INFINITY };

    /// The cells on which a stage iterates, for a model or else for the start.
    pub fn coarse(earth: &Earth, hertz: f64, model: Option<ArrayView3<f64>>) -> Self {
        let length = wavelength(earth, hertz, model);
        let Sampling { enough, needed, .. } = earth.sampling;
        let [enough, needed] = [enough, needed].map(|points| points.map(|points| length / points));
        Self { enough, needed: needed.unwrap_or(f64::INFINITY) }
    }

    /// The cells of a simulation that is compared with the records, for a model or else for the start.
    pub fn accurate(earth: &Earth, hertz: f64, model: Option<ArrayView3<f64>>) -> Self {
        let needed = earth.sampling.accurate.map(|points| wavelength(earth, hertz, model) / points);
        Self { enough: None, needed: needed.unwrap_or(f64::INFINITY) }
    }
}

/// The length of the slowest wave in a model, or else in the start.
fn wavelength(earth: &Earth, hertz: f64, model: Option<ArrayView3<f64>>) -> f64 {
    let slowest = model.map(|model| {
        let cells = earth.slowest(model).into_iter().zip(&earth.fixed);
        quantile(cells.filter(|(_, fixed)| !**fixed).map(|(&speed, _)| speed), NEGLIGIBLE)
    });
    let steps = slowest.map_or(0, |slowest| (slowest / earth.speeds.0).log(SLOWER).max(0.0) as i32);
    earth.speeds.0 * SLOWER.powi(steps) / hertz
}

/// The columns by which a mesh reaches beyond its stations.
pub fn margin(grid: &Grid) -> usize {
    (MARGIN * grid.extent().0 / grid.spacing().1).max(FEWEST_CELLS) as usize
}

impl Mesh {
    pub fn new(earth: &Earth, columns: Range<usize>, spacing: Spacing) -> Result<Self> {
        let whole = &earth.frame.grid;
        let model_grid = Grid::new((whole.shape().0, columns.len()), whole.spacing(), whole.top())?;
        let (depth, width) = model_grid.extent();
        let nodes = |grid: &Grid| (grid.nodes().0 * grid.nodes().1) as f64;
        let unknowns = earth.parameters.iter().filter(|parameter| parameter.is_velocity()).count() as f64;
        let widest =
            (depth.min(width) / FEWEST_CELLS).min((depth * width * unknowns / earth.sampling.fewest_unknowns).sqrt());
        let depths = earth.frame.relief().map(|relief| relief.depths()[columns.clone()].to_vec());
        let relief = depths.map(|depths| Relief::new(model_grid, depths)).transpose()?;
        let ground_grid = relief.as_ref().map_or(model_grid, Relief::grid);
        let coarse = spacing.enough.map(|spacing| ground_grid.with_cells(spacing.min(widest), 1));
        let grid = match coarse.filter(|coarse| nodes(coarse) < WORTHWHILE * nodes(&ground_grid)) {
            Some(coarse) => coarse,
            None if spacing.needed < ground_grid.spacing().0.max(ground_grid.spacing().1) => {
                ground_grid.with_cells(spacing.needed, FINEST)
            }
            None => ground_grid,
        };
        let water = relief.as_ref().filter(|_| earth.frame.is_marine()).map_or(0, |floor| Marine::rows(floor, &grid));
        let nodes = (grid.nodes().0 + water, grid.nodes().1);
        let fade = |is_cut: bool| if is_cut { margin(whole) } else { 0 };
        let fades = (fade(columns.start > 0), fade(columns.end < whole.shape().1));
        Ok(Self { columns, model_grid, grid, relief, nodes, fades })
    }

    /// The mesh of all columns.
    pub fn whole(earth: &Earth, spacing: Spacing) -> Result<Self> {
        Self::new(earth, 0..earth.frame.grid.shape().1, spacing)
    }

    /// The number of the waves' nodes.
    pub fn size(&self) -> usize {
        self.nodes.0 * self.nodes.1
    }

    /// Whether the waves are computed at other samples than the model's.
    pub fn is_regridded(&self) -> bool {
        self.grid != self.model_grid || self.relief.is_some()
    }

    /// The distance of its first column from the model's.
    pub fn left(&self) -> f64 {
        self.columns.start as f64 * self.model_grid.spacing().1
    }

    /// The two columns of the model on either side of a column of its grid, each with its share in it.
    pub fn columns_at(&self, column: usize) -> [(usize, f64); 2] {
        let place = column as f64 * self.grid.spacing().1 / self.model_grid.spacing().1;
        let left = (place as usize).min(self.columns.len() - 2);
        [(left, 1.0 - (place - left as f64)), (left + 1, place - left as f64)]
    }

    /// The columns of a whole model that it covers.
    pub fn of<'a>(&self, model: ArrayView3<'a, f64>) -> ArrayView3<'a, f64> {
        model.slice_move(s![.., .., self.columns.clone()])
    }

    /// Puts a changed part of the first layers back. A part's cut edges stood for all that lies beyond them, so it fades towards those.
    pub fn merge(&self, model: &mut Array3<f64>, part: ArrayView3<f64>) {
        let ramp = |from_edge: usize, fade: usize| if from_edge < fade { from_edge as f64 / fade as f64 } else { 1.0 };
        let within = model.slice_mut(s![..part.dim().0, .., self.columns.clone()]);
        Zip::indexed(within).and(part).for_each(|(.., column), old, &new| {
            let share = ramp(column, self.fades.0).min(ramp(self.columns.len() - 1 - column, self.fades.1));
            *old = if share == 1.0 { new } else { *old + share * (new - *old) };
        });
    }
}
