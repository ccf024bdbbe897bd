//! The grid of a model and the top of its ground, among which the stations are placed.

use fwi_operators::{Grid, Kind, Relief};
use fwi_records::statistics::{extremes, quantile};
use fwi_tomography::{Section, Surface};
use ndarray::ArrayView2;

use crate::ground::{Cover, Ground, Profile};
use crate::{Result, refuse};

/// Rays are traced on cells of which the longest spans at most so many.
const RAY_CELLS: f64 = 160.0;

/// Where a model lies.
#[derive(Clone, Debug)]
pub struct Frame {
    /// The grid of the model.
    pub grid: Grid,
    /// `(z, x)` of the first sample, in the survey's coordinates.
    pub origin: (f64, f64),
    /// The topography, or the floor of water over a solid. Without either, the ground begins at the first row.
    pub ground: Option<Ground>,
}

/// What the sources exert, and what the receivers may record.
#[derive(Clone, Copy, Debug)]
pub struct Kinds {
    /// What all sources are.
    pub source: Kind,
    /// The components that are kept.
    pub receivers: &'static [Kind],
    /// Whether the physics carries motion. If it does not, vertical geophones are used only where there is no hydrophone.
    pub has_motion: bool,
}

impl Kinds {
    /// Explosions and hydrophones.
    pub const ACOUSTIC: Self = Self { source: Kind::Pressure, receivers: &[Kind::Pressure], has_motion: false };
}

impl Frame {
    /// A frame whose ground begins at its first row.
    pub fn new(grid: Grid, origin: (f64, f64)) -> Self {
        Self { grid, origin, ground: None }
    }

    /// The same with air above a profile.
    pub fn under(self, surface: &Profile) -> Result<Self> {
        let top = self.origin.0;
        let depths = self.depths_along(surface, 2)?;
        let (highest, lowest) = extremes(depths.iter().copied());
        let Ok(relief) = Relief::new(self.grid, depths) else {
            refuse!(
                "{} runs from z = {} to {} m, and must stay between {top} and {} m to be inside the model: z is depth, and a column `elevation` is height. Set model.origin for the z of the model's first row",
                surface.name,
                highest + top,
                lowest + top,
                top + self.grid.extent().0 - self.grid.spacing().0
            );
        };
        Ok(Self { ground: Some(Ground { relief, cover: Cover::Air }), ..self })
    }

    /// The depth of a profile below the first row in each column. It must have the `fewest` distinct points, and reach into the grid.
    pub fn depths_along(&self, Profile { name, surface }: &Profile, fewest: usize) -> Result<Vec<f64>> {
        let (top, left) = self.origin;
        let right = left + self.grid.extent().1;
        let (first, last) = extremes(surface.points().iter().map(|at| at[0]));
        if first > right || last < left || (fewest > 1 && first == last) {
            refuse!(
                "{name} runs from x = {first} to {last} m, and the model from {left} to {right} m: give two or more points along the model, and check model.origin and survey.line"
            );
        }
        Ok((0..self.grid.shape().1).map(|column| surface.at(self.position((0, column))[0]) - top).collect())
    }

    /// The `[x, z]` of a (row, column), in the survey's coordinates.
    pub fn position(&self, (row, column): (usize, usize)) -> [f64; 2] {
        let (dz, dx) = self.grid.spacing();
        [self.origin.1 + column as f64 * dx, self.origin.0 + row as f64 * dz]
    }

    /// The (row, column) that is nearest to an `[x, z]`.
    pub fn nearest(&self, [x, z]: [f64; 2]) -> (usize, usize) {
        let (dz, dx) = self.grid.spacing();
        let (nz, nx) = self.grid.shape();
        let index = |metres: f64, cell: f64, count: usize| ((metres / cell).round() as usize).min(count - 1);
        (index(z - self.origin.0, dz, nz), index(x - self.origin.1, dx, nx))
    }

    /// Some velocities on the grid, as a section in which to trace rays of up to the `longest` offset.
    pub fn section(&self, velocities: ArrayView2<f64>, longest: f64) -> Result<Section> {
        let (top, left) = self.origin;
        let (depth, width) = self.grid.extent();
        let (dz, dx) = self.grid.spacing();
        let on_relief = |(column, depth): (usize, &f64)| [left + column as f64 * dx, top + depth];
        let surface =
            self.topography().map(|relief| Surface::through(relief.depths().iter().enumerate().map(on_relief)));
        let surface = surface.transpose()?.unwrap_or(Surface::level(top));
        // However short the rays are, the section has no more than a million nodes.
        let cell = dz.min(dx).max(longest / RAY_CELLS).max(1e-3 * (depth * width).sqrt());
        Ok(Section::new(surface, left..=left + width, depth, cell, |at| velocities[self.nearest(at)])?)
    }

    /// The relief that grids are draped over: the topography, or the floor of the water on a solid.
    pub fn relief(&self) -> Option<&Relief> {
        self.ground.as_ref().map(|ground| &ground.relief)
    }

    /// The relief, if air lies above it.
    pub fn topography(&self) -> Option<&Relief> {
        self.relief().filter(|_| !self.is_marine())
    }

    /// Whether water lies on a solid.
    pub fn is_marine(&self) -> bool {
        self.ground.as_ref().is_some_and(|ground| ground.cover == Cover::Water)
    }

    /// Whether a (row, column) lies above the topography.
    pub fn is_air(&self, at: (usize, usize)) -> bool {
        self.topography().is_some_and(|relief| relief.is_above(at))
    }

    /// The z of the ground's top, at a distance from the first column. Without a relief, it is the z of the first row.
    pub fn surface(&self, x: f64) -> f64 {
        self.origin.0 + self.relief().map_or(0.0, |relief| relief.depth(x.clamp(0.0, self.grid.extent().1)))
    }

    /// The depth of a sample below the ground's top.
    pub fn depth_of(&self, (row, column): (usize, usize)) -> f64 {
        self.position((row, column))[1] - self.surface(column as f64 * self.grid.spacing().1)
    }

    /// The median along the line of some values on the grid, at a depth below the ground's top.
    pub fn usual(&self, values: ArrayView2<f64>, depth: f64) -> f64 {
        let (dz, dx) = self.grid.spacing();
        let row = |column: usize| ((self.surface(column as f64 * dx) - self.origin.0 + depth) / dz).round() as usize;
        let columns = values.columns().into_iter().enumerate();
        quantile(columns.filter_map(|(column, values)| values.get(row(column)).or(values.last()).copied()), 0.5)
    }

    /// Whether a station at this distance and this z stands on the ground's top.
    pub(crate) fn is_on_top(&self, x: f64, z: f64) -> bool {
        let top = self.surface(x);
        let dz = self.grid.spacing().0;
        if self.ground.is_some() { z < top + 0.5 * dz } else { (z - top).abs() < 0.01 * dz }
    }

    /// Whether a station of this kind cannot lie above the relief. A hydrophone in water can.
    pub(crate) fn must_be_grounded(&self, kind: Kind) -> bool {
        self.ground.is_some() && !(self.is_marine() && kind == Kind::Pressure)
    }

    /// The warning for a station that lies so many metres above the relief. Above a sea floor that is an error.
    pub(crate) fn aloft(&self, metres: f64, whence: &str) -> Result<String> {
        if self.is_marine() {
            refuse!(
                "{whence}: a geophone or a force lies {metres:.1} m above the sea floor: correct its depth or the water's, or set survey.components = \"pressure\" for hydrophones"
            );
        }
        Ok(format!("stations lie up to {metres:.1} m above model.surface, and are put down on it ({whence})"))
    }
}
