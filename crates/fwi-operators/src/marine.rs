//! Water over a solid.
//!
//! The water has rows of its own, spread evenly from the sea's surface to its floor. Its last row and the solid's first
//! both lie on the floor. So the floor is no staircase, no node has more than two unknowns, and coupling the two rows
//! stays within nine points.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayView2, ArrayView3, s};
use num_complex::Complex64;

use crate::assembly::{Cell, Stencil, assemble, empty_stencil};
use crate::elastic::{PER_PASCAL, station};
use crate::sampling::{self, Line, Weight, one_sided, outer, sinc, spread};
use crate::stretch::Stretch;
use crate::weights::Weights;
use crate::{Elastic, Error, Gradients, Grid, Kind, Offset, Operator, Physics, Relief, Slopes, Station, Survey, Top};

/// Interpolation needs so many cells of water.
const FEWEST_ROWS: usize = 7;
/// Where the floor comes up to the surface, the water keeps this depth, in cells. Its pressure is then next to zero.
const SHALLOWEST: f64 = 0.02;

/// Pressure waves in water, coupled to [`Elastic`] waves beneath a sea floor of any depth and slope.
///
/// Its models are those of the solid, on its draped grid: [`Regridded`](crate::Regridded) takes them on a level one. The
/// water never changes, and has no attenuation.
///
/// A station of the kind [`Kind::Pressure`] is a hydrophone or an explosion. So that its data are of the size of
/// displacements, and any two stations can trade places, it has a unit of its own: see [`Self::pascals`]. Other stations
/// lie on or below the floor.
#[derive(Clone, Debug)]
pub struct Marine {
    solid: Elastic,
    floor: Relief,
    grid: Grid,
    /// Of the cells of water, by row and by column of nodes, less one: km/s and g/cm^3.
    speed: Array2<f64>,
    density: Array2<f64>,
}

/// What is the same for all nodes of the water at one frequency.
struct Sea<'a> {
    marine: &'a Marine,
    omega: Complex64,
    stretch: [Stretch; 2],
    /// For each column of cells.
    weights: Vec<Weights>,
}

/// The slopes of the solid's equations, whose first row lies under so many of the water.
struct Sunk<'a>(&'a dyn Slopes, usize);

impl Slopes for Sunk<'_> {
    fn at(&self, (row, column): (usize, usize), equation: usize, neighbour: Offset, component: usize) -> Complex64 {
        self.0.at((row + self.1, column), equation, neighbour, component)
    }
}

impl Marine {
    /// The bulk modulus in pascals at which an explosion's moment is taken: it makes room for 1 / that many m^3.
    pub const BULK_MODULUS: f64 = 2.25e9;

    /// The pascals in one unit of a hydrophone's data. An explosion likewise injects a volume of -1 / that.
    pub fn pascals(frequency: f64) -> f64 {
        1e6 * TAU * frequency
    }

    /// `solid` is draped over the floor, and `top` is what bounds the water.
    ///
    /// `speed` in m/s and `density` in kg/m^3 lie on the model's grid, and are read above the floor.
    pub fn new(solid: Elastic, top: Top, speed: ArrayView2<f64>, density: ArrayView2<f64>) -> Result<Self, Error> {
        let floor = solid.relief().ok_or(Error::NoFloor)?.clone();
        let model_grid = floor.model_grid();
        model_grid.check_property("the speed of the water", speed)?;
        model_grid.check_property("the density of the water", density)?;
        let cells = Self::rows(&floor, solid.grid()) - 1;
        let grid = solid.grid().under_water(cells + 1, top);

        let ((dz, dx), step) = (model_grid.spacing(), grid.spacing().1);
        let of_cells = |values: ArrayView2<f64>| {
            Array2::from_shape_fn((cells, grid.nodes().1 + 1), |(row, cell)| {
                let x = (cell as f64 - 0.5 - Grid::LAYER as f64) * step;
                let column = ((x / dx).round() as usize).min(model_grid.shape().1 - 1);
                let z = floor.depths()[column] * (row as f64 + 0.5) / cells as f64;
                1e-3 * values[(((z / dz).round() as usize).min(floor.first_row(column).saturating_sub(1)), column)]
            })
        };
        Ok(Self { speed: of_cells(speed), density: of_cells(density), solid, floor, grid })
    }

    /// The rows of nodes that the water takes, from its surface to a floor, over a solid with this grid.
    pub fn rows(floor: &Relief, solid: &Grid) -> usize {
        let deepest = floor.depths().iter().copied().fold(0.0, f64::max);
        ((deepest / solid.spacing().0).ceil() as usize).max(FEWEST_ROWS) + 1
    }

