//! Adjoint fields times wavefields, summed over the sources, for each pair of unknowns that a matrix can couple.

use bytemuck::Zeroable;
use fwi_operators::{Offset, Physics, Slopes};
use fwi_solve::simd::{dispatch, widen};
use fwi_solve::{Fields, Real};
use ndarray::Array2;
use num_complex::Complex64;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use sprs::CsMat;

use super::Rows;

/// `sum conj(adjoint_i) forward_j`, for each unknown `i` and the unknowns `j` of the nine nodes around it.
pub(crate) struct Couplings {
    /// By node, then by its equation, by the neighbour, and by the neighbour's component. Only its memory is that of fields.
    values: Fields<f64>,
    nodes: (usize, usize),
    components: usize,
}

impl Slopes for Couplings {
    #[inline]
    fn at(&self, node: (usize, usize), equation: usize, neighbour: Offset, component: usize) -> Complex64 {
        let first = (node.0 * self.nodes.1 + node.1) * 9 * self.components * self.components;
        self.values.padded()[first + self.place(equation, neighbour, component)]
    }
}

impl Couplings {
    pub fn zeros(physics: &dyn Physics) -> Self {
        let nodes = physics.grid().nodes();
        let components = physics.components();
        Self { values: Fields::zeros(1, nodes.0 * nodes.1 * 9 * components * components), nodes, components }
    }

    /// Adds those of these fields, times a factor.
    pub fn add<T: Real>(&mut self, adjoint: &Fields<T>, forward: &Fields<T>, factor: f64) {
        let Self { nodes, components, .. } = *self;
        self.values.row_mut(0).par_chunks_mut(nodes.1 * 9 * components * components).enumerate().for_each(
            |(line, values)| {
                dispatch(Line { adjoint, forward, factor, nodes, components, line, values });
            },
        );
    }

    /// The real part of each entry of a matrix times its coupling, summed by node. The two nodes of an entry take half each.
    pub fn contract(&self, matrix: &CsMat<Complex64>) -> Array2<f64> {
        let &Self { nodes: (rows, columns), components, .. } = self;
        let mut sums = Array2::zeros(self.nodes);
        // A division for each entry would take longer than all the rest.
        let places: Vec<[u32; 3]> = ndarray::indices((rows, columns, components))
            .into_iter()
            .map(|(i, j, k)| [i as u32, j as u32, k as u32])
            .collect();
        matrix.iter().for_each(|(entry, (row, column))| {
            let (Some(own), Some(other)) = (places.get(row), places.get(column)) else { return };
            let [own, other] = [own, other].map(|&[i, j, k]| ((i as usize, j as usize), k as usize));
            let offset = (other.0.0 as isize - own.0.0 as isize, other.0.1 as isize - own.0.1 as isize);
            if offset.0.abs() <= 1 && offset.1.abs() <= 1 {
                let half = 0.5 * (entry * self.at(own.0, own.1, offset, other.1)).re;
                sums[own.0] += half;
                sums[other.0] += half;
            }
        });
        sums
    }

    /// Where the coupling of an equation with a component of a neighbour lies among [those of a node](Self::of_node).
    #[inline]
    pub fn place(&self, equation: usize, (down, right): Offset, component: usize) -> usize {
        (9 * equation + (3 * down + right + 4) as usize) * self.components + component
    }

    pub fn of_node(&self, (row, column): (usize, usize)) -> &[Complex64] {
        let count = 9 * self.components * self.components;
        &self.values.padded()[(row * self.nodes.1 + column) * count..][..count]
    }
}

struct Line<'a, T> {
    adjoint: &'a Fields<T>,
    forward: &'a Fields<T>,
    factor: f64,
    nodes: (usize, usize),
    components: usize,
    line: usize,
    values: &'a mut [Complex64],
}

impl<T: Real> WithSimd for Line<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { factor, nodes: (rows, columns), components, line, values, .. } = self;
        let adjoint = Rows::<T::Vector<S>>::new(self.adjoint);
        let forward = Rows::<T::Vector<S>>::new(self.forward);
        for (unknown, values) in values.chunks_exact_mut(9 * components).enumerate() {
            let column = unknown / components;
            let own = adjoint.node(line * columns * components + unknown, 1);
            for (neighbour, values) in values.chunks_exact_mut(components).enumerate() {
                let (row, column) = ((line + neighbour / 3).wrapping_sub(1), (column + neighbour % 3).wrapping_sub(1));
                if row >= rows || column >= columns {
                    continue;
                }
                for (component, value) in values.iter_mut().enumerate() {
                    let other = forward.node((row * columns + column) * components + component, 1);
                    let mut sum = T::Vector::<S>::zeroed();
                    for (&own, &other) in own.iter().zip(other) {
                        sum = T::conj_fma(simd, own, other, sum);
                    }
                    *value += widen(T::complex_total(simd, sum)) * factor;
                }
            }
        }
    }
}
