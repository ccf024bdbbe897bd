//! `P A^-1 W A^-H P^T` in one pass up the tree, for about the cost of the factorisation.
//!
//! Let `x = A^-H P^T y`. Inside a subdomain, `x` is a linear function of its values on the border and of the `y` of the
//! probes that reach in. So the subdomain's share of `x^H W x` is a small quadratic form in those variables. Each front
//! adds its children's forms and substitutes its pivots out. At the root only `y` is left: the form is the Gram matrix.
//!
//! Most subdomains hold no probe, and their forms may be in single precision. Their rounding reaches the probes by the same
//! waves as they do themselves, so it leaves the small eigenvalues alone.

use faer::{Mat, MatRef};
use ndarray::Array2;
use num_complex::{Complex, Complex64};
use rayon::prelude::*;
use sprs::CsMat;

use super::frontal::{Frontal, Part};
use crate::Real;
use crate::simd::dense::{Coefficients, Columns, Multiplier, Target};
use crate::simd::{narrow, padded, widen};
use crate::tree::{Block, Front};

/// A subdomain as its parent sees it.
struct Summary<'a, E> {
    border: &'a [u32],
    /// The probes that reach in, rising.
    probes: Vec<usize>,
    /// What each of them adds to the right-hand side on the border.
    load: Mat<Complex64>,
    form: Form<E>,
}

/// A matrix whose remainder `Q`, over the border and the probes, gives the form `Q + Q^H`.
enum Form<E> {
    /// All weights are zero.
    Zero,
    /// No probe reaches in.
    Remote(Frontal<E>),
    Probed(Frontal<f64>),
}

/// The buffers for forms in one precision.
struct Room<E> {
    spare: Vec<Frontal<E>>,
    scratch: Vec<Complex<E>>,
    multiplier: Multiplier<E>,
}

/// `probes` is stored by columns. The forms of subdomains without a probe have the precision `E`.
pub(super) fn gram<T: Real, E: Real>(root: &Block<T>, probes: &CsMat<f64>, weights: &[f64]) -> Array2<Complex64> {
    let scale = weights.iter().fold(f64::MIN_POSITIVE, |largest, weight| weight.abs().max(largest));
    let summary = summarize::<T, E>(root, probes, &Vec::from_iter(weights.iter().map(|weight| weight / scale)));
    let mut gram = Array2::zeros((probes.rows(), probes.rows()));
    let Form::Probed(form) = summary.form else { return gram };
    for (column, &j) in form.remainder().zip(&summary.probes) {
        for (value, &i) in column.iter().zip(&summary.probes) {
            gram[(i, j)] += value * scale;
            gram[(j, i)] += value.conj() * scale;
        }
    }
    gram
}

fn summarize<'a, T: Real, E: Real>(block: &'a Block<T>, probes: &CsMat<f64>, weights: &[f64]) -> Summary<'a, E> {
    let mut stack: Vec<_> = block.children.par_iter().map(|child| summarize(child, probes, weights)).collect();
    let mut work = Work { block, probes, weights, slots: vec![0; block.unknowns + block.halo.len()] };
    let mut rooms = (Room::new(), Room::new());
    for front in &block.fronts {
        let summary = work.substitute(front, stack.split_off(stack.len() - front.children), &mut rooms);
        stack.push(summary);
    }
    Summary { border: &block.halo, ..stack.pop().expect("the last front leaves a summary") }
}

struct Work<'a, 'b, T> {
    block: &'a Block<T>,
    probes: &'b CsMat<f64>,
    weights: &'b [f64],
    /// Each address's place in the current front.
    slots: Vec<u32>,
}

