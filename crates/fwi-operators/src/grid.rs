use ndarray::ArrayView2;

use crate::Error;

/// What waves meet at z = 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Top {
    /// An absorbing layer, as on the other three sides.
    Absorbing,
    /// No pressure or traction on the model's first row.
    FreeSurface,
}

/// The model's samples, and the nodes of the absorbing layer around them.
///
/// A *sample* is indexed (row, column) from the model's corner at x = z = 0. A *node* is indexed from the corner of the
/// absorbing layer, and nodes are numbered row by row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    shape: (usize, usize),
    spacing: (f64, f64),
    top: Top,
    /// The rows of nodes that water has above the samples.
    water: usize,
}

impl Grid {
    /// The fewest points per wavelength that an operator accepts. Phase errors grow quickly below four.
    pub const FEWEST_POINTS: f64 = crate::error::FEWEST_POINTS;
    /// The thickness of the absorbing layer, in nodes.
    pub(crate) const LAYER: usize = 12;

    /// A grid of `(nz, nx)` samples that are `(dz, dx)` metres apart.
    pub fn new(shape: (usize, usize), spacing: (f64, f64), top: Top) -> Result<Self, Error> {
        Error::check_positive("the vertical spacing", spacing.0)?;
        Error::check_positive("the horizontal spacing", spacing.1)?;
        for (what, samples) in [("the number of rows", shape.0), ("the number of columns", shape.1)] {
            if !(2..=1 << 20).contains(&samples) {
                return Err(Error::Setting { what, value: samples as f64, valid: "from 2 to 1048576" });
            }
        }
        Ok(Self { shape, spacing, top, water: 0 })
    }

    /// The same rectangle with the fewest samples that are at most `spacing` apart. An axis gets at most `finest`
    /// times the cells that it has.
    pub fn with_cells(&self, spacing: f64, finest: usize) -> Self {
        let axis = |samples: usize, step: f64| {
            let length = (samples - 1) as f64 * step;
            let cells = ((length / spacing).ceil() as usize).clamp(1, (samples - 1) * finest.max(1));
            (cells + 1, if cells + 1 == samples { step } else { length / cells as f64 })
        };
        let ((nz, dz), (nx, dx)) = (axis(self.shape.0, self.spacing.0), axis(self.shape.1, self.spacing.1));
        Self { shape: (nz, nx), spacing: (dz, dx), ..*self }
    }

    /// The same without its first `rows`, and with a free surface.
    pub(crate) fn lowered(&self, rows: usize) -> Self {
        Self { shape: (self.shape.0 - rows, self.shape.1), top: Top::FreeSurface, ..*self }
    }

    pub(crate) fn under_water(&self, rows: usize, top: Top) -> Self {
        Self { water: rows, top, ..*self }
    }

    /// Whether a node belongs to water above the samples, which no model changes.
    pub fn is_water(&self, (row, _): (usize, usize)) -> bool {
        (self.corner().0 - self.water..self.corner().0).contains(&row)
    }

    /// The model's `(nz, nx)`.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// `(dz, dx)` in metres.
    pub fn spacing(&self) -> (f64, f64) {
        self.spacing
    }

    /// The boundary at z = 0.
    pub fn top(&self) -> Top {
        self.top
    }

    /// The depth and the distance of the last sample, in metres.
    pub fn extent(&self) -> (f64, f64) {
        self.position((self.shape.0 - 1, self.shape.1 - 1))
    }

    /// The rows and columns of nodes.
    pub fn nodes(&self) -> (usize, usize) {
        (self.corner().0 + self.shape.0 + Self::LAYER, self.shape.1 + 2 * Self::LAYER)
    }

    /// The node on which the model's first sample lies.
    pub fn corner(&self) -> (usize, usize) {
        (self.water + if self.top == Top::FreeSurface { 0 } else { Self::LAYER }, Self::LAYER)
    }

    /// The sample nearest to a node. The absorbing layer takes its properties from it.
    pub fn nearest_sample(&self, (row, column): (usize, usize)) -> (usize, usize) {
        let (top, left) = self.corner();
        (row.saturating_sub(top).min(self.shape.0 - 1), column.saturating_sub(left).min(self.shape.1 - 1))
    }

    /// The sample on a node, unless the node is in the absorbing layer.
    pub fn sample(&self, node: (usize, usize)) -> Option<(usize, usize)> {
        let (sample, (top, left)) = (self.nearest_sample(node), self.corner());
        ((sample.0 + top, sample.1 + left) == node).then_some(sample)
    }

    /// Points per wavelength along the coarser axis.
    pub fn points_per_wavelength(&self, velocity: f64, frequency: f64) -> f64 {
        velocity / (frequency * self.spacing.0.max(self.spacing.1))
    }

    /// `(z, x)` of a sample.
    pub(crate) fn position(&self, (row, column): (usize, usize)) -> (f64, f64) {
        (row as f64 * self.spacing.0, column as f64 * self.spacing.1)
    }

    /// The side of a square with the area of a cell.
    pub(crate) fn mean_spacing(&self) -> f64 {
        (self.spacing.0 * self.spacing.1).sqrt()
    }

    /// Checks that an array covers the grid, in so many layers if it has any. `what` names it in the error.
    pub fn check_shape(&self, what: &'static str, found: &[usize], layers: Option<usize>) -> Result<(), Error> {
        let expected: Vec<usize> = layers.into_iter().chain([self.shape.0, self.shape.1]).collect();
        if found == expected { Ok(()) } else { Err(Error::Shape { what, found: found.to_vec(), expected }) }
    }

    /// Checks that a property covers the grid with finite, positive values.
    pub fn check_property(&self, what: &'static str, values: ArrayView2<f64>) -> Result<(), Error> {
        self.check_shape(what, values.shape(), None)?;
        match values.indexed_iter().find(|(_, value)| !(**value > 0.0 && value.is_finite())) {
            Some((sample, &value)) => {
                let (z, x) = self.position(sample);
                Err(Error::Value { what, value, x, z })
            }
            None => Ok(()),
        }
    }

    /// Checks that the grid carries the slowest wave of a model at a frequency.
    pub fn check_sampling(&self, wave: &'static str, model: ArrayView2<f64>, frequency: f64) -> Result<(), Error> {
        Error::check_positive("the frequency", frequency)?;
        let slowest = model.indexed_iter().min_by(|a, b| a.1.total_cmp(b.1));
        let Some((sample, &velocity)) = slowest else { return Ok(()) };
        let (points, (z, x)) = (self.points_per_wavelength(velocity, frequency), self.position(sample));
        let highest = frequency * points / Self::FEWEST_POINTS;
        if points >= Self::FEWEST_POINTS {
            return Ok(());
        }
        Err(Error::Undersampled { frequency, points, wave, velocity, highest, x, z })
    }
}
