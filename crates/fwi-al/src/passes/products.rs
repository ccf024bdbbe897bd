//! The sums over sources that the model update needs.

use bytemuck::Zeroable;
use fwi_solve::simd::dispatch;
use fwi_solve::{Fields, Real};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::{Rows, Scatterer, dot};

/// At each node, with `v_t` the derivative's term `t` applied to the wavefields: `Re <v_t, lambda>` for each term, and
/// `Re <v_t, v_s>` for each pair.
#[derive(Default)]
pub(crate) struct Products {
    /// By line of the grid, then by product, then by column.
    values: Vec<f64>,
    terms: usize,
    columns: usize,
}

impl Products {
    pub fn with_multipliers(&self, term: usize, line: usize) -> &[f64] {
        self.line(term, line)
    }

    pub fn of_pair(&self, a: usize, b: usize, line: usize) -> &[f64] {
        self.line(self.terms + triangle(a.max(b)) + a.min(b), line)
    }

    fn line(&self, product: usize, line: usize) -> &[f64] {
        &self.values[(line * (self.terms + triangle(self.terms)) + product) * self.columns..][..self.columns]
    }
}

fn triangle(side: usize) -> usize {
    side * (side + 1) / 2
}

/// `lambda` is `weights` times `adjoint`.
pub(crate) fn products<T: Real>(
    scatterer: &Scatterer<T>,
    wavefields: &Fields<T>,
    (adjoint, weights): (&Fields<T>, &[f64]),
    products: &mut Products,
) {
    let terms = scatterer.terms(0).len();
    let columns = scatterer.columns;
    let count = terms + triangle(terms);
    (products.terms, products.columns) = (terms, columns);
    products.values.resize(count * scatterer.nodes, 0.0);
    products.values.par_chunks_mut(count * columns).enumerate().for_each(|(line, values)| {
        dispatch(Line { scatterer, wavefields, adjoint, weights, first: line * columns, values });
    });
}

struct Line<'a, T> {
    scatterer: &'a Scatterer<T>,
    wavefields: &'a Fields<T>,
    adjoint: &'a Fields<T>,
    weights: &'a [f64],
    first: usize,
    values: &'a mut [f64],
}

impl<T: Real> WithSimd for Line<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { scatterer, weights, first, values, .. } = self;
        let wavefields = Rows::<T::Vector<S>>::new(self.wavefields);
        let adjoint = Rows::new(self.adjoint);
        let terms = scatterer.terms(0).len();
        let columns = scatterer.columns;
        let length = scatterer.components * wavefields.width;
        let mut applied = vec![T::Vector::<S>::zeroed(); terms * length];
        values.fill(0.0);
        for (column, node) in (first..first + columns).enumerate() {
            if scatterer.terms(column).iter().all(|term| scatterer.cell(term, node).is_none()) {
                continue;
            }
            applied.fill(Zeroable::zeroed());
            for (t, term) in scatterer.terms(column).iter().enumerate() {
                let Some((_, scale)) = scatterer.cell(term, node) else { continue };
                scatterer.add_term(simd, (term, node, scale), wavefields, &mut applied[t * length..]);
                let own = &applied[t * length..][..length];
                values[t * columns + column] =
                    weights[node] * dot::<T, S>(simd, own, adjoint.node(node, scatterer.components));
                for s in 0..=t {
                    values[(terms + triangle(t) + s) * columns + column] =
                        dot::<T, S>(simd, own, &applied[s * length..]);
                }
            }
        }
    }
}
