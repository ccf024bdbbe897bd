//! The pointwise passes over all wavefields. They are bound by memory, so each does as much as it can in one visit.
//!
//! Work is divided by lines of the grid, and sums are formed line by line, so no result depends on the thread count.

mod couplings;
mod multipliers;
mod products;
mod short;

use bytemuck::Zeroable;
use fwi_operators::{Derivative, Offset, Term};
use fwi_solve::simd::narrow;
use fwi_solve::{Fields, Real};
use num_complex::Complex;
use pulp::Simd;

pub(crate) use self::couplings::Couplings;
pub(crate) use self::multipliers::{Multipliers, Sketch, copy, extend_source};
pub(crate) use self::products::{Products, products};
pub(crate) use self::short::ShortFields;

/// A [`Derivative`] laid out for the kernels, with nodes and cells numbered row by row.
pub(crate) struct Scatterer<T> {
    pub columns: usize,
    pub nodes: usize,
    components: usize,
    /// For each column of nodes, or once for all.
    terms: Vec<Vec<FlatTerm<T>>>,
    /// Zero for a cell that no free sample touches.
    scale: Vec<Complex<T>>,
}

struct FlatTerm<T> {
    parameter: usize,
    cell: isize,
    /// For each equation of the node: (unknown relative to the node's first, weight).
    taps: Vec<Vec<(isize, T)>>,
}

/// An offset as a difference of node numbers.
pub(crate) fn flat((rows, columns): Offset, width: usize) -> isize {
    rows * width as isize + columns
}

impl<T: Real> Scatterer<T> {
    /// `free` says for each node whether it holds a sample that may change.
    pub fn new(derivative: &Derivative, components: usize, free: &[bool]) -> Self {
        let columns = derivative.scale.ncols();
        let flatten = |term: &Term| {
            let taps = |equation| {
                let own = term.taps.iter().filter(|tap| tap.equation == equation);
                own.map(|tap| {
                    (flat(tap.node, columns) * components as isize + tap.component as isize, T::narrow(tap.weight))
                })
                .collect()
            };
            FlatTerm {
                parameter: term.parameter,
                cell: flat(term.cell, columns),
                taps: (0..components).map(taps).collect(),
            }
        };
        let distinct = if derivative.varies() { columns } else { 1 };
        let terms = (0..distinct).map(|column| derivative.terms_at(column).iter().map(flatten).collect());
        let changes = |cell: usize| {
            derivative.corners.iter().any(|&c| free.get(cell.wrapping_add_signed(flat(c, columns))) == Some(&true))
        };
        let scale = derivative.scale.iter().enumerate().map(|(cell, &scale)| narrow(scale * f64::from(changes(cell))));
        Self { columns, nodes: free.len(), components, terms: terms.collect(), scale: scale.collect() }
    }

    #[inline(always)]
    fn terms(&self, column: usize) -> &[FlatTerm<T>] {
        &self.terms[column.min(self.terms.len() - 1)]
    }

    /// The term's cell and its scale, unless that is zero.
    #[inline(always)]
    fn cell(&self, term: &FlatTerm<T>, node: usize) -> Option<(usize, Complex<T>)> {
        let cell = node.wrapping_add_signed(term.cell);
        self.scale.get(cell).filter(|scale| **scale != T::zero().into()).map(|&scale| (cell, scale))
    }

    /// Adds `factor` times the term's stencil of `wavefields` to `sums`, which holds all components of one node.
    #[inline(always)]
    fn add_term<S: Simd>(
        &self,
        simd: S,
        (term, node, factor): (&FlatTerm<T>, usize, Complex<T>),
        wavefields: Rows<T::Vector<S>>,
        sums: &mut [T::Vector<S>],
    ) {
        for (equation, taps) in term.taps.iter().enumerate() {
            let mut lane = 0;
            while lane < wavefields.width {
                let first = node * self.components;
                let sums = &mut sums[equation * wavefields.width + lane..];
                lane += match wavefields.width - lane {
                    1 => add_taps::<T, S, 1>(simd, taps, factor, wavefields, (first, lane), sums),
                    2 => add_taps::<T, S, 2>(simd, taps, factor, wavefields, (first, lane), sums),
                    3 | 6 => add_taps::<T, S, 3>(simd, taps, factor, wavefields, (first, lane), sums),
                    4 | 8 => add_taps::<T, S, 4>(simd, taps, factor, wavefields, (first, lane), sums),
                    _ => add_taps::<T, S, 5>(simd, taps, factor, wavefields, (first, lane), sums),
                };
            }
        }
    }
}

/// `V` vectors of one equation, summed in registers. Returns `V`.
#[inline(always)]
fn add_taps<T: Real, S: Simd, const V: usize>(
    simd: S,
    taps: &[(isize, T)],
    factor: Complex<T>,
    wavefields: Rows<T::Vector<S>>,
    (row, lane): (usize, usize),
    sums: &mut [T::Vector<S>],
) -> usize {
    let mut stencil = [T::Vector::<S>::zeroed(); V];
    for &(offset, weight) in taps {
        let start = row.wrapping_add_signed(offset).wrapping_mul(wavefields.width).wrapping_add(lane);
        let Some(values) = wavefields.vectors.get(start..).and_then(<[_]>::first_chunk::<V>) else { continue };
        for (sum, &value) in stencil.iter_mut().zip(values) {
            *sum = T::fma(simd, T::splat(simd, weight), value, *sum);
        }
    }
    let re = T::splat(simd, factor.re);
    let im = T::splat_imaginary(simd, factor.im);
    for (sum, value) in sums[..V].iter_mut().zip(stencil) {
        *sum = T::fma(simd, im, T::swap_pairs(simd, value), T::fma(simd, re, value, *sum));
    }
    V
}

/// [`Fields`] as SIMD vectors.
#[derive(Clone, Copy)]
struct Rows<'a, V> {
    vectors: &'a [V],
    /// Vectors in a row.
    width: usize,
}

impl<'a, V: bytemuck::Pod> Rows<'a, V> {
    #[inline(always)]
    fn new<T: Real>(fields: &'a Fields<T>) -> Self {
        Self {
            vectors: bytemuck::cast_slice(fields.padded()),
            width: fields.stride() * size_of::<Complex<T>>() / size_of::<V>(),
        }
    }

    /// All components of one node.
    #[inline(always)]
    fn node(self, node: usize, components: usize) -> &'a [V] {
        &self.vectors[node * components * self.width..][..components * self.width]
    }
}

/// The real part of the complex inner product.
#[inline(always)]
fn dot<T: Real, S: Simd>(simd: S, a: &[T::Vector<S>], b: &[T::Vector<S>]) -> f64 {
    let mut sum = T::Vector::<S>::zeroed();
    for (&a, &b) in a.iter().zip(b) {
        sum = T::fma(simd, a, b, sum);
    }
    T::total(simd, sum).widen()
}
