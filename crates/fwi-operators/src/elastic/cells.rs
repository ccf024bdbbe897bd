//! The equations of a solid at one frequency.

use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

use super::{Elastic, Form};
use crate::assembly::{Cell, Coupling, Stencil, empty_stencil};
use crate::stretch::Stretch;
use crate::weights::Weights;
use crate::{Derivative, Physics, Term, Top};

/// Bilinear cells make a Rayleigh wave too fast, by the square of their width. Moving this share of a cell's inertia along
/// the surface from the second row to the first cancels that, at any Poisson's ratio.
const SURFACE_INERTIA: f64 = 0.22;
/// Flatter cells than this take no more of it, or the second row would be left with none.
const FLATTEST: f64 = 0.7;

pub(crate) struct Solid<'a> {
    elastic: &'a Elastic,
    model: ArrayView3<'a, f64>,
    pub weights: Weights,
    stretch: [Stretch; 2],
    inertia: Complex64,
    /// What multiplies the moduli of each sample.
    losses: Option<Array2<Complex64>>,
}

impl Elastic {
    pub(crate) fn at<'a>(&'a self, frequency: f64, model: ArrayView3<'a, f64>) -> Solid<'a> {
        let domain = &self.domain;
        // Kjartansson's constant Q. It is causal, so it holds at a complex frequency too.
        let loss = |quality: f64, reference: f64| {
            let angle = quality.recip().atan();
            let ratio = Complex64::I * domain.omega(frequency) / (std::f64::consts::TAU * reference);
            ratio.powf(angle / std::f64::consts::FRAC_PI_2) * (0.5 * angle).cos().powi(2)
        };
        Solid {
            elastic: self,
            model,
            weights: domain.weights(frequency),
            stretch: domain.stretch(frequency),
            inertia: domain.inertia(frequency),
            losses: self.quality.as_ref().map(|(quality, reference)| quality.mapv(|quality| loss(quality, *reference))),
        }
    }
}

impl Solid<'_> {
    fn density(&self, node: (usize, usize)) -> f64 {
        match &self.elastic.form {
            Form::Paper => 1.0,
            Form::Conservative(density) => density[self.elastic.grid().nearest_sample(node)],
        }
    }

    /// What turns the squared velocities of a cell into its moduli.
    fn stiffening(&self, cell: &Cell, node: (usize, usize)) -> Complex64 {
        let (grid, own) = (self.elastic.grid(), self.elastic.grid().nearest_sample(node));
        match (&self.elastic.form, &self.losses) {
            (Form::Paper, losses) => losses.as_ref().map_or(Complex64::ONE, |losses| losses[own]),
            (Form::Conservative(density), losses) => {
                let loss = losses.as_ref().map_or(Complex64::ONE, |losses| cell.mean(grid, node, |at| losses[at]));
                loss * cell.mean(grid, node, |at| density[at])
            }
        }
    }

    pub fn stencil(&self, node: (usize, usize)) -> Stencil<2> {
        let (elastic, grid, mut stencil) = (self.elastic, self.elastic.grid(), empty_stencil());
        let squared = |layer: usize, (i, j): (usize, usize)| elastic.parameter(self.model[(layer, i, j)]);
        for cell in elastic.domain.cells(&self.stretch, node) {
            let squares = [0, 1].map(|layer| match &elastic.form {
                Form::Paper => squared(layer, grid.nearest_sample(node)),
                Form::Conservative(_) => cell.mean(grid, node, |at| squared(layer, at)),
            });
            let stiffening = self.stiffening(&cell, node);
            for c in cell.couplings(&self.weights) {
                add_stiffness(&mut stencil, &c, squares, stiffening);
                // The mean of two nodes is symmetric, and blurs an interface less than the mean of a cell.
                let other = ((node.0 + c.at.0).saturating_sub(1), (node.1 + c.at.1).saturating_sub(1));
                let weight = self.inertia * c.mass * (0.5 * (self.density(node) + self.density(other)));
                (0..2).for_each(|k| stencil[c.at.0][c.at.1][k][k] += weight);
            }
        }
        if grid.top() == Top::FreeSurface && node.0 < 2 {
            let share =
                SURFACE_INERTIA / self.weights.aspect.max(FLATTEST).powi(2) * if node.0 == 0 { 1.0 } else { -1.0 };
            let moved = self.inertia * self.stretch[1].around(node.1) * (share * self.density((0, node.1)));
            let slope = 0.5 * (elastic.domain.slope(node.1) + elastic.domain.slope(node.1 + 1));
            let along = [1.0, slope].map(|part| part / slope.hypot(1.0));
            ndarray::indices((2, 2))
                .into_iter()
                .for_each(|(k, l)| stencil[1][1][k][l] += moved * (along[k] * along[l]));
        }
        stencil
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
            }
        }
    }
}

/// Adds `-K` for the moduli `Vp^2` and `Vs^2`, times a `factor`.
#[inline(always)]
fn add_stiffness(stencil: &mut Stencil<2>, c: &Coupling, [p, s]: [f64; 2], factor: Complex64) {
    let block = &mut stencil[c.at.0][c.at.1];
    block[0][0] -= (c.xx * p + (c.zz + c.hourglass) * s) * factor;
    block[1][1] -= (c.zz * p + (c.xx + c.hourglass) * s) * factor;
    block[0][1] -= (c.xz * (p - 2.0 * s) + c.zx * s) * factor;
    block[1][0] -= (c.zx * (p - 2.0 * s) + c.xz * s) * factor;
}