    /// The rows of nodes at the sea's surface and at its floor.
    fn water_rows(&self) -> (usize, usize) {
        (self.grid.corner().0 - 1 - self.speed.nrows(), self.grid.corner().0 - 1)
    }

    fn depth(&self, x: f64) -> f64 {
        let (dz, _) = self.grid.spacing();
        self.floor.depth(x.clamp(0.0, self.grid.extent().1)).max(SHALLOWEST * dz)
    }

    /// The water's depth in the middle of a column of cells, and how much it grows across that.
    fn column(&self, cell: usize) -> (f64, f64) {
        let [left, right] =
            [-1.0, 0.0].map(|end| self.depth((cell as f64 + end - Grid::LAYER as f64) * self.grid.spacing().1));
        (0.5 * (left + right), right - left)
    }

    /// Whether a station is one of the water. It may be a little low, since a model knows its floor to half a cell.
    fn is_wet(&self, station: &Station) -> bool {
        let (floor, cell) = (self.floor.depth(station.x), self.floor.model_grid().spacing().0);
        station.kind == Kind::Pressure && station.z < floor + 0.75 * cell && floor > 0.25 * cell
    }

    /// The survey with the stations of the water put on the floor, for the solid to check.
    fn grounded(&self, survey: &Survey) -> Result<Survey, Error> {
        survey.check(self.floor.model_grid(), &[Kind::Pressure, Kind::Horizontal, Kind::Vertical])?;
        Ok(survey.map(|at| if self.is_wet(at) { Station::new(at.x, self.floor.depth(at.x), at.kind) } else { *at }))
    }

    fn hydrophone(&self, station: &Station, sea: &Sea) -> Vec<Weight> {
        let ((surface, floor), cells) = (self.water_rows(), self.speed.nrows() as f64);
        let column = sampling::place(&self.grid, station).1;
        let side = sea.weights[column as usize + 1].side;
        // Counted up from the floor, the water ends as a solid does at its top.
        let height = cells * (1.0 - station.z / self.depth(station.x)).max(0.0);
        let mirrored = |(up, weight): (isize, f64)| match (floor as isize - up, self.grid.top()) {
            (row, Top::FreeSurface) => ((row - surface as isize).abs(), row.signum() as f64 * weight),
            (row, _) => (row, weight),
        };
        let along_z: Line = spread(one_sided(height), side[0]).into_iter().map(mirrored).collect();
        outer(along_z, spread(sinc(column), side[1]), 0)
    }
}

impl<'a> Sea<'a> {
    fn new(marine: &'a Marine, frequency: f64) -> Self {
        let (domain, dx) = (marine.solid.domain(), marine.grid.spacing().1);
        let wavenumber = 1e-3 * TAU * frequency / marine.speed.iter().copied().fold(f64::MAX, f64::min);
        let height = |cell: usize| marine.column(cell).0 / marine.speed.nrows() as f64;
        let fit = |cell: usize| Weights::fit((height(cell), dx), 0.9 * wavenumber, wavenumber);
        let weights = (0..marine.speed.ncols()).map(fit).collect();
        let (surface, floor) = marine.water_rows();
        let downwards = domain.stretch_of(frequency, (floor + 1, surface, floor + 1), marine.grid.spacing().0);
        let [_, sideways] = domain.stretch(frequency);
        Self { marine, omega: domain.omega(frequency), stretch: [downwards, sideways], weights }
    }

    /// Of the pressure, in the first of a node's two slots. The second is idle.
    fn stencil(&self, node: (usize, usize)) -> Stencil<2> {
        let (marine, mut stencil) = (self.marine, empty_stencil());
        let ((surface, floor), (dz, dx)) = (marine.water_rows(), marine.grid.spacing());
        let is_surface = |row: usize| row == 0 && marine.grid.top() == Top::FreeSurface;
        stencil[1][1][1][1] = Complex64::ONE;
        if is_surface(node.0) {
            stencil[1][1][0][0] = Complex64::ONE;
            return stencil;
        }
        // This keeps the matrix symmetric when the frequency is complex.
        let scale = (self.omega.re / self.omega).powi(2);
        for side in Cell::SIDES.into_iter().filter(|side| node.0 + side.0 <= floor) {
            let (row, column) = ((node.0 + side.0).checked_sub(surface + 1), node.1 + side.1);
            let (cells, (depth, rise)) = (marine.speed.nrows() as f64, marine.column(column));
            // The absorbing layer above the sea is as thick as any, however low the cells of the water are.
            let taller = if row.is_none() { dz * cells / depth } else { 1.0 };
            let slope = row.map_or(0.0, |row| rise / dx * (row as f64 + 0.5) / cells);
            let cell = Cell::new(side, &self.stretch, node).taller(taller).sheared(slope);
            let at = (row.unwrap_or(0), column);
            let inertia = (1e-3 * self.omega / marine.speed[at]).powi(2) * (dx * depth / cells);
            for c in cell.couplings(&self.weights[column]) {
                stencil[c.at.0][c.at.1][0][0] +=
                    (inertia * c.mass - (c.xx + c.zz + c.hourglass)) * scale / marine.density[at];
            }
        }
        if is_surface(node.0.wrapping_sub(1)) {
            stencil[0] = empty_stencil()[0];
        }
        stencil
    }

