use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use crate::assembly::Cell;
use crate::stretch::Stretch;
use crate::weights::Weights;
use crate::{Error, Grid, Kind, Relief, Station, Survey, Top};

/// The amplitude that would return from the absorbing layer at normal incidence, were it continuous. It is this small
/// because waves that graze the layer see only a fraction of its strength; any smaller, and the grid reflects.
const REFLECTION: f64 = 1e-8;

/// A grid, and the range of velocities for which its stencils and absorbing layer are tuned.
///
/// The range is fixed here and not read from each model, so that a matrix depends linearly on the model's parameters.
#[derive(Clone, Debug)]
pub struct Domain {
    grid: Grid,
    slowest: f64,
    fastest: f64,
    damping: f64,
    relief: Option<Relief>,
    /// Of each column of cells, from the one before the first node. There are none without a relief.
    slopes: Vec<f64>,
}

impl Domain {
    /// Tunes the grid for waves of these speeds, in m/s. A model may stray somewhat outside them.
    pub fn new(grid: Grid, velocities: RangeInclusive<f64>) -> Result<Self, Error> {
        let (a, b) = velocities.into_inner();
        [a, b].into_iter().try_for_each(|end| Error::check_positive("an end of the velocity range", end))?;
        Ok(Self { grid, slowest: a.min(b), fastest: a.max(b), damping: 0.0, relief: None, slopes: Vec::new() })
    }

    /// Models records that were multiplied by `exp(-damping t)`, by making the frequency complex. In 1/s.
    pub fn with_damping(self, damping: f64) -> Result<Self, Error> {
        if !(damping >= 0.0 && damping.is_finite()) {
            return Err(Error::Setting { what: "the time damping", value: damping, valid: "zero or positive" });
        }
        Ok(Self { damping, ..self })
    }

    /// Drapes the grid, which must have a free surface. Stations keep their true depths, and models follow the grid:
    /// [`Regridded`](crate::Regridded) takes them on a level one.
    pub fn with_relief(self, relief: Relief) -> Result<Self, Error> {
        if self.grid.top() != Top::FreeSurface {
            return Err(Error::NoSurface);
        }
        // The absorbing layer keeps the last slope, since a kink would reflect.
        let (dx, last) = (self.grid.spacing().1, self.grid.shape().1 - 1);
        let slope = |cell: usize| {
            let right = cell.saturating_sub(Grid::LAYER).clamp(1, last) as f64 * dx;
            (relief.depth(right) - relief.depth(right - dx)) / dx
        };
        Ok(Self { slopes: (0..=self.grid.nodes().1).map(slope).collect(), relief: Some(relief), ..self })
    }

    /// The grid on which the equation is solved.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// What the grid is draped over, if it is not level.
    pub fn relief(&self) -> Option<&Relief> {
        self.relief.as_ref()
    }

    /// The middle of the range of velocities, on a logarithmic scale.
    pub(crate) fn usual_speed(&self) -> f64 {
        (self.slowest * self.fastest).sqrt()
    }

    pub(crate) fn is_level(&self) -> bool {
        self.slopes.iter().all(|&slope| slope == 0.0)
    }

    /// Of the cells just before a column of nodes.
    pub(crate) fn slope(&self, column: usize) -> f64 {
        self.slopes.get(column).copied().unwrap_or(0.0)
    }

    pub(crate) fn slope_at(&self, x: f64) -> f64 {
        let dx = self.grid.spacing().1;
        self.relief().map_or(0.0, |relief| (relief.depth(x + 0.5 * dx) - relief.depth(x - 0.5 * dx)) / dx)
    }

    /// The cells around a node. There are none above a free surface.
    pub fn cells(&self, stretch: &[Stretch; 2], node: (usize, usize)) -> impl Iterator<Item = Cell> {
        let on_surface = self.grid.top() == Top::FreeSurface && node.0 == 0;
        let sides = Cell::SIDES.into_iter().filter(move |side| !on_surface || side.0 == 1);
        sides.map(move |side| Cell::new(side, stretch, node).sheared(self.slope(node.1 + side.1)))
    }