impl<'a, T: Real> Work<'a, '_, T> {
    fn substitute<E: Real>(
        &mut self,
        front: &Front,
        children: Vec<Summary<E>>,
        (remote, probed): &mut (Room<E>, Room<f64>),
    ) -> Summary<'a, E> {
        let addresses = self.block.addresses(front);
        let (pivots, border) = addresses.split_at(front.pivots);
        addresses.iter().zip(0..).for_each(|(&address, slot)| self.slots[address as usize] = slot);

        let mut probes: Vec<usize> = children.iter().flat_map(|child| &child.probes).copied().collect();
        probes.extend(pivots.iter().flat_map(|&pivot| self.probes_at(pivot)).map(|(probe, _)| probe));
        probes.sort_unstable();
        probes.dedup();
        let (load, on_pivots) = self.pass_load(front, &children, &probes);

        let places = |child: &Summary<E>| -> Vec<usize> {
            let of_border = child.border.iter().map(|&address| self.slots[address as usize] as usize);
            let place = |probe: &usize| addresses.len() + probes.partition_point(|other| other < probe);
            of_border.chain(child.probes.iter().map(place)).collect()
        };
        let is_weighted = pivots.iter().any(|&pivot| self.weights[pivot as usize] != 0.0);
        let form = if !is_weighted && children.iter().all(|child| matches!(child.form, Form::Zero)) {
            Form::Zero
        } else if probes.is_empty() {
            let mut form = self.own_form(front, 0, remote);
            for child in &children {
                if let Form::Remote(inner) = &child.form {
                    form.extend_add(inner, &places(child), Part::Whole);
                }
            }
            remote.eliminate(front, self.block, &mut form, on_pivots.as_ref());
            Form::Remote(form)
        } else {
            let mut form = self.own_form(front, probes.len(), probed);
            for child in &children {
                match &child.form {
                    Form::Zero => {}
                    Form::Remote(inner) => form.extend_add_widened(inner, &places(child)),
                    Form::Probed(inner) => form.extend_add(inner, &places(child), Part::Whole),
                }
            }
            probed.eliminate(front, self.block, &mut form, on_pivots.as_ref());
            Form::Probed(form)
        };
        for child in children {
            match child.form {
                Form::Zero => {}
                Form::Remote(inner) => remote.spare.push(inner),
                Form::Probed(inner) => probed.spare.push(inner),
            }
        }
        Summary { border, probes, load, form }
    }

    fn probes_at(&self, unknown: u32) -> impl Iterator<Item = (usize, f64)> {
        let range = self.probes.indptr().outer_inds_sz(unknown as usize);
        self.probes.indices()[range.clone()].iter().copied().zip(self.probes.data()[range].iter().copied())
    }

    /// One step of the adjoint solve for each probe: its load on the border, and its field on the pivots.
    fn pass_load<E>(
        &self,
        front: &Front,
        children: &[Summary<E>],
        probes: &[usize],
    ) -> (Mat<Complex64>, Mat<Complex64>) {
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

    /// The form of the front's own weights, over its pivots, its border and so many probes.
    fn own_form<E: Real>(&self, front: &Front, probes: usize, room: &mut Room<E>) -> Frontal<E> {
        let mut form = Frontal::zeros(front.pivots + front.border + probes, front.pivots, &mut room.spare);
        let stride = form.stride;
        for (slot, &pivot) in self.block.pivots(front).iter().enumerate() {
            form.entries_mut()[slot * (stride + 1)].re = E::narrow(0.5 * self.weights[pivot as usize]);
        }
        form
    }
}

impl<E: Real> Room<E> {
    fn new() -> Self {
        Self { spare: Vec::new(), scratch: Vec::new(), multiplier: Multiplier::new() }
    }

    /// Substitutes `x_s = R^H v`, where `v` is the border and the probes: `Q_vv += (R Q_ss + Q_vs + Q_sv^H) R^H`.
    fn eliminate<T: Real>(
        &mut self,
        front: &Front,
        block: &Block<T>,
        form: &mut Frontal<E>,
        on_pivots: MatRef<Complex64>,
    ) {
        let (s, b, stride) = (front.pivots, front.border, form.stride);
        let (v, [.., lower]) = (b + on_pivots.ncols(), block.factors(front));
        form.eliminated = s;
        if s == 0 || v == 0 {
            return;
        }
        let (form, tall) = (form.entries_mut(), padded::<E>(v));
        self.scratch.clear();
        for k in 0..s {
            self.scratch.extend(lower[k * b..][..b].iter().map(|&entry| narrow::<E>(widen(entry))));
            self.scratch.extend(on_pivots.row(k).iter().map(|entry| narrow::<E>(entry.conj())));
            self.scratch.resize((k + 1) * tall, E::zero().into());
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
