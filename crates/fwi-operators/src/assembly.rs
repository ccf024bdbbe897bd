//! From cells to a sparse matrix. A cell is the parallelogram between four nodes, and each node gathers from its four.

use std::ops::{Add, Mul};

use num_complex::Complex64;
use rayon::prelude::*;
use sprs::CsMat;

use crate::Grid;
use crate::element::{Element, Moduli};
use crate::stretch::Stretch;
use crate::weights::Weights;

/// The coefficients of a node's `C` equations: by row and column around the node, then by equation and unknown.
pub type Stencil<const C: usize> = [[[[Complex64; C]; C]; 3]; 3];

/// A stencil of zeros.
pub fn empty_stencil<const C: usize>() -> Stencil<C> {
    [[[[Complex64::ZERO; C]; C]; 3]; 3]
}

/// One of the four cells around a node, as that node sees it.
#[derive(Clone, Copy)]
pub struct Cell {
    /// Whether it lies after the node (1) or before it (0), along z and x.
    pub(crate) side: (usize, usize),
    stretch: [Complex64; 2],
    /// How fast its top and bottom sink along x.
    slope: f64,
}

/// The weak form in one cell, between the node (`v`) and one corner of the cell (`u`).
#[non_exhaustive]
pub struct Coupling {
    /// The corner's place in the node's stencil.
    pub at: (usize, usize),
    /// `dv/dx du/dx`.
    pub xx: Complex64,
    /// `dv/dz du/dz`.
    pub zz: Complex64,
    /// `dv/dx du/dz`.
    pub xz: Complex64,
    /// `dv/dz du/dx`.
    pub zx: Complex64,
    /// The stiffness against the checkerboard mode. It is added to `xx + zz`.
    pub hourglass: Complex64,
    /// `v u`: this cell's share of the mass stencil's entry.
    pub mass: Complex64,
}

impl Coupling {
    /// The product of the checkerboard mode's signs at the node and at the corner. Over all cells it gives `d4/dx2dz2`.
    pub(crate) fn checker(&self) -> f64 {
        if (self.at.0 + self.at.1).is_multiple_of(2) { 1.0 } else { -1.0 }
    }
}

impl Cell {
    pub(crate) const SIDES: [(usize, usize); 4] = [(0, 0), (0, 1), (1, 0), (1, 1)];

    /// A level cell inside the model, where nothing is stretched.
    pub(crate) fn unstretched(side: (usize, usize)) -> Self {
        Self { side, stretch: [Complex64::ONE; 2], slope: 0.0 }
    }

    /// A level cell beside any node.
    pub(crate) fn new(side: (usize, usize), [z, x]: &[Stretch; 2], node: (usize, usize)) -> Self {
        Self { side, stretch: [z.beside(node.0, side.0), x.beside(node.1, side.1)], slope: 0.0 }
    }

    pub(crate) fn sheared(self, slope: f64) -> Self {
        Self { slope, ..self }
    }

    pub(crate) fn taller(self, factor: f64) -> Self {
        Self { stretch: [self.stretch[0] * factor, self.stretch[1]], ..self }
    }

    /// Its stretched area, in cells.
    pub(crate) fn area(&self) -> Complex64 {
        self.stretch[0] * self.stretch[1]
    }

    /// The part of its stiffness against the checkerboard mode that belongs to the derivatives along x.
    pub(crate) fn hourglass_along_x(&self, weights: &Weights) -> Complex64 {
        self.stretch[0] / self.stretch[1] * (weights.hourglass / (1.0 + weights.aspect.powi(-2)))
    }

    /// The places of its corners in the node's stencil.
    pub(crate) fn corners(&self) -> impl Iterator<Item = (usize, usize)> {
        Self::SIDES.into_iter().map(|(i, j)| (self.side.0 + i, self.side.1 + j))
    }

