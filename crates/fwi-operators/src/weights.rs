//! Stencil weights that minimise the dispersion error over a range of wavenumbers.
//!
//! With `X = 4 sin^2(kx dx / 2)`, `Z` likewise, and `a = dz / dx`, a plane wave solves the nine-point equation when
//!
//! ```text
//! a X + Z / a - cross X Z = k^2 dx dz (1 - side_x X - side_z Z + corner X Z)
//! ```
//!
//! That is linear in the four weights. On square cells it is the family of Chen et al. (2013), with `cross = 1 - b`.

use std::f64::consts::{FRAC_PI_2, TAU};

use crate::Grid;

/// The weights of the nine-point stencils that keep the dispersion least at one frequency.
#[derive(Clone, Copy, Debug)]
pub struct Weights {
    /// `dz / dx`.
    pub(crate) aspect: f64,
    /// The stiffness of a cell against the checkerboard mode, which a gradient at its centre cannot see.
    pub(crate) hourglass: f64,
    /// How much mass a node shares along z and along x.
    pub(crate) side: [f64; 2],
    corner: f64,
}

impl Weights {
    /// Fits by least squares between two wavenumbers, in rad/m, and over all directions.
    pub(crate) fn fit((dz, dx): (f64, f64), lowest: f64, highest: f64) -> Self {
        const SAMPLES: usize = 16;
        // Holds the weights at their fourth-order values in the directions that the fit cannot tell apart.
        const RIDGE: f64 = 1e-9;
        let aspect = dz / dx;
        let highest = highest.min(TAU / (Grid::FEWEST_POINTS * dz.max(dx)));
        let lowest = lowest.min(highest);
        let fourth_order = [(aspect + aspect.recip()) / 12.0, 1.0 / 12.0, 1.0 / 12.0, 1.0 / 144.0];

        let mut system = [[0.0; 5]; 4];
        for sample in 0..SAMPLES * SAMPLES {
            let fraction = |index: usize| index as f64 / (SAMPLES - 1) as f64;
            let k = lowest + (highest - lowest) * fraction(sample / SAMPLES);
            let (sin, cos) = (FRAC_PI_2 * fraction(sample % SAMPLES)).sin_cos();
            let [z, x] = [k * sin * dz, k * cos * dx].map(|phase| (2.0 * (phase / 2.0).sin()).powi(2));
            let k2 = k * k * dz * dx;
            let row = [x * z / k2, -z, -x, x * z];
            let fitted: f64 = row.iter().zip(fourth_order).map(|(a, weight)| a * weight).sum();
            let misfit = (aspect * x + z / aspect) / k2 - 1.0 - fitted;
            for (equation, a) in system.iter_mut().zip(row) {
                equation.iter_mut().zip(row.into_iter().chain([misfit])).for_each(|(sum, b)| *sum += a * b);
            }
        }
        let ridge = RIDGE * system[1][1].max(system[2][2]) + f64::MIN_POSITIVE;
        (0..4).for_each(|k| system[k][k] += ridge);
        // The normal equations are positive definite, so elimination needs no pivoting.
        for k in 0..4 {
            let pivot = system[k].map(|entry| entry / system[k][k]);
            system = system.map(|row| std::array::from_fn(|j| row[j] - row[k] * pivot[j]));
            system[k] = pivot;
        }
        let [cross, side_z, side_x, corner] = std::array::from_fn(|k| fourth_order[k] + system[k][4]);
        Self { aspect, hourglass: (aspect + aspect.recip()) / 4.0 - cross, side: [side_z, side_x], corner }
    }

    /// The mass stencil `M`, by (row, column) around a node. It sums to 1.
    pub(crate) fn mass(&self) -> [[f64; 3]; 3] {
        let (corner, [z, x]) = (self.corner, self.side.map(|side| side - 2.0 * self.corner));
        [[corner, z, corner], [x, 1.0 - 2.0 * (z + x) - 4.0 * corner, x], [corner, z, corner]]
    }
}
