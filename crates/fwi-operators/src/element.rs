//! The weak form of a whole cell. It is found once, and each of the cell's four nodes gathers its share.

use ndarray::{Array2, Zip};
use num_complex::Complex64;

use crate::Domain;
use crate::assembly::Cell;
use crate::stretch::Stretch;
use crate::weights::Weights;

/// The stretched and sheared shape of a cell, as the factors of its [couplings](Cell::couplings).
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

/// What multiplies each term of the stiffness in a [`Coupling`](crate::kit::Coupling).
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

/// The element of every cell of a grid, with what a physics has found of its properties.
pub(crate) struct Elements<P> {
    /// By the node at a cell's lower right corner.
    cells: Array2<(Element, P)>,
    /// The first row of those that are there. There are none above a free surface.
    top: usize,
    pub mass: [[f64; 3]; 3],
}

impl<P: Send> Elements<P> {
    /// `of` gets each cell with a node from which it is seen, and its element.
    pub fn new(
        domain: &Domain,
        stretch: &[Stretch; 2],
        weights: &Weights,
        of: impl Fn(&Cell, (usize, usize), Element) -> (Element, P) + Sync,
    ) -> Self {
        let (rows, columns) = domain.grid().nodes();
        let one = |node: (usize, usize), _: &()| {
            let cell = Cell::new((0, 0), stretch, node).sheared(domain.slope(node.1));
            of(&cell, node, cell.element(weights))
        };
        let cells = Zip::indexed(&Array2::from_elem((rows + 1, columns + 1), ())).par_map_collect(one);
        Self { cells, top: usize::from(domain.grid().top() == crate::Top::FreeSurface), mass: weights.mass() }
    }

    /// Calls `add` for each corner of each cell around a node, with the cell's side, the corner, and the cell.
    ///
    /// The loops are written out, so that the signs of the corners cost nothing.
    #[inline(always)]
    pub fn around(&self, node: (usize, usize), mut add: impl FnMut((usize, usize), (usize, usize), &(Element, P))) {
        macro_rules! cells {
            ($($side:expr),*) => {$(
                if node.0 + $side.0 >= self.top {
                    let cell = &self.cells[(node.0 + $side.0, node.1 + $side.1)];
                    add($side, (0, 0), cell);
                    add($side, (0, 1), cell);
                    add($side, (1, 0), cell);
                    add($side, (1, 1), cell);
                }
            )*};
        }
        cells!((0, 0), (0, 1), (1, 0), (1, 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_element_sums_the_couplings_of_a_stretched_and_sheared_cell() {
        let weights = Weights::fit((2.0, 3.0), 0.1, 0.4);
        let stretch = [0.3, -0.7].map(|loss| Stretch(vec![Complex64::new(1.1, loss); 3]));
        let moduli = Moduli { xx: 1.3, zz: 0.7, xz: -0.4, zx: 2.1, hourglass: 0.9 };
        for side in Cell::SIDES {
            let cell = Cell::new(side, &stretch, (0, 0)).sheared(0.35);
            let element = cell.element(&weights);
            for (corner, c) in Cell::SIDES.into_iter().zip(cell.couplings(&weights)) {
                let sum = c.xx * 1.3 + c.zz * 0.7 - c.xz * 0.4 + c.zx * 2.1 + c.hourglass * 0.9;
                assert!((element.stiffness(side, corner, moduli) - sum).norm() < 1e-14);
                assert!((element.area * element.mass(side, corner, &weights.mass()) - c.mass).norm() < 1e-14);
            }
        }
    }
}
