//! The passes that read and write the Lagrange multipliers `eps`.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use fwi_solve::simd::dispatch;
use fwi_solve::{Fields, Real};
use num_complex::Complex;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::short::{ShortFields, ShortLine};
use super::{Rows, Scatterer, dot};

/// Adds `lambda`, which is `weights` (one a node) times `adjoint`, to `target`. Unless that `holds_eps`, it counts as zero.
pub(crate) fn extend_source<T: Real>(
    target: &mut Fields<T>,
    (adjoint, weights): (&Fields<T>, &[f64]),
    holds_eps: bool,
) {
    let length = target.padded().len() / weights.len();
    let nodes = target.padded_mut().par_chunks_mut(length).zip(adjoint.padded().par_chunks(length)).zip(weights);
    nodes.with_min_len(256).for_each(|((target, adjoint), &weight)| {
        let weight = T::narrow(weight);
        let pairs = cast_slice_mut::<_, T>(target).iter_mut().zip(cast_slice::<_, T>(adjoint));
        if holds_eps {
            pairs.for_each(|(target, &adjoint)| *target += weight * adjoint);
        } else {
            pairs.for_each(|(target, &adjoint)| *target = weight * adjoint);
        }
    });
}

pub(crate) fn copy<T: Real>(target: &mut Fields<T>, source: &Fields<T>) {
    const CHUNK: usize = 1 << 18;
    let chunks = target.padded_mut().par_chunks_mut(CHUNK).zip(source.padded().par_chunks(CHUNK));
    chunks.for_each(|(target, source)| target.copy_from_slice(source));
}

/// The unaccelerated next multipliers, `g = lambda + L(u) dm`, which equal `eps + A(m + dm) u - b`.
pub(crate) struct Multipliers<'a, T> {
    pub scatterer: &'a Scatterer<T>,
    pub wavefields: &'a Fields<T>,
    pub weights: &'a [f64],
    /// `dm` on the cells, one parameter after the other.
    pub change: &'a [f64],
}

/// The columns of the grid on which Anderson acceleration compares residuals.
///
/// Its few coefficients are as well determined by a sample of a large grid as by all of it, and the sample is small
/// enough to be visited before the one full pass that applies them. Runs of columns keep the stencils' reads local.
pub(crate) struct Sketch {
    columns: Vec<usize>,
}

impl Sketch {
    const RUN: usize = 4;
    const RUNS_APART: usize = 7;
    const WHOLE_BELOW_COLUMNS: usize = 120;

    pub fn new(columns: usize) -> Self {
        let apart = Self::RUNS_APART;
        let kept = |column: &usize| columns < Self::WHOLE_BELOW_COLUMNS || column / Self::RUN % apart == apart / 2;
        Self { columns: (0..columns).filter(kept).collect() }
    }

    pub fn columns(&self) -> usize {
        self.columns.len()
    }

    /// Copies its columns out of whole fields that have this many lines.
    pub fn gather<T: Real>(&self, target: &mut Fields<T>, whole: &Fields<T>, lines: usize) {
        let short = target.padded().len() / lines;
        let long = whole.padded().len() / lines;
        let node = short / self.columns.len();
        target.padded_mut().par_chunks_mut(short).zip(whole.padded().par_chunks(long)).for_each(|(target, line)| {
            let nodes = target.chunks_mut(node).zip(&self.columns);
            nodes.for_each(|(target, column)| target.copy_from_slice(&line[column * node..][..node]));
        });
    }
}

