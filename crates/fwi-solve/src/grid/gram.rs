//! `P A^-1 W A^-H P^T` in one pass up the tree, for about the cost of the factorisation.
//!
//! Let `x = A^-H P^T y`. Inside a subdomain, `x` is a linear function of its values on the border and of the `y` of the
//! probes that reach in. So the subdomain's share of `x^H W x` is a small quadratic form in those variables. Each front
//! adds its children's forms and substitutes its pivots out. At the root only `y` is left: the form is the Gram matrix.
//!
//! The forms need double precision. That of a subdomain near resonance is huge, and nearly all of it cancels in its parent.

use faer::{Mat, MatRef};
use ndarray::Array2;
use num_complex::Complex64;
use rayon::prelude::*;
use sprs::CsMat;

use super::frontal::{Frontal, Part};
use crate::Real;
use crate::simd::dense::{Coefficients, Columns, Multiplier, Target};
use crate::simd::{padded, widen};
use crate::tree::{Block, Front};

/// A subdomain as its parent sees it.
struct Summary<'a> {
    border: &'a [u32],
    /// The probes that reach in, rising.
    probes: Vec<usize>,
    /// What each of them adds to the right-hand side on the border.
    load: Mat<Complex64>,
    /// Its remainder `Q`, over the border and the probes, gives the form `Q + Q^H`. `None` if all weights are zero.
    form: Option<Frontal<f64>>,
}

/// `probes` is stored by columns.
pub(super) fn gram<T: Real>(root: &Block<T>, probes: &CsMat<f64>, weights: &[f64]) -> Array2<Complex64> {
    let summary = summarize(root, probes, weights);
    let mut gram = Array2::zeros((probes.rows(), probes.rows()));
    for (column, &j) in summary.form.iter().flat_map(Frontal::remainder).zip(&summary.probes) {
        for (value, &i) in column.iter().zip(&summary.probes) {
            gram[(i, j)] += value;
            gram[(j, i)] += value.conj();
        }
    }
    gram
}

fn summarize<'a, T: Real>(block: &'a Block<T>, probes: &CsMat<f64>, weights: &[f64]) -> Summary<'a> {
    let stack = block.children.par_iter().map(|child| summarize(child, probes, weights)).collect();
    let slots = vec![0; block.unknowns + block.halo.len()];
    let (spare, scratch, multiplier) = (Vec::new(), Vec::new(), Multiplier::new());
    let mut work = Work { block, probes, weights, stack, slots, spare, scratch, multiplier };
    block.fronts.iter().for_each(|front| work.substitute(front));
    Summary { border: &block.halo, ..work.stack.pop().expect("the last front leaves a summary") }
}

struct Work<'a, 'b, T> {
    block: &'a Block<T>,
    probes: &'b CsMat<f64>,
    weights: &'b [f64],
    stack: Vec<Summary<'a>>,
    /// Each address's place in the current front.
    slots: Vec<u32>,
    spare: Vec<Frontal<f64>>,
    scratch: Vec<Complex64>,
    multiplier: Multiplier<f64>,
}

impl<T: Real> Work<'_, '_, T> {
    fn substitute(&mut self, front: &Front) {
        let children = self.stack.split_off(self.stack.len() - front.children);
        let addresses = self.block.addresses(front);
        let (pivots, border) = addresses.split_at(front.pivots);
        addresses.iter().zip(0..).for_each(|(&address, slot)| self.slots[address as usize] = slot);

        let mut probes: Vec<usize> = children.iter().flat_map(|child| &child.probes).copied().collect();
        probes.extend(pivots.iter().flat_map(|&pivot| self.probes_at(pivot)).map(|(probe, _)| probe));
        probes.sort_unstable();
        probes.dedup();
        let (load, on_pivots) = self.pass_load(front, &children, &probes);

        let weighted = pivots.iter().any(|&pivot| self.weights[pivot as usize] != 0.0);
        let form = (weighted || children.iter().any(|child| child.form.is_some())).then(|| {
            let mut form = self.gather_form(front, &children, &probes);
            self.eliminate(front, &mut form, on_pivots.as_ref());
            form
        });
        self.spare.extend(children.into_iter().filter_map(|child| child.form));
        self.stack.push(Summary { border, probes, load, form });
    }

