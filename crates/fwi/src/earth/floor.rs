//! The sea floor of an acoustic model. It lies between two rows, since half a cell turns the phase of every multiple.

use fwi_records::statistics::extremes;
use fwi_start::{SeaFloor, WATER_SPEED, WATER_SPEEDS};
use fwi_survey::{Description, Frame, Profile, Terrain, between_rows};
use ndarray::{Array3, Axis};

use super::{Earth, Purpose};
use crate::config::ModelConfig;
use crate::error::{Result, bail};
use crate::parts::Parameter;

/// The boundary between fixed water and the sediment that is inverted.
pub struct Floor {
    /// In metres below the first row, for each column. Unless they are stated, the inversion refines them.
    pub depths: Vec<f64>,
    /// For each column, the first row of sediment.
    pub first_rows: Vec<usize>,
    pub is_stated: bool,
}

impl Floor {
    /// The floor of `model.sea_floor`, on a grid.
    pub fn stated(description: &Description, floor: &SeaFloor, frame: &Frame) -> Result<Self> {
        let grid = frame.grid;
        let top = frame.origin.0;
        let dz = grid.spacing().0;
        let bottom = grid.extent().0;
        let depths = match floor {
            SeaFloor::Level(z) => vec![z - top; grid.shape().1],
            SeaFloor::Along(surface) => {
                frame.depths_along(&Profile { name: "the sea floor".into(), surface: surface.clone() }, 1)?
            }
            SeaFloor::Table(table) => {
                frame.depths_along(&Profile::of(description, "model.sea_floor", table, &Terrain::default(), dz)?, 1)?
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

    /// The floor under the cells that are water, if every column has known water of one density over sediment.
    ///
    /// It is needed only beside a step in density. A cell of mixed velocity stands for a floor between rows well enough.
    pub fn found(earth: &Earth, purpose: Purpose, is_recorded: bool) -> Option<Self> {
        let (nz, nx) = earth.frame.grid.shape();
        let water = &earth.materials.water;
        let vp = earth.start.index_axis(Axis(0), earth.fast);
        let first_rows: Vec<usize> =
            (0..nx).map(|column| (0..nz).take_while(|&row| water[(row, column)]).count()).collect();
        let is_needed = earth.sampling.has_interfaces && earth.equation.models_water();
        let density = earth.materials.density(&earth.start, vp, &(0..nx)).filter(|_| is_needed)?;
        // The equation takes the water from the start. Synthetic data need no more than their own grid.
        let is_known = |at: (usize, usize)| match purpose {
            Purpose::Invert => is_recorded && earth.fixed[at],
            Purpose::Simulate => earth.reference.as_ref().is_none_or(|exact| exact[(earth.fast, at.0, at.1)] == vp[at]),
        };
        let is_sea = |(column, rows): (usize, &usize)| {
            let is_plain =
                |row: usize| is_known((row, column)) && (density[(row, column)] / density[(0, 0)] - 1.0).abs() < 0.05;
            (1..nz).contains(rows) && (0..*rows).all(is_plain)
        };
        let depths = first_rows
            .iter()
            .enumerate()
            .all(is_sea)
            .then(|| between_rows(&first_rows, earth.frame.grid.spacing().0))?;
        Some(Self { depths, first_rows, is_stated: false })
    }

    pub fn is_above(&self, (row, column): (usize, usize)) -> bool {
        row < self.first_rows[column]
    }

    /// Puts water above the floor, where a model has none. Where an elastic model has water below, the solid reaches up.
    pub fn flood(&self, model: &mut Array3<f64>, config: &ModelConfig) {
        let (layers, nz, nx) = model.dim();
        let vp = config.find(Parameter::VP);
        let vs = config.find(Parameter::VS);
        for (row, column) in (0..nz).rev().flat_map(|row| (0..nx).map(move |column| (row, column))) {
            if self.is_above((row, column)) {
                let not_water = vp.filter(|&vp| !WATER_SPEEDS.contains(&model[(vp, row, column)]));
                not_water.into_iter().for_each(|vp| model[(vp, row, column)] = WATER_SPEED);
                vs.into_iter().for_each(|vs| model[(vs, row, column)] = 0.0);
            } else if vs.is_some_and(|vs| model[(vs, row, column)] == 0.0) && row + 1 < nz {
                (0..layers).for_each(|layer| model[(layer, row, column)] = model[(layer, row + 1, column)]);
            }
        }
    }
}
