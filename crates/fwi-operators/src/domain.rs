use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use crate::weights::Weights;
use crate::{Error, Grid};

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
}

impl Domain {
    /// Tunes the grid for waves of these speeds, in m/s. A model may stray somewhat outside them.
    pub fn new(grid: Grid, velocities: RangeInclusive<f64>) -> Result<Self, Error> {
        let (a, b) = velocities.into_inner();
        [a, b].into_iter().try_for_each(|end| Error::check_positive("an end of the velocity range", end))?;
        Ok(Self { grid, slowest: a.min(b), fastest: a.max(b), damping: 0.0 })
    }

    /// Models records that were multiplied by `exp(-damping t)`, by making the frequency complex. In 1/s.
    pub fn with_damping(self, damping: f64) -> Result<Self, Error> {
        if !(damping >= 0.0 && damping.is_finite()) {
            return Err(Error::Setting { what: "the time damping", value: damping, valid: "zero or positive" });
        }
        Ok(Self { damping, ..self })
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.grid
    }

    fn omega(&self, frequency: f64) -> Complex64 {
        Complex64::new(TAU * frequency, -self.damping)
    }

    /// `(omega h)^2` in (km/s)^2. Equations are multiplied by the area of a cell, which keeps their entries near 1.
    pub(crate) fn inertia(&self, frequency: f64) -> Complex64 {
        (self.omega(frequency) * self.grid.mean_spacing() * 1e-3).powi(2)
    }

    pub(crate) fn weights(&self, frequency: f64) -> Weights {
        Weights::fit(self.grid.spacing(), TAU * frequency / self.fastest, TAU * frequency / self.slowest)
    }

    /// The complex stretch of the z and the x axis.
    pub(crate) fn stretch(&self, frequency: f64) -> [Stretch; 2] {
        let grid = &self.grid;
        let axis = |nodes: usize, first: usize, samples: usize, spacing: f64| {
            let thickness = Grid::LAYER as f64;
            let peak = -2.0 * self.fastest * REFLECTION.ln() / (thickness * spacing);
            let factor = |half_step: usize| {
                // The layer begins half a cell outside the model, so no stencil on a sample is stretched.
                let at = (half_step as f64 - 1.0) / 2.0 - first as f64;
                let depth = (-at - 0.5).max(at - samples as f64 + 0.5).max(0.0) / thickness;
                1.0 - Complex64::I * peak * depth.powi(3) / self.omega(frequency)
            };
            Stretch((0..=2 * nodes).map(factor).collect())
        };
        [
            axis(grid.nodes().0, grid.corner().0, grid.shape().0, grid.spacing().0),
            axis(grid.nodes().1, grid.corner().1, grid.shape().1, grid.spacing().1),
        ]
    }
}

/// The stretch of one axis at every half step, from half a step before the first node.
pub(crate) struct Stretch(Vec<Complex64>);

impl Stretch {
    /// Half a step before the node (`side` 0) or after it (`side` 1).
    pub fn beside(&self, node: usize, side: usize) -> Complex64 {
        self.0[2 * (node + side)]
    }

    /// The mean of both sides.
    pub fn around(&self, node: usize) -> Complex64 {
        0.5 * (self.beside(node, 0) + self.beside(node, 1))
    }
}
