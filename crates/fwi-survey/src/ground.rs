//! Where the ground begins: under the topography that the config names, or under the water of a model.

use fwi_io::{Position, StationTable};
use fwi_operators::{Grid, Relief};
use fwi_records::statistics::extremes;
use fwi_tomography::Surface;
use ndarray::{ArrayView2, ArrayViewMut2};

use crate::{Context, Description, Result, Topography, refuse};

/// Beyond this slope, in degrees, the cells are sheared so far that waves lose accuracy.
const STEEP: f64 = 40.0;
/// A floor that is known in whole cells is smoothed so many times, which spreads a step over some twenty columns.
const SMOOTHINGS: usize = 100;

/// What lies on the ground.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cover {
    /// The relief is a free surface.
    Air,
    /// The relief is the sea floor over a solid.
    Water,
}

/// The top of the ground where it is not the first row of the model, and what lies above it.
#[derive(Clone, Debug)]
pub struct Ground {
    /// Its depth below the first row in each column.
    pub relief: Relief,
    /// What lies above it.
    pub cover: Cover,
}

/// The positions of the stations, as far as a topography is to be drawn through them.
#[derive(Debug, Default)]
pub struct Terrain {
    /// Those of the sources, perhaps with repeats.
    pub sources: Vec<Position>,
    /// Those of the receivers, perhaps with repeats.
    pub receivers: Vec<Position>,
}

impl Ground {
    /// The floor of the water that has a Vs of zero, if there is any.
    pub fn of_water(vs: ArrayView2<f64>, grid: Grid) -> Result<Option<Self>> {
        let rows: Vec<usize> =
            vs.columns().into_iter().map(|vs| vs.iter().take_while(|&&vs| vs == 0.0).count()).collect();
        if rows.iter().all(|&rows| rows == 0) {
            return Ok(None);
        }
        if let Some(column) = rows.iter().position(|rows| rows + 2 > vs.nrows()) {
            refuse!(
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
            let rows = self.relief.first_row(index);
            let first = column[self.relief.first_row(index)];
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
    let last = rows.len().saturating_sub(1);
    let within = |column: usize, depth: f64| depth.clamp(rows[column] as f64 - 0.99, rows[column] as f64).max(0.0);
    let mut depths: Vec<f64> = rows.iter().map(|&rows| (rows as f64 - 0.5).max(0.0)).collect();
    for _ in 0..SMOOTHINGS {
        let mean = |j: usize| 0.25 * (depths[j.saturating_sub(1)] + depths[last.min(j + 1)]) + 0.5 * depths[j];
        depths = (0..rows.len()).map(|column| within(column, mean(column))).collect();
    }
    depths.into_iter().map(|cells| cells * dz).collect()
}

/// A surface in the coordinates of the survey, and what messages call it.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The key that gave it, with any file.
    pub name: String,
    /// Its z along the line.
    pub surface: Surface,
}

impl Profile {
    /// The surface that a `key` of a survey gives.
    ///
    /// If it runs through the stations, a shot that lies more than `shallow` metres under the receivers is taken to be in a hole.
    pub fn of(
        description: &Description,
        key: &str,
        given: &Topography,
        terrain: &Terrain,
        shallow: f64,
    ) -> Result<Self> {
        let along = |positions: &[Position]| Vec::from_iter(positions.iter().map(|&at| description.in_section(at)));
        let (name, points) = match given {
            Topography::File(path) => {
                let table = StationTable::read(path).context(key)?;
                (format!("{key} ({})", path.display()), along(&table.positions))
            }
            Topography::Listed(positions) => (key.to_owned(), along(positions)),
            Topography::Stations => {
                let receivers = along(&terrain.receivers);
                let spread = Surface::through(receivers.clone())?;
                let (first, last) = extremes(receivers.iter().map(|at| at[0]));
                // Shots in holes say nothing of the surface.
                let (among, beyond): (Vec<_>, Vec<_>) =
                    along(&terrain.sources).into_iter().partition(|at| (first..=last).contains(&at[0]));
                let are_buried = among.iter().any(|&[x, z]| z > spread.at(x) + shallow);
                (format!("{key} = \"stations\""), if are_buried { receivers } else { [receivers, beyond].concat() })
            }
        };
        Ok(Self { surface: Surface::through(points).context(&name)?, name })
    }
}
