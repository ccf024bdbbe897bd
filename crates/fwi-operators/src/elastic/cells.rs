//! The equations of a solid at one frequency.

use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

use super::{Elastic, Form};
use crate::anisotropy::Thomsen;
use crate::assembly::{Cell, Coupling, Stencil, empty_stencil};
use crate::element::{Element, Moduli};
use crate::elements::Elements;
use crate::stretch::Stretch;
use crate::weights::Weights;
use crate::{Derivative, Physics, Term, Top};

/// Bilinear cells make a Rayleigh wave too fast, by the square of their width. Moving this share of a cell's inertia along
/// the surface from the second row to the first cancels that, at any Poisson's ratio.
const SURFACE_INERTIA: f64 = 0.22;
/// Flatter cells than this take no more of it, or the second row would be left with none.
const FLATTEST: f64 = 0.7;

pub(crate) struct Solid<'a> {
    pub(super) elastic: &'a Elastic,
    pub(super) model: ArrayView3<'a, f64>,
    pub weights: Weights,
    pub(super) stretch: [Stretch; 2],
    pub(super) inertia: Complex64,
    /// What multiplies the moduli of each sample.
    pub(super) losses: Option<Array2<Complex64>>,
}

impl Elastic {
    pub(crate) fn at<'a>(&'a self, frequency: f64, model: ArrayView3<'a, f64>) -> Solid<'a> {
        let domain = &self.domain;
        Solid {
            elastic: self,
            model,
            weights: domain.weights(frequency),
            stretch: domain.stretch(frequency),
            inertia: domain.inertia(frequency),
            losses: self.losses.as_ref().map(|losses| losses.factors(domain.omega(frequency))),
        }
    }
}