    /// The mean of a property over the cell's corners.
    #[inline(always)]
    pub fn mean<T>(&self, grid: &Grid, node: (usize, usize), property: impl Fn((usize, usize)) -> T) -> T
    where
        T: Add<Output = T> + Mul<f64, Output = T>,
    {
        let (row, column) = (node.0 + self.side.0, node.1 + self.side.1);
        let corner = |(i, j): (usize, usize)| grid.nearest_sample((row.saturating_sub(i), column.saturating_sub(j)));
        (property(corner((0, 0))) + property(corner((0, 1))) + property(corner((1, 0))) + property(corner((1, 1))))
            * 0.25
    }

    #[inline(always)]
    pub(crate) fn element(&self, weights: &Weights) -> Element {
        let (Self { stretch: [sz, sx], slope, .. }, aspect) = (*self, weights.aspect);
        let (along_x, along_z) =
            if sz == sx { (aspect.into(), aspect.recip().into()) } else { (sz / sx * aspect, sx / sz / aspect) };
        // In a sheared cell, these two keep the dispersion error of fourth order.
        let trace = aspect + (1.0 + slope * slope) / aspect;
        let (skew, softer) = (slope / (6.0 * trace), 1.0 - (2.0 * slope / trace).powi(2));
        let hourglass =
            (along_x + along_z * (1.0 + slope * slope)) * (softer * weights.hourglass / (aspect + aspect.recip()));
        Element { along_x, along_z, between: Complex64::ONE, hourglass, slope, area: sz * sx, skew }
    }

    /// How the node is coupled to each of the cell's four corners.
    #[inline(always)]
    pub fn couplings(&self, weights: &Weights) -> impl Iterator<Item = Coupling> + use<> {
        let element = self.element(weights);
        let side = self.side;
        let mass = weights.mass();
        Self::SIDES.into_iter().map(move |corner| {
            let stiffness = |moduli: Moduli| element.stiffness(side, corner, moduli);
            let none = Moduli::default();
            Coupling {
                at: (side.0 + corner.0, side.1 + corner.1),
                xx: stiffness(Moduli { xx: 1.0, ..none }),
                zz: stiffness(Moduli { zz: 1.0, ..none }),
                xz: stiffness(Moduli { xz: 1.0, ..none }),
                zx: stiffness(Moduli { zx: 1.0, ..none }),
                hourglass: stiffness(Moduli { hourglass: 1.0, ..none }),
                mass: element.area * element.mass(side, corner, &mass),
            }
        })
    }
}

/// Builds the matrix from each node's stencil. Fields vanish beyond the outermost nodes.
pub fn assemble<const C: usize>(
    grid: &Grid,
    stencil: impl Fn((usize, usize)) -> Stencil<C> + Sync,
) -> CsMat<Complex64> {
    let (rows, columns) = grid.nodes();
    let near = |index: usize, count: usize| index.saturating_sub(1)..count.min(index + 2);
    let mut starts = Vec::with_capacity(rows * columns * C + 1);
    let mut indices = Vec::with_capacity(rows * columns * 9 * C * C);
    for row in 0..rows {
        for column in (0..columns).flat_map(|column| [column; C]) {
            starts.push(indices.len());
            let span = near(column, columns);
            near(row, rows).for_each(|i| indices.extend((i * columns + span.start) * C..(i * columns + span.end) * C));
        }
    }
    starts.push(indices.len());

    let mut values = vec![Complex64::ZERO; indices.len()];
    let mut rest = &mut values[..];
    let line_length = |row: usize| starts[(row + 1) * columns * C] - starts[row * columns * C];
    let lines: Vec<_> = (0..rows).filter_map(|row| rest.split_off_mut(..line_length(row))).collect();
    lines.into_par_iter().enumerate().for_each(|(row, line)| {
        let mut next = 0;
        for column in 0..columns {
            let stencil = stencil((row, column));
            for (equation, i) in (0..C).flat_map(|equation| near(row, rows).map(move |i| (equation, i))) {
                for j in near(column, columns) {
                    line[next..next + C].copy_from_slice(&stencil[i + 1 - row][j + 1 - column][equation]);
                    next += C;
                }
            }
        }
    });
    let size = rows * columns * C;
    CsMat::new((size, size), starts, indices, values)
}
