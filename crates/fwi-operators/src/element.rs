//! The weak form of a whole cell, as a few numbers from which each of its nodes finds its share.

use num_complex::Complex64;

/// The stretched and sheared shape of a cell, as the factors of its couplings.
#[derive(Clone, Copy)]
pub(crate) struct Element {
    /// Those of the stiffness: along x, along z, between the two, and against the checkerboard mode.
    pub along_x: Complex64,
    pub along_z: Complex64,
    pub between: Complex64,
    pub hourglass: Complex64,
    pub slope: f64,
    /// Those of the mass.
    pub area: Complex64,
    pub skew: f64,
}

/// What multiplies each term of the stiffness in a coupling.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moduli {
    pub xx: f64,
    pub zz: f64,
    pub xz: f64,
    pub zx: f64,
    pub hourglass: f64,
}

/// -1 for the first of two nodes along an axis, and 1 for the second.
#[inline(always)]
fn sign(place: usize) -> f64 {
    2.0 * place as f64 - 1.0
}

impl Element {
    /// The same with a stiffness that is so many times higher.
    pub fn stiffer(self, factor: Complex64) -> Self {
        let [along_x, along_z, between, hourglass] = [self.along_x, self.along_z, self.between, self.hourglass];
        Self {
            along_x: along_x * factor,
            along_z: along_z * factor,
            between: between * factor,
            hourglass: hourglass * factor,
            ..self
        }
    }

    /// The stiffness between a node that has the cell on this `side` and one `corner` of the cell.
    #[inline(always)]
    pub fn stiffness(&self, side: (usize, usize), corner: (usize, usize), moduli: Moduli) -> Complex64 {
        let (Moduli { xx, zz, xz, zx, hourglass }, slope) = (moduli, self.slope);
        let (vz, vx, uz, ux) = (-sign(side.0), -sign(side.1), sign(corner.0), sign(corner.1));
        self.along_x * (0.25 * xx) * (vx * ux)
            + self.along_z * (0.25 * (zz + slope * (slope * xx - xz - zx))) * (vz * uz)
            + self.between * (0.25 * (xz - slope * xx)) * (vx * uz)
            + self.between * (0.25 * (zx - slope * xx)) * (vz * ux)
            + self.hourglass * hourglass * (vz * vx * uz * ux)
    }

    /// The same two nodes' share of a `mass` stencil, for an area of 1.
    #[inline(always)]
    pub fn mass(&self, side: (usize, usize), corner: (usize, usize), mass: &[[f64; 3]; 3]) -> f64 {
        let (at, shared) = ((side.0 + corner.0, side.1 + corner.1), |place: usize| if place == 1 { 0.5 } else { 1.0 });
        let twist = -0.25 * (sign(side.1) * sign(corner.0) + sign(side.0) * sign(corner.1));
        shared(at.0) * shared(at.1) * mass[at.0][at.1] + self.skew * twist
    }
}
