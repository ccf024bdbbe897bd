//! The starting models on the grid.

use fwi_operators::{Grid, Top};
use fwi_records::statistics::Span;
use fwi_survey::{Context, Frame, Profile, Result, check_memory, refuse, terrain};
use ndarray::Array2;

use crate::given::Given;

/// The standard deviations of a blur down and across, as parts of a Fresnel zone's width.
const BLUR: (f64, f64) = (0.2, 0.7);
/// The least that an inversion takes for each cell, in bytes.
const PER_CELL: f64 = 1000.0;
/// The most cells that a model may have.
pub const MOST_CELLS: usize = 1 << 26;

/// Refuses a grid of (nz, nx) samples that no inversion could fit in memory, before its arrays are made.
pub fn check_size((nz, nx): (usize, usize)) -> Result<()> {
    if nz.saturating_mul(nx) > MOST_CELLS {
        refuse!("model.shape has more than {MOST_CELLS} cells");
    }
    check_memory(PER_CELL * (nz * nx) as f64, format_args!("a model of {nz} x {nx} samples"), "coarsen or crop it")
}

impl Given {
    /// The grid that has been stated or chosen, under any topography.
    pub(crate) fn frame(&self) -> Result<Frame> {
        let spacing = self.spacing.context("model.spacing is missing: give the metres between samples")?;
        let shape = self.shape.context("model.shape = [nz, nx] is needed")?;
        check_size(shape)?;
        let grid = Grid::new(shape, spacing, if self.free_surface { Top::FreeSurface } else { Top::Absorbing })?;
        let frame = Frame::new(grid, self.origin.unwrap_or_default());
        match &self.survey.surface {
            Some(surface) => {
                frame.under(&Profile::of(&self.survey, "model.surface", surface, &terrain(&self.survey)?, spacing.0)?)
            }
            None => Ok(frame),
        }
    }
}

/// Some values by `[x, z]`, on a grid.
pub fn sample(frame: &Frame, value: impl Fn([f64; 2]) -> f64) -> Array2<f64> {
    Array2::from_shape_fn(frame.grid.shape(), |at| value(frame.position(at)))
}

/// Some velocities as a start, within any bounds. In single precision they are the same on any machine, so a checkpoint can move.
pub fn finished(velocities: &Array2<f64>, bounds: Option<Span>) -> Array2<f64> {
    let (low, high) = bounds.unwrap_or((0.0, f64::INFINITY));
    velocities.mapv(|speed| f64::from(speed as f32).max(low).min(high))
}

/// A tomogram without the detail that is smaller than a Fresnel zone of this width, which rays cannot tell (Williamson 1991).
/// The waveforms find that detail better than they undo a wrong guess at it.
pub fn blurred(frame: &Frame, vp: &Array2<f64>, zone: f64) -> Array2<f64> {
    let (dz, dx) = frame.grid.spacing();
    fwi_operators::smooth(vp.recip().view(), (BLUR.0 * zone / dz, BLUR.1 * zone / dx)).recip()
}
