//! Water over a fluid sediment, with the floor between the rows of a level grid.

use ndarray::Array2;

use crate::{Error, Grid};

/// The water above an [`Acoustic`](crate::Acoustic) medium, down to a floor at any depth.
///
/// A floor that is rounded to a row reflects up to half a cell too early or too late, and its multiples add that error up.
/// Here the step at the floor is filtered to the wavenumbers that the grid carries, so it reflects from its true depth.
#[derive(Clone, Debug)]
pub struct SeaFloor {
    /// In rows of the grid, for each of its columns.
    rows: Vec<f64>,
    /// In m/s, of the grid's shape.
    pub(crate) speed: Array2<f64>,
    /// In the units of the sediment's density.
    pub(crate) density: f64,
}

impl SeaFloor {
    /// The rows on either side of the floor over which its step is spread.
    pub const REACH: usize = 2;

    /// `depths` are in metres below the first row, one for each column of the grid.
    ///
    /// The water's `speed` has the grid's shape. It is read down to two rows below the floor, as the sediment's properties
    /// are up to two rows above it, so continue each across the floor.
    pub fn new(grid: &Grid, depths: &[f64], speed: Array2<f64>, density: f64) -> Result<Self, Error> {
        grid.check_property("the speed of the water", speed.view())?;
        Error::check_positive("the density of the water", density)?;
        if depths.len() != grid.shape().1 {
            return Err(Error::Shape {
                what: "the sea floor",
                found: vec![depths.len()],
                expected: vec![grid.shape().1],
            });
        }
        if let Some(&value) = depths.iter().find(|depth| !depth.is_finite()) {
            return Err(Error::Setting { what: "the depth of the sea floor", value, valid: "finite" });
        }
        Ok(Self { rows: depths.iter().map(|depth| depth / grid.spacing().0).collect(), speed, density })
    }

    /// The share of sediment at a node.
    pub(crate) fn sediment_at(&self, grid: &Grid, node: (usize, usize)) -> f64 {
        step(node.0 as f64 - grid.corner().0 as f64 - self.rows[grid.nearest_sample(node).1])
    }

    /// The share of sediment in the cell whose lower right corner is this node.
    pub(crate) fn sediment_before(&self, grid: &Grid, (row, column): (usize, usize)) -> f64 {
        let floor = |column: usize| self.rows[grid.nearest_sample((row, column)).1];
        step(row as f64 - 0.5 - grid.corner().0 as f64 - 0.5 * (floor(column.saturating_sub(1)) + floor(column)))
    }
}

/// A step from 0 to 1 at zero, filtered by Keys's cubic convolution kernel. The distance is in cells.
fn step(distance: f64) -> f64 {
    let t = distance.abs();
    let half = match t {
        2.0.. => 0.5,
        1.0.. => t * (2.0 + t * (-2.0 + t * (5.0 / 6.0 - t / 8.0))) - 1.0 / 6.0,
        _ => t * (1.0 + t * t * (0.375 * t - 5.0 / 6.0)),
    };
    0.5 + half.copysign(distance)
}