impl Solid<'_> {
    pub(super) fn density(&self, node: (usize, usize)) -> f64 {
        match &self.elastic.form {
            Form::Paper => 1.0,
            Form::Conservative(density) => density[self.elastic.grid().nearest_sample(node)],
        }
    }

    /// What turns the squared velocities of a cell into its moduli.
    #[inline(always)]
    pub(super) fn stiffening(&self, cell: &Cell, node: (usize, usize)) -> Complex64 {
        let (grid, own) = (self.elastic.grid(), self.elastic.grid().nearest_sample(node));
        match (&self.elastic.form, &self.losses) {
            (Form::Paper, losses) => losses.as_ref().map_or(Complex64::ONE, |losses| losses[own]),
            (Form::Conservative(density), losses) => {
                let loss = losses.as_ref().map_or(Complex64::ONE, |losses| cell.mean(grid, node, |at| losses[at]));
                loss * cell.mean(grid, node, |at| density[at])
            }
        }
    }

    /// The squares of Vp and Vs in a cell.
    #[inline(always)]
    pub(super) fn squares(&self, cell: &Cell, node: (usize, usize)) -> [f64; 2] {
        let (elastic, grid) = (self.elastic, self.elastic.grid());
        let squared = |layer: usize, (i, j): (usize, usize)| elastic.parameter(self.model[(layer, i, j)]);
        [0, 1].map(|layer| match &elastic.form {
            Form::Paper => squared(layer, grid.nearest_sample(node)),
            Form::Conservative(_) => cell.mean(grid, node, |at| squared(layer, at)),
        })
    }

    /// Thomsen's parameters in a cell, if the solid is anisotropic.
    pub(super) fn thomsen(&self, cell: &Cell, node: (usize, usize)) -> Option<Thomsen> {
        let (own, mut mean) = (self.elastic.anisotropy.as_ref()?, Thomsen { epsilon: 0.0, delta: 0.0 });
        for (i, j) in cell.corners() {
            let corner = own.at(self.elastic.grid(), ((node.0 + i).saturating_sub(1), (node.1 + j).saturating_sub(1)));
            mean = Thomsen { epsilon: mean.epsilon + 0.25 * corner.epsilon, delta: mean.delta + 0.25 * corner.delta };
        }
        Some(mean)
    }

    /// Adds `-K` for an `excess` of C11 and of C13 over an isotropic solid's, times a `factor`.
    pub(super) fn add_excess(&self, stencil: &mut Stencil<2>, cell: &Cell, [c11, c13]: [f64; 2], factor: Complex64) {
        // The S wave feels this part of C11, so it needs the accuracy that the hourglass term gives.
        let hourglass = cell.hourglass_along_x(&self.weights) * c11.max(0.0);
        for c in cell.couplings(&self.weights) {
            let block = &mut stencil[c.at.0][c.at.1];
            block[0][0] -= (c.xx * c11 + hourglass * c.checker()) * factor;
            block[0][1] -= c.xz * c13 * factor;
            block[1][0] -= c.zx * c13 * factor;
        }
    }

    /// The inertia that moves to a node of the first two rows under a free surface, by equation and by component.
    pub(super) fn moved_inertia(&self, node: (usize, usize)) -> Option<[[Complex64; 2]; 2]> {
        let domain = &self.elastic.domain;
        (domain.grid().top() == Top::FreeSurface && node.0 < 2).then(|| {
            let share =
                SURFACE_INERTIA / self.weights.aspect.max(FLATTEST).powi(2) * if node.0 == 0 { 1.0 } else { -1.0 };
            let moved = self.inertia * self.stretch[1].around(node.1) * (share * self.density((0, node.1)));
            let slope = 0.5 * (domain.slope(node.1) + domain.slope(node.1 + 1));
            let along = [1.0, slope].map(|part| part / slope.hypot(1.0));
            along.map(|first| along.map(|second| moved * (first * second)))
        })
    }

    /// The stencil of each node.
    pub fn stencils(&self) -> impl Fn((usize, usize)) -> Stencil<2> + Sync {
        let (domain, is_paper) = (&self.elastic.domain, matches!(self.elastic.form, Form::Paper));
        // In the paper's form the moduli are the node's, and in the conservative one the cell's.
        let elements = Elements::new(domain, &self.stretch, &self.weights, |cell, node, element| {
            let element = Element { area: element.area * self.inertia, ..element };
            if is_paper {
                (element, [0.0; 2])
            } else {
                (element.stiffer(self.stiffening(cell, node)), self.squares(cell, node))
            }
        });
        move |node| {
            let (mut stencil, any) = (empty_stencil(), Cell::unstretched((0, 0)));
            let own = is_paper.then(|| (self.stiffening(&any, node), self.squares(&any, node)));
            let around =
                |i: usize, j: usize| self.density(((node.0 + i).saturating_sub(1), (node.1 + j).saturating_sub(1)));
            let densities: [[f64; 3]; 3] = std::array::from_fn(|i| std::array::from_fn(|j| around(i, j)));
            let mut masses = [[Complex64::ZERO; 3]; 3];
            elements.around(
                node,
                #[inline(always)]
                |side, corner, (element, squares)| {
                    let (at, [p, s]) = ((side.0 + corner.0, side.1 + corner.1), own.map_or(*squares, |own| own.1));
                    let (block, none) = (&mut stencil[at.0][at.1], Moduli::default());
                    block[0][0] -= element.stiffness(side, corner, Moduli { xx: p, zz: s, hourglass: s, ..none });
                    block[1][1] -= element.stiffness(side, corner, Moduli { xx: s, zz: p, hourglass: s, ..none });
                    block[0][1] -= element.stiffness(side, corner, Moduli { xz: p - 2.0 * s, zx: s, ..none });
                    block[1][0] -= element.stiffness(side, corner, Moduli { xz: s, zx: p - 2.0 * s, ..none });
                    masses[at.0][at.1] += element.area * element.mass(side, corner, &elements.mass);
                },
            );
            if let Some((loss, _)) = own {
                let rows = stencil.as_flattened_mut().as_flattened_mut();
                rows.as_flattened_mut().iter_mut().for_each(|entry| *entry *= loss);
            }
            let blocks = stencil.as_flattened_mut().iter_mut().zip(masses.as_flattened());
            for ((block, mass), other) in blocks.zip(densities.as_flattened()) {
                // The mean of two nodes is symmetric, and blurs an interface less than the mean of a cell.
                (0..2).for_each(|k| block[k][k] += mass * (0.5 * (densities[1][1] + other)));
            }
            if self.elastic.anisotropy.is_some() {
                for cell in domain.cells(&self.stretch, node) {
                    let Some(thomsen) = self.thomsen(&cell, node) else { continue };
                    let excess = thomsen.excess(self.squares(&cell, node));
                    self.add_excess(&mut stencil, &cell, excess, self.stiffening(&cell, node));
                }
            }
            if let Some(moved) = self.moved_inertia(node) {
                ndarray::indices((2, 2)).into_iter().for_each(|(k, l)| stencil[1][1][k][l] += moved[k][l]);
            }
            stencil
        }
    }

    pub fn derivative(&self) -> Derivative {
        let (domain, grid) = (&self.elastic.domain, self.elastic.grid());
        let term = |parameter: usize, offset, cells: &[Cell]| {
            let mut stencil = empty_stencil();
            let squares = if parameter == 0 { [1.0, 0.0] } else { [0.0, 1.0] };
            let couplings = cells.iter().flat_map(|cell| cell.couplings(&self.weights));
            couplings.for_each(|c| add_stiffness(&mut stencil, &c, squares, Complex64::ONE));
            Term::from_stencil(parameter, offset, &stencil)
        };
        let [.., after] = domain.unstretched(0);
        let scale = |stretch: &dyn Fn((usize, usize)) -> Complex64| {
            Array2::from_shape_fn(grid.nodes(), |node| self.stiffening(&after, node) * stretch(node))
        };
        match &self.elastic.form {
            Form::Paper => {
                let scale = scale(&|node| f64::from(grid.sample(node).is_some()).into());
                Derivative::new([0, 1].map(|p| term(p, (0, 0), &domain.unstretched(0))).into(), scale, vec![(0, 0)])
            }
            Form::Conservative(_) => {
                let terms = |column: usize| {
                    let of_cell = |cell: Cell| {
                        [0, 1].map(|p| term(p, (cell.side.0 as isize - 1, cell.side.1 as isize - 1), &[cell]))
                    };
                    domain.unstretched(column).into_iter().flat_map(of_cell).collect()
                };
                // In the absorbing layer this is exact for waves that run straight into it.
                let [z, x] = &self.stretch;
                let scale = scale(&|(row, column)| (z.beside(row, 1) * x.beside(column, 1)).inv());
                Derivative::of_columns(domain, terms, scale, vec![(0, 0), (0, 1), (1, 0), (1, 1)])
                    .approximate(self.elastic.anisotropy.is_some())
            }
        }
    }
}

/// Adds `-K` for the moduli `Vp^2` and `Vs^2`, times a `factor`.
#[inline(always)]
pub(super) fn add_stiffness(stencil: &mut Stencil<2>, c: &Coupling, [p, s]: [f64; 2], factor: Complex64) {
    let block = &mut stencil[c.at.0][c.at.1];
    block[0][0] -= (c.xx * p + (c.zz + c.hourglass) * s) * factor;
    block[1][1] -= (c.zz * p + (c.xx + c.hourglass) * s) * factor;
    block[0][1] -= (c.xz * (p - 2.0 * s) + c.zx * s) * factor;
    block[1][0] -= (c.zx * (p - 2.0 * s) + c.xz * s) * factor;
}
