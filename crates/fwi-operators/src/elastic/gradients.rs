//! The exact gradients of the matrix of a solid in its conservative form.

use num_complex::Complex64;

use super::cells::{Solid, add_stiffness};
use crate::assembly::{Cell, Stencil, empty_stencil};
use crate::gradients::{Shares, offset, sample_at};
use crate::{Gradients, Physics, Slopes};

/// A squared velocity is moved by this part of itself, to difference the excess of an anisotropic solid's moduli.
const NUDGE: f64 = 1e-6;

impl Solid<'_> {
    /// The derivatives of a cell's stiffness by its two squared velocities, each times the `slopes` of the node's stencil.
    fn by_squares(&self, cell: &Cell, node: (usize, usize), slopes: &Stencil<2>) -> [Complex64; 2] {
        let (squares, thomsen) = (self.squares(cell, node), self.thomsen(cell, node));
        [[1.0, 0.0], [0.0, 1.0]].map(|unit| {
            let mut stencil = empty_stencil();
            cell.couplings(&self.weights).for_each(|c| add_stiffness(&mut stencil, &c, unit, Complex64::ONE));
            if let Some(thomsen) = thomsen {
                let step = NUDGE * (unit[0] * squares[0] + unit[1] * squares[1]);
                let [less, more] =
                    [-step, step].map(|step| thomsen.excess([0, 1].map(|k| squares[k] + step * unit[k])));
                self.add_excess(&mut stencil, cell, [0, 1].map(|k| (more[k] - less[k]) / (2.0 * step)), Complex64::ONE);
            }
            let products =
                |(i, j): (usize, usize)| stencil[i][j].as_flattened().iter().zip(slopes[i][j].as_flattened());
            cell.corners().flat_map(products).map(|(entry, slope)| entry * slope).sum()
        })
    }

    pub fn gradients(&self, frequency: f64, slopes: &dyn Slopes) -> Gradients {
        let (domain, grid) = (&self.elastic.domain, self.elastic.grid());
        let by_loss = self.elastic.losses.as_ref().zip(self.losses.as_ref());
        let by_loss = by_loss.map(|(losses, factors)| losses.slopes(domain.omega(frequency), factors));
        let shares = |node: (usize, usize)| {
            let (mut shares, mut own): (Shares<4>, Stencil<2>) = (Default::default(), empty_stencil());
            for (i, j, k, l) in ndarray::indices((3, 3, 2, 2)) {
                own[i][j][k][l] = slopes.at(node, k, offset((i, j)), l);
            }
            let density =
                |(i, j): (usize, usize)| self.density(((node.0 + i).saturating_sub(1), (node.1 + j).saturating_sub(1)));
            for cell in domain.cells(&self.stretch, node) {
                for c in cell.couplings(&self.weights) {
                    let slope = own[c.at.0][c.at.1][0][0] + own[c.at.0][c.at.1][1][1];
                    for at in [(1, 1), c.at] {
                        shares[at.0][at.1][2] += 0.5 * (self.inertia * c.mass * slope).re * density(at);
                    }
                }
                // The moduli grow in proportion to both squares together, so those derivatives also give the stiffness itself.
                let (squares, by_squares) = (self.squares(&cell, node), self.by_squares(&cell, node, &own));
                let stiffness = 0.25 * (by_squares[0] * squares[0] + by_squares[1] * squares[1]);
                let (stiffening, mean) =
                    (self.stiffening(&cell, node), 0.25 * cell.corners().map(density).sum::<f64>());
                for at in cell.corners() {
                    let share = &mut shares[at.0][at.1];
                    (0..2).for_each(|k| share[k] += 0.25 * (by_squares[k] * stiffening).re);
                    share[2] += (stiffness * stiffening).re * density(at) / mean;
                    share[3] +=
                        by_loss.as_ref().map_or(0.0, |own| (stiffness * own[sample_at(grid, node, at)]).re * mean);
                }
            }
            if let Some(moved) = self.moved_inertia(node) {
                let products = moved.as_flattened().iter().zip(own[1][1].as_flattened());
                shares[1 - node.0][1][2] += products.map(|(entry, slope)| (entry * slope).re).sum::<f64>();
            }
            shares
        };
        Gradients::gather(grid, shares).by_logarithms(self.model)
    }
}
