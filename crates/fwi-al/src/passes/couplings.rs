//! Adjoint fields times wavefields, summed over the sources, for each pair of unknowns that a matrix can couple.

use bytemuck::Zeroable;
use fwi_operators::{Offset, Physics, Slopes};
use fwi_solve::simd::dispatch;
use fwi_solve::{Fields, Real};
use ndarray::Array2;
use num_complex::Complex64;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use sprs::CsMat;

use super::Rows;

/// `sum conj(adjoint_i) forward_j`, for each unknown `i` and the unknowns `j` of the nine nodes around it.
pub(crate) struct Couplings {
    /// By node, then by its equation, by the neighbour, and by the neighbour's component.
    values: Vec<Complex64>,
    nodes: (usize, usize),
    components: usize,
}

impl Slopes for Couplings {
    #[inline]
    fn at(&self, node: (usize, usize), equation: usize, (down, right): Offset, component: usize) -> Complex64 {
        let row = (node.0 * self.nodes.1 + node.1) * self.components + equation;
        self.values[(9 * row + (3 * down + right + 4) as usize) * self.components + component]
    }
}

impl Couplings {
    pub fn zeros(physics: &dyn Physics) -> Self {
        let (nodes, components) = (physics.grid().nodes(), physics.components());
        Self { values: vec![Complex64::ZERO; nodes.0 * nodes.1 * 9 * components * components], nodes, components }
    }

    /// Adds those of these fields, times a factor.
    pub fn add<T: Real>(&mut self, adjoint: &Fields<T>, forward: &Fields<T>, factor: f64) {
        let Self { nodes, components, .. } = *self;
        self.values.par_chunks_mut(nodes.1 * 9 * components * components).enumerate().for_each(|(line, values)| {
            dispatch(Line { adjoint, forward, factor, nodes, components, line, values });
        });
    }

    /// The real part of each entry of a matrix times its coupling, summed by node. The two nodes of an entry take half each.
    pub fn contract(&self, matrix: &CsMat<Complex64>) -> Array2<f64> {
        let (mut sums, components) = (Array2::zeros(self.nodes), self.components);
        let node = |unknown: usize| (unknown / components / self.nodes.1, unknown / components % self.nodes.1);
        for (entry, (row, column)) in matrix {
            let (own, other) = (node(row), node(column));
            let offset = (other.0 as isize - own.0 as isize, other.1 as isize - own.1 as isize);
            if own.0.max(other.0) < self.nodes.0 && offset.0.abs() <= 1 && offset.1.abs() <= 1 {
                let half = 0.5 * (entry * self.at(own, row % components, offset, column % components)).re;
                sums[own] += half;
                sums[other] += half;
            }
        }
        sums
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
        let (adjoint, forward) = (Rows::<T::Vector<S>>::new(self.adjoint), Rows::<T::Vector<S>>::new(self.forward));
        let (times_i, mut turned) = (T::splat_imaginary(simd, T::one()), vec![T::Vector::<S>::zeroed(); adjoint.width]);
        for (unknown, values) in values.chunks_exact_mut(9 * components).enumerate() {
            let (column, own) = (unknown / components, adjoint.node(line * columns * components + unknown, 1));
            for (turned, &own) in turned.iter_mut().zip(own) {
                *turned = T::times(simd, times_i, T::swap_pairs(simd, own));
            }
            for (neighbour, values) in values.chunks_exact_mut(components).enumerate() {
                let (row, column) = ((line + neighbour / 3).wrapping_sub(1), (column + neighbour % 3).wrapping_sub(1));
                if row >= rows || column >= columns {
                    continue;
                }
                for (component, value) in values.iter_mut().enumerate() {
                    let other = forward.node((row * columns + column) * components + component, 1);
                    let parts = (super::dot::<T, S>(simd, own, other), super::dot::<T, S>(simd, &turned, other));
                    *value += Complex64::new(parts.0, parts.1) * factor;
                }
            }
        }
    }
}