    /// The cells around a node of this column, were it inside the model.
    pub(crate) fn unstretched(&self, column: usize) -> [Cell; 4] {
        Cell::SIDES.map(|side| Cell::unstretched(side).sheared(self.slope(column + side.1)))
    }

    /// The mass stencil of a node in this column, were it inside the model. It sums to 1.
    pub fn mass(&self, weights: &Weights, column: usize) -> [[f64; 3]; 3] {
        let mut mass = [[0.0; 3]; 3];
        let couplings = self.unstretched(column).into_iter().flat_map(|cell| cell.couplings(weights));
        couplings.for_each(|c| mass[c.at.0][c.at.1] += c.mass.re);
        mass
    }

    /// A station with its depth counted from the grid's first row.
    pub(crate) fn placed(&self, station: &Station) -> Station {
        let z = self.relief().map_or(station.z, |relief| (station.z - relief.depth(station.x)).max(0.0));
        Station::new(station.x, z, station.kind)
    }

    /// Checks that the stations lie in the model and are of these kinds.
    pub fn check(&self, survey: &Survey, kinds: &[Kind]) -> Result<(), Error> {
        let Some(relief) = self.relief() else { return survey.check(&self.grid, kinds) };
        survey.check(relief.model_grid(), kinds)?;
        // A model knows its surface to half a cell.
        let slack = 0.75 * relief.model_grid().spacing().0;
        match survey.numbered().find(|(.., station)| station.z < relief.depth(station.x) - slack) {
            Some((role, number, &Station { x, z, .. })) => {
                Err(Error::Aloft { role, number, x, z, ground: relief.depth(x) })
            }
            None => Ok(()),
        }
    }

    /// The angular frequency of a frequency in Hz. Damping makes it complex.
    pub fn omega(&self, frequency: f64) -> Complex64 {
        Complex64::new(TAU * frequency, -self.damping)
    }

    /// `(omega h)^2` in (km/s)^2. Equations are multiplied by the area of a cell, which keeps their entries near 1.
    pub fn inertia(&self, frequency: f64) -> Complex64 {
        (self.omega(frequency) * self.grid.mean_spacing() * 1e-3).powi(2)
    }

    /// The stencil weights for a frequency in Hz.
    pub fn weights(&self, frequency: f64) -> Weights {
        Weights::fit(self.grid.spacing(), TAU * frequency / self.fastest, TAU * frequency / self.slowest)
    }

    /// The complex stretch of the z and the x axis.
    pub fn stretch(&self, frequency: f64) -> [Stretch; 2] {
        let grid = &self.grid;
        [
            self.stretch_of(frequency, (grid.nodes().0, grid.corner().0, grid.shape().0), grid.spacing().0),
            self.stretch_of(frequency, (grid.nodes().1, grid.corner().1, grid.shape().1), grid.spacing().1),
        ]
    }

    /// The stretch of an axis of so many `nodes`, on which the `samples` begin at the `first`.
    pub(crate) fn stretch_of(
        &self,
        frequency: f64,
        (nodes, first, samples): (usize, usize, usize),
        spacing: f64,
    ) -> Stretch {
        let thickness = Grid::LAYER as f64;
        let peak = -2.0 * self.fastest * REFLECTION.ln() / (thickness * spacing);
        let factor = |half_step: usize| {
            // The layer begins half a cell outside the model, so no stencil on a sample is stretched.
            let at = (half_step as f64 - 1.0) / 2.0 - first as f64;
            let depth = (-at - 0.5).max(at - samples as f64 + 0.5).max(0.0) / thickness;
            1.0 - Complex64::I * peak * depth.powi(3) / self.omega(frequency)
        };
        Stretch((0..=2 * nodes).map(factor).collect())
    }
}