    fn probes_at(&self, unknown: u32) -> impl Iterator<Item = (usize, f64)> {
        let range = self.probes.indptr().outer_inds_sz(unknown as usize);
        self.probes.indices()[range.clone()].iter().copied().zip(self.probes.data()[range].iter().copied())
    }

    /// One step of the adjoint solve for each probe: its load on the border, and its field on the pivots.
    fn pass_load(&self, front: &Front, children: &[Summary], probes: &[usize]) -> (Mat<Complex64>, Mat<Complex64>) {
        let (s, b) = (front.pivots, front.border);
        if probes.is_empty() {
            return (Mat::zeros(b, 0), Mat::zeros(s, 0));
        }
        let column = |probe: usize| probes.partition_point(|&other| other < probe);
        let mut load = Mat::<Complex64>::zeros(s + b, probes.len());
        for (row, &pivot) in self.block.pivots(front).iter().enumerate() {
            self.probes_at(pivot).for_each(|(probe, value)| load[(row, column(probe))] += value);
        }
        for child in children {
            for (index, &probe) in child.probes.iter().enumerate() {
                let target = load.col_as_slice_mut(column(probe));
                for (value, &address) in child.load.col_as_slice(index).iter().zip(child.border) {
                    target[self.slots[address as usize] as usize] += value;
                }
            }
        }
        let [inverse, upper, _] = self.block.factors(front);
        let upper = Mat::from_fn(b, s, |i, k| widen(upper[k * b + i]).conj());
        let inverse = Mat::from_fn(s, s, |i, k| widen(inverse[i * s + k]).conj());
        let (own, passed) = load.split_at_row(s);
        (passed + upper * own, inverse * own)
    }

    /// The form of the children and of the front's own weights, over the pivots, the border and the probes.
    fn gather_form(&mut self, front: &Front, children: &[Summary], probes: &[usize]) -> Frontal<f64> {
        let unknowns = front.pivots + front.border;
        let size = unknowns + probes.len();
        let mut form = Frontal::zeros(size, front.pivots, &mut self.spare);
        let stride = form.stride;
        for (slot, &pivot) in self.block.pivots(front).iter().enumerate() {
            form.entries_mut()[slot * (stride + 1)].re = 0.5 * self.weights[pivot as usize];
        }
        for child in children {
            let Some(inner) = &child.form else { continue };
            let of_border = child.border.iter().map(|&address| self.slots[address as usize] as usize);
            let of_probes = child.probes.iter().map(|probe| unknowns + probes.partition_point(|other| other < probe));
            form.extend_add(inner, &of_border.chain(of_probes).collect::<Vec<_>>(), Part::Whole);
        }
        form
    }

    /// Substitutes `x_s = R^H v`, where `v` is the border and the probes: `Q_vv += (R Q_ss + Q_vs + Q_sv^H) R^H`.
    fn eliminate(&mut self, front: &Front, form: &mut Frontal<f64>, on_pivots: MatRef<Complex64>) {
        let (s, b, stride) = (front.pivots, front.border, form.stride);
        let (v, [.., lower]) = (b + on_pivots.ncols(), self.block.factors(front));
        form.eliminated = s;
        if s == 0 || v == 0 {
            return;
        }
        let (form, tall) = (form.entries_mut(), padded::<f64>(v));
        self.scratch.clear();
        for k in 0..s {
            self.scratch.extend(lower[k * b..][..b].iter().map(|&entry| widen(entry)));
            self.scratch.extend(on_pivots.row(k).iter().map(Complex64::conj));
            self.scratch.resize((k + 1) * tall, Complex64::ZERO);
            for i in s..s + v {
                form[k * stride + i] += form[i * stride + k].conj();
            }
        }
        (0..s).for_each(|k| self.scratch.extend(&form[k * stride..][..s]));
        let ((response, q_ss), (q_vs, q_vv)) = (self.scratch.split_at(s * tall), form[s..].split_at_mut(s * stride));
        let q_ss = Coefficients { entries: q_ss, shape: (s, s), steps: (1, s), conjugate: false };
        let target = Target::AddedTo(Columns { entries: &mut *q_vs, stride });
        self.multiplier.multiply(v, Columns { entries: response, stride: tall }, q_ss, target);
        let adjoint = Coefficients { entries: response, shape: (s, v), steps: (tall, 1), conjugate: true };
        let target = Target::AddedTo(Columns { entries: q_vv, stride });
        self.multiplier.multiply(v, Columns { entries: q_vs, stride }, adjoint, target);
    }
}