impl<T: Real> Multipliers<'_, T> {
    /// Adds `g` on the sketch to `residual`, which counts as zero unless it `holds_eps`. Returns the sum's inner products
    /// with each of `earlier` and itself.
    pub fn residual(
        &self,
        sketch: &Sketch,
        adjoint: &Fields<T>,
        earlier: &[&Fields<T>],
        (residual, holds_eps): (&mut Fields<T>, bool),
    ) -> Vec<f64> {
        let length = sketch.columns() * self.scatterer.components * residual.stride();
        let lines = residual.padded_mut().par_chunks_mut(length).enumerate();
        let sums: Vec<Vec<f64>> = lines
            .map(|(line, residual)| {
                dispatch(SketchLine { of: self, sketch, line, adjoint, holds_eps, earlier, residual })
            })
            .collect();
        (0..=earlier.len()).map(|k| sums.iter().map(|line| line[k]).sum()).collect()
    }

    /// Replaces `adjoint` by `-eps`, where `eps` is `own * g` plus each of `history` times its entry of `shares`. Then `g`
    /// replaces `history[slot]`, if there is one. An entry whose share is zero is not read.
    pub fn advance(
        &self,
        adjoint: &mut Fields<T>,
        (newest_share, shares): (f64, &[f64]),
        (history, slot): (&mut [ShortFields<T>], Option<usize>),
    ) {
        let length = self.scatterer.columns * self.scatterer.components * adjoint.stride();
        let mut history: Vec<_> =
            history.iter_mut().map(|fields| fields.lines(self.scatterer.columns, length)).collect();
        let lines = adjoint.padded_mut().chunks_mut(length).enumerate();
        let lines = lines.map(|(line, adjoint)| {
            let history = history.iter_mut().filter_map(Iterator::next).collect();
            FullLine { of: self, line, adjoint, newest_share, shares, history, slot }
        });
        lines.collect::<Vec<_>>().into_par_iter().for_each(dispatch);
    }

    /// Writes `g` at one node.
    #[inline(always)]
    fn at<S: Simd>(
        &self,
        simd: S,
        (line, column): (usize, usize),
        wavefields: Rows<T::Vector<S>>,
        adjoint: &[T::Vector<S>],
        g: &mut [T::Vector<S>],
    ) {
        let node = line * self.scatterer.columns + column;
        let weight = T::splat(simd, T::narrow(self.weights[node]));
        for (g, &adjoint) in g.iter_mut().zip(adjoint) {
            *g = T::times(simd, weight, adjoint);
        }
        for term in self.scatterer.terms(column) {
            let Some((cell, scale)) = self.scatterer.cell(term, node) else { continue };
            let factor = scale * T::narrow(self.change[term.parameter * self.scatterer.nodes + cell]);
            self.scatterer.add_term(simd, (term, node, factor), wavefields, g);
        }
    }
}

#[inline(always)]
fn add_scaled<T: Real, S: Simd>(simd: S, sums: &mut [T::Vector<S>], factor: f64, values: &[T::Vector<S>]) {
    let factor = T::splat(simd, T::narrow(factor));
    for (sum, &value) in sums.iter_mut().zip(values) {
        *sum = T::fma(simd, factor, value, *sum);
    }
}

struct SketchLine<'a, T> {
    of: &'a Multipliers<'a, T>,
    sketch: &'a Sketch,
    line: usize,
    adjoint: &'a Fields<T>,
    holds_eps: bool,
    earlier: &'a [&'a Fields<T>],
    residual: &'a mut [Complex<T>],
}

impl<T: Real> WithSimd for SketchLine<'_, T> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let wavefields = Rows::<T::Vector<S>>::new(self.of.wavefields);
        let adjoint = Rows::new(self.adjoint);
        let components = self.of.scatterer.components;
        let residual: &mut [T::Vector<S>] = cast_slice_mut(self.residual);
        let mut g = vec![T::Vector::<S>::zeroed(); components * wavefields.width];
        for (&column, residual) in self.sketch.columns.iter().zip(residual.chunks_mut(components * wavefields.width)) {
            let node = self.line * self.of.scatterer.columns + column;
            self.of.at(simd, (self.line, column), wavefields, adjoint.node(node, components), &mut g);
            if self.holds_eps {
                add_scaled::<T, S>(simd, residual, 1.0, &g);
            } else {
                residual.copy_from_slice(&g);
            }
        }
        let mut sums = Vec::with_capacity(self.earlier.len() + 1);
        for earlier in self.earlier {
            sums.push(dot::<T, S>(simd, residual, &Rows::new(earlier).vectors[self.line * residual.len()..]));
        }
        sums.push(dot::<T, S>(simd, residual, residual));
        sums
    }
}

struct FullLine<'a, T: Real> {
    of: &'a Multipliers<'a, T>,
    line: usize,
    adjoint: &'a mut [Complex<T>],
    newest_share: f64,
    shares: &'a [f64],
    history: Vec<ShortLine<'a, T>>,
    slot: Option<usize>,
}

impl<T: Real> WithSimd for FullLine<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let wavefields = Rows::<T::Vector<S>>::new(self.of.wavefields);
        let length = self.of.scatterer.components * wavefields.width;
        let mut history = self.history;
        let mut g = vec![T::Vector::<S>::zeroed(); length];
        let newest_share = T::splat(simd, T::narrow(-self.newest_share));
        for (column, adjoint) in cast_slice_mut(self.adjoint).chunks_mut(length).enumerate() {
            self.of.at(simd, (self.line, column), wavefields, adjoint, &mut g);
            for (value, &g) in adjoint.iter_mut().zip(&g) {
                *value = T::times(simd, newest_share, g);
            }
            for (earlier, &share) in history.iter().zip(self.shares).filter(|term| *term.1 != 0.0) {
                earlier.subtract_from(cast_slice_mut(adjoint), column, share);
            }
            if let Some(slot) = self.slot {
                history[slot].keep(column, cast_slice(&g), T::narrow(dot::<T, S>(simd, &g, &g)).sqrt());
            }
        }
    }
}
