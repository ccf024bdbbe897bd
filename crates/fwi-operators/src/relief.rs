//! The shape of the ground's top, be it land or a sea floor.

use crate::{Error, Grid};

/// A sample this near the top of the ground, in cells, counts as below it.
const SLACK: f64 = 1e-3;

/// The depth of the ground's top under each column of a model, in metres below the model's first row.
///
/// A grid that is *draped* over it has each of its columns lowered by that depth. Its first row is then the top of the
/// ground, and its cells are parallelograms.
#[derive(Clone, Debug, PartialEq)]
pub struct Relief {
    depths: Vec<f64>,
    model_grid: Grid,
}

impl Relief {
    /// One depth for each column of the grid. At least two rows must be left below each.
    pub fn new(model_grid: Grid, depths: Vec<f64>) -> Result<Self, Error> {
        let ((_, columns), (dz, _)) = (model_grid.shape(), model_grid.spacing());
        if depths.len() != columns {
            return Err(Error::Shape { what: "the relief", found: vec![depths.len()], expected: vec![columns] });
        }
        match depths.iter().find(|depth| !(-SLACK * dz..=model_grid.extent().0 - dz).contains(*depth)) {
            Some(&value) => {
                let valid = "between the model's first row and its last but one";
                Err(Error::Setting { what: "the depth of the ground's top", value, valid })
            }
            None => Ok(Self { depths, model_grid }),
        }
    }

    /// At each column of the model.
    pub fn depths(&self) -> &[f64] {
        &self.depths
    }

    /// At any distance from the first column. Beyond the ends the slope goes on.
    pub fn depth(&self, x: f64) -> f64 {
        let place = x / self.model_grid.spacing().1;
        let before = (place as usize).min(self.depths.len() - 2);
        self.depths[before] + (place - before as f64) * (self.depths[before + 1] - self.depths[before])
    }

    /// The first row of a column of the model that is ground.
    pub fn first_row(&self, column: usize) -> usize {
        (self.depths[column] / self.model_grid.spacing().0 - SLACK).ceil() as usize
    }

    /// Whether a sample of the model, as (row, column), lies above the ground.
    pub fn is_above(&self, (row, column): (usize, usize)) -> bool {
        row < self.first_row(column)
    }

    /// A grid with the model's cells that reaches the model's bottom everywhere, once it is draped.
    pub fn grid(&self) -> Grid {
        let highest = self.depths.iter().copied().fold(f64::MAX, f64::min);
        let above = (highest / self.model_grid.spacing().0 + SLACK) as usize;
        self.model_grid.lowered(above)
    }

    pub(crate) fn model_grid(&self) -> &Grid {
        &self.model_grid
    }
}
