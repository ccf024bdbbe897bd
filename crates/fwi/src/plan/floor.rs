//! The sea floor of an acoustic model. It lies between two rows, since half a cell turns the phase of every multiple.

use fwi_operators::Grid;
use ndarray::{Array3, ArrayView2};

use super::ground::{between_rows, profile_of};
use super::medium::WATER_SPEEDS;
use crate::config::{Config, SeaFloor};
use crate::error::{Result, bail};
use crate::measures::extremes;

/// Of water whose speed the start does not give, in m/s.
const WATER_SPEED: f64 = 1500.0;

pub struct Floor {
    /// In metres below the first row, for each column. Unless they are stated, the inversion refines them.
    pub depths: Vec<f64>,
    /// For each column, the first row of sediment.
    pub first_rows: Vec<usize>,
    pub is_stated: bool,
}

impl Floor {
    /// That of `model.sea_floor`, in a grid whose first sample lies at `(top, left)`.
    pub fn stated(config: &Config, floor: &SeaFloor, grid: Grid, (top, left): (f64, f64)) -> Result<Self> {
        let ((dz, dx), (bottom, width)) = (grid.spacing(), grid.extent());
        let columns = (0..grid.shape().1).map(|column| left + column as f64 * dx);
        let depths: Vec<f64> = match floor {
            SeaFloor::Level(z) => columns.map(|_| z - top).collect(),
            SeaFloor::Table(table) => {
                let (name, profile) = profile_of(config, ("model.sea_floor", table), dz)?;
                let (first, last) = extremes(profile.points().iter().map(|at| at[0]));
                if first > left + width || last < left {
                    bail!(
                        "{name} runs from x = {first} to {last} m, and the model from {left} to {} m: give points along the model, and check model.origin and survey.line",
                        left + width
                    );
                }
                columns.map(|x| profile.at(x) - top).collect()
            }
        };
        let (highest, lowest) = extremes(depths.iter().copied());
        if highest <= 0.0 || lowest > bottom - dz {
            bail!(
                "model.sea_floor runs from z = {} to {} m, and must lie below {top} m and no deeper than {} m to be inside the model: give depths in metres, positive downwards",
                highest + top,
                lowest + top,
                top + bottom - dz
            );
        }
        let first_rows = depths.iter().map(|depth| (depth / dz - 1e-9).ceil() as usize).collect();
        Ok(Self { depths, first_rows, is_stated: true })
    }

    /// The floor of the cells that are water, if every column has water over sediment.
    pub fn under(water: ArrayView2<bool>, grid: Grid) -> Option<Self> {
        let rows = |column: usize| (0..water.nrows()).take_while(|&row| water[(row, column)]).count();
        let first_rows: Vec<usize> = (0..water.ncols()).map(rows).collect();
        let is_sea = first_rows.iter().all(|rows| (1..water.nrows()).contains(rows));
        is_sea.then(|| Self { depths: between_rows(&first_rows, grid.spacing().0), first_rows, is_stated: false })
    }

    /// Whether all values above it pass a test, which gets their row and column.
    pub fn all_above(&self, test: impl Fn((usize, usize)) -> bool) -> bool {
        self.first_rows.iter().enumerate().all(|(column, &rows)| (0..rows).all(|row| test((row, column))))
    }

    pub fn is_above(&self, (row, column): (usize, usize)) -> bool {
        row < self.first_rows[column]
    }

    /// Puts water above the floor, where a model has none. Where an elastic model has water below, the solid reaches up.
    pub fn flood(&self, model: &mut Array3<f64>) {
        let (layers, nz, nx) = model.dim();
        for (row, column) in (0..nz).rev().flat_map(|row| (0..nx).map(move |column| (row, column))) {
            if self.is_above((row, column)) {
                let vp = &mut model[(0, row, column)];
                *vp = if WATER_SPEEDS.contains(vp) { *vp } else { WATER_SPEED };
                (1..layers).for_each(|layer| model[(layer, row, column)] = 0.0);
            } else if layers > 1 && model[(1, row, column)] == 0.0 && row + 1 < nz {
                (0..layers).for_each(|layer| model[(layer, row, column)] = model[(layer, row + 1, column)]);
            }
        }
    }
}
