//! Where the ground begins: under the topography that the config names, or under the water of a model.

use fwi_io::{Position, StationTable};
use fwi_operators::{Grid, Relief};
use fwi_tomography::Surface as Profile;
use ndarray::{ArrayView2, ArrayViewMut2};

use super::properties::Reader;
use crate::config::{Config, Surface};
use crate::error::{Context, Result, bail};
use crate::measures::extremes;

/// Beyond this slope, in degrees, the cells are sheared so far that waves lose accuracy.
const STEEP: f64 = 40.0;
/// A floor that is known in whole cells is smoothed so many times, which spreads a step over some twenty columns.
const SMOOTHINGS: usize = 100;

/// What lies on the ground.
#[derive(Clone, Copy, PartialEq)]
pub enum Cover {
    Air,
    Water,
}

/// The top of the ground where it is not the first row of the model, and what lies above it.
#[derive(Clone)]
pub struct Ground {
    pub relief: Relief,
    pub cover: Cover,
}

/// The positions of the stations, as far as a topography is to be drawn through them.
#[derive(Default)]
pub struct Terrain {
    pub sources: Vec<Position>,
    pub receivers: Vec<Position>,
}

impl Ground {
    /// The ground under `model.surface`, on the grid of a reader.
    pub fn of_surface(config: &Config, surface: &Surface, terrain: &Terrain, frame: &Reader) -> Result<Self> {
        let (grid, top) = (frame.grid, frame.origin.0);
        let (dz, bottom) = (grid.spacing().0, grid.extent().0);
        let Named { name, profile } = profile_of(config, "model.surface", surface, terrain, dz)?;
        let depths = depths_along(&name, &profile, 2, frame)?;
        let (highest, lowest) = extremes(depths.iter().copied());
        let Ok(relief) = Relief::new(grid, depths) else {
            bail!(
                "{name} runs from z = {} to {} m, and must stay between {top} and {} m to be inside the model: z is depth, and a column `elevation` is height. Set model.origin for the z of the model's first row",
                highest + top,
                lowest + top,
                top + bottom - dz
            );
        };
        Ok(Self { relief, cover: Cover::Air })
    }

    /// The floor of the water that has a Vs of zero, if there is any.
    pub fn of_water(vs: ArrayView2<f64>, grid: Grid) -> Result<Option<Self>> {
        let rows: Vec<usize> =
            vs.columns().into_iter().map(|vs| vs.iter().take_while(|&&vs| vs == 0.0).count()).collect();
        if rows.iter().all(|&rows| rows == 0) {
            return Ok(None);
        }
        if let Some(column) = rows.iter().position(|rows| rows + 2 > vs.nrows()) {
            bail!(
                "model.vs is 0 down to the bottom of column {column}: keep two rows of solid under the water, or leave model.vs out for an acoustic run"
            );
        }
        let relief = Relief::new(grid, between_rows(&rows, grid.spacing().0))?;
        Ok(Some(Self { relief, cover: Cover::Water }))
    }

    /// Gives each sample above the ground the value of the first one below, unless it holds one that ground could have.
    pub fn fill(&self, mut values: ArrayViewMut2<f64>) {
        let (low, high) =
            extremes(values.indexed_iter().filter(|(at, _)| !self.relief.is_above(*at)).map(|(_, &value)| value));
        for (index, mut column) in values.columns_mut().into_iter().enumerate() {
            let (rows, first) = (self.relief.first_row(index), column[self.relief.first_row(index)]);
            let unlike = column.iter_mut().take(rows).filter(|value| !(low..=high).contains(*value));
            unlike.for_each(|value| *value = first);
        }
    }

    /// A warning if the relief is too steep anywhere. `left` is the x of the first column.
    pub fn warning(&self, dx: f64, left: f64) -> Option<String> {
        let slopes = self.relief.depths().windows(2).map(|two| ((two[1] - two[0]).abs() / dx).atan().to_degrees());
        let (column, degrees) = slopes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|most| most.1 > STEEP)?;
        let what = if self.cover == Cover::Air { "model.surface" } else { "the sea floor" };
        let x = left + column as f64 * dx;
        Some(format!(
            "{what} slopes by {degrees:.0} degrees at x = {x} m, and waves lose accuracy beyond {STEEP}: smooth it, or use a finer grid"
        ))
    }
}

/// The depths of a floor that has so many rows of water above it in each column. It lies halfway between two rows, and
/// runs smoothly from one step of theirs to the next.
pub fn between_rows(rows: &[usize], dz: f64) -> Vec<f64> {
    let last = rows.len() - 1;
    let within = |column: usize, depth: f64| depth.clamp(rows[column] as f64 - 0.99, rows[column] as f64).max(0.0);
    let mut depths: Vec<f64> = rows.iter().map(|&rows| (rows as f64 - 0.5).max(0.0)).collect();
    for _ in 0..SMOOTHINGS {
        let mean = |j: usize| 0.25 * (depths[j.saturating_sub(1)] + depths[last.min(j + 1)]) + 0.5 * depths[j];
        depths = (0..=last).map(|column| within(column, mean(column))).collect();
    }
    depths.into_iter().map(|cells| cells * dz).collect()
}

/// A surface in the coordinates of the survey, and what messages call it.
pub struct Named {
    pub name: String,
    pub profile: Profile,
}

/// The surface that a key gives.
///
/// A shot that lies more than `shallow` metres under the receivers is taken to be in a hole.
pub fn profile_of(config: &Config, key: &str, surface: &Surface, terrain: &Terrain, shallow: f64) -> Result<Named> {
    let along =
        |positions: &[Position]| positions.iter().map(|&at| [config.survey.project(at).0, at.z]).collect::<Vec<_>>();
    let (name, points) = match surface {
        Surface::File(path) => {
            let table = StationTable::read(path).context(key)?;
            (format!("{key} ({})", path.display()), along(&table.positions))
        }
        Surface::Listed(positions) => (key.to_owned(), along(positions)),
        Surface::Stations => {
            let (sources, receivers) = (along(&terrain.sources), along(&terrain.receivers));
            let (spread, (first, last)) =
                (Profile::through(receivers.clone())?, extremes(receivers.iter().map(|at| at[0])));
            // Shots in holes say nothing of the surface.
            let (among, beyond): (Vec<_>, Vec<_>) = sources.into_iter().partition(|at| (first..=last).contains(&at[0]));
            let are_buried = among.iter().any(|&[x, z]| z > spread.at(x) + shallow);
            (format!("{key} = \"stations\""), if are_buried { receivers } else { [receivers, beyond].concat() })
        }
    };
    let profile = Profile::through(points).context(&name)?;
    Ok(Named { name, profile })
}

/// The depth of a profile below the first row in each column of a reader's grid.
///
/// The profile must have at least `fewest` distinct points, and reach into the grid.
pub fn depths_along(name: &str, profile: &Profile, fewest: usize, frame: &Reader) -> Result<Vec<f64>> {
    let (grid, (top, left)) = (frame.grid, frame.origin);
    let ((first, last), right) = (extremes(profile.points().iter().map(|at| at[0])), left + grid.extent().1);
    if first > right || last < left || (fewest > 1 && first == last) {
        bail!(
            "{name} runs from x = {first} to {last} m, and the model from {left} to {right} m: give two or more points along the model, and check model.origin and survey.line"
        );
    }
    Ok((0..grid.shape().1).map(|column| profile.at(left + column as f64 * grid.spacing().1) - top).collect())
}