    /// For a node on the floor and each of the three beside it: how pressure and the two displacements act on each other.
    fn coupling(&self, column: usize) -> [[Complex64; 2]; 3] {
        let (mut coupling, dx) = ([[Complex64::ZERO; 2]; 3], self.marine.grid.spacing().1);
        for side in 0..2 {
            let (rise, share) = (self.marine.column(column + side).1, self.weights[column + side].side[1]);
            // The normal that points into the water, times the length of the floor.
            let normal = [rise.into(), -dx * self.stretch[1].beside(column, side)];
            for (at, share) in [(1, 0.5 - share), (2 * side, share)] {
                (0..2).for_each(|k| coupling[at][k] -= 1e-3 * self.omega.re * share * normal[k]);
            }
        }
        coupling
    }
}

impl Physics for Marine {
    fn grid(&self) -> &Grid {
        &self.grid
    }

    fn relief(&self) -> Option<&Relief> {
        Some(&self.floor)
    }

    fn components(&self) -> usize {
        2
    }

    fn parameter(&self, velocity: f64) -> f64 {
        self.solid.parameter(velocity)
    }

    fn velocity(&self, parameter: f64) -> f64 {
        self.solid.velocity(parameter)
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.solid.check(frequency, model, &self.grounded(survey)?)?;
        let slowest = |column: usize| 1e3 * self.speed.column(column + Grid::LAYER).fold(f64::MAX, |a, &b| a.min(b));
        let speeds = Array2::from_shape_fn((1, self.grid.shape().1), |(_, column)| slowest(column));
        self.grid.check_sampling("P", speeds.view(), frequency)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        self.solid.check_values(frequency, model, &self.grounded(survey)?)?;
        let (solid, sea, first) = (self.solid.at(frequency, model), Sea::new(self, frequency), self.grid.corner().0);
        let of_solid = solid.stencils();
        let matrix = assemble::<2>(&self.grid, |(row, column)| {
            let mut stencil =
                row.checked_sub(first).map_or_else(|| sea.stencil((row, column)), |row| of_solid((row, column)));
            if (first - 1..=first).contains(&row) {
                let coupling = sea.coupling(column);
                for (j, k) in ndarray::indices((3, 2)) {
                    let entry = if row == first { &mut stencil[0][j][k][0] } else { &mut stencil[2][j][0][k] };
                    *entry = coupling[j][k];
                }
            }
            stencil
        });

        let mut derivative = solid.derivative();
        let below = std::mem::replace(&mut derivative.scale, Array2::zeros(self.grid.nodes()));
        derivative.scale.slice_mut(s![first.., ..]).assign(&below);
        let weights = |at: &Station| {
            if self.is_wet(at) {
                return self.hydrophone(at, &sea);
            }
            let unit = if at.kind == Kind::Pressure { -Self::BULK_MODULUS / Self::pascals(frequency) } else { 1.0 };
            let domain = self.solid.domain();
            let weights = station(domain, &domain.placed(at), &solid.weights).into_iter();
            weights.map(|((i, j), component, weight)| ((i + first as isize, j), component, unit * weight)).collect()
        };
        let sample = |stations| sampling::matrix(&self.grid, 2, stations, weights);
        let sources = sample(&survey.sources).map(|weight| -PER_PASCAL * weight);
        Ok(Operator { matrix, derivative, sources, receivers: sample(&survey.receivers) })
    }

    fn gradients(
        &self,
        frequency: f64,
        model: ArrayView3<f64>,
        survey: &Survey,
        slopes: &dyn Slopes,
    ) -> Option<Gradients> {
        self.solid.gradients(frequency, model, survey, &Sunk(slopes, self.grid.corner().0))
    }

    fn constrain(&self, velocities: &mut [f64], bounds: &[(f64, f64)]) {
        crate::elastic::keep_solid(velocities, bounds);
    }
}
