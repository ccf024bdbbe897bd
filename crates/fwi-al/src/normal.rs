//! The model step: `dm = -(sum Re L^H L)^-1 sum Re L^H lambda`.
//!
//! Vectors hold one plane of nodes for each parameter. Where a parameter acts on its own node alone, the system is a
//! small block a sample. Otherwise it couples neighbours, and conjugate gradients solve it.

use std::collections::BTreeMap;

use fwi_operators::{Derivative, Offset};
use fwi_solve::simd::dispatch;
use ndarray::aview1;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::passes::{Products, flat};
use crate::{Error, Reduction};

/// Enough to reach wavelengths of tens of cells. The multipliers pick up what is left.
const CONJUGATE_GRADIENT_STEPS: usize = 20;

/// `(p, q, step)`: parameter `p` of a cell meets parameter `q` of the cell that is `step` nodes on.
type Coupling = (usize, usize, isize);

/// What holds a step back.
pub(crate) struct Damping {
    /// For each entry of the diagonal: it grows by its mean times this.
    pub floors: Vec<f64>,
    /// A change of the ratio of two parameters costs this share of the second one's diagonal.
    pub ratio_share: f64,
    /// That ratio at each node, as the second over the first. There are none if it costs nothing.
    pub ratios: Vec<f64>,
}

/// Which cells and parameters the normal equations couple.
pub(crate) struct Normal {
    parameters: usize,
    rows: usize,
    columns: usize,
    /// Each term's parameter and cell.
    terms: Vec<(usize, Offset)>,
    /// Each with the pairs of terms that make it up.
    couplings: Vec<(Coupling, Vec<(usize, usize)>)>,
    corners: Vec<isize>,
    /// Nodes that change with a sample, each with the node of that.
    followers: Vec<(usize, usize)>,
    /// The gradient's planes, then one for each coupling.
    planes: Vec<f64>,
}

impl Normal {
    pub fn new(derivative: &Derivative, parameters: usize, followers: Vec<(usize, usize)>) -> Self {
        let (rows, columns) = derivative.scale.dim();
        let terms: Vec<_> = derivative.terms.iter().map(|term| (term.parameter, term.cell)).collect();
        let mut couplings = BTreeMap::<_, Vec<_>>::new();
        for (a, b) in ndarray::indices((terms.len(), terms.len())) {
            let step = flat(terms[b].1, columns) - flat(terms[a].1, columns);
            couplings.entry((terms[a].0, terms[b].0, step)).or_default().push((a, b));
        }
        let planes = vec![0.0; (parameters + couplings.len()) * rows * columns];
        let corners = derivative.corners.iter().map(|&corner| flat(corner, columns)).collect();
        Self {
            parameters,
            rows,
            columns,
            terms,
            couplings: couplings.into_iter().collect(),
            corners,
            followers,
            planes,
        }
    }

    fn nodes(&self) -> usize {
        self.rows * self.columns
    }

    /// Gathers the nodes' products onto the cells, and sums them over the processes.
    pub fn assemble(&mut self, products: &Products, reduction: &dyn Reduction) -> Result<(), Error> {
        let Self { parameters, rows, columns, ref terms, ref couplings, .. } = *self;
        self.planes.par_chunks_mut(columns).enumerate().for_each(|(index, sums)| {
            let plane = index / rows;
            let line = index % rows;
            let line_of = |term: usize| line.checked_add_signed(-terms[term].1.0).filter(|&line| line < rows);
            sums.fill(0.0);
            if let Some(coupling) = plane.checked_sub(parameters) {
                for &(a, b) in &couplings[coupling].1 {
                    line_of(a).inspect(|&line| add_shifted(sums, products.of_pair(a, b, line), -terms[a].1.1, 1.0));
                }
            } else {
                for a in (0..terms.len()).filter(|&a| terms[a].0 == plane) {
                    line_of(a)
                        .inspect(|&line| add_shifted(sums, products.with_multipliers(a, line), -terms[a].1.1, 1.0));
                }
            }
        });
        reduction.sum(&mut self.planes)
    }

    /// The mean over each cell's corners (`sign` 1), or the transpose of that (`sign` -1).
    fn average(&self, values: &[f64], sign: isize) -> Vec<f64> {
        let mut means = vec![0.0; values.len()];
        means.par_chunks_mut(self.nodes()).zip(values.par_chunks(self.nodes())).for_each(|(means, values)| {
            self.corners
                .iter()
                .for_each(|corner| add_shifted(means, values, sign * corner, 1.0 / self.corners.len() as f64));
        });
        means
    }

    /// A change of the samples as the cells see it.
    pub fn on_cells(&self, mut change: Vec<f64>) -> Vec<f64> {
        for plane in change.chunks_mut(self.nodes()) {
            self.followers.iter().for_each(|&(node, leader)| plane[node] = plane[leader]);
        }
        self.average(&change, 1)
    }

    /// The transpose of that.
    fn on_samples(&self, cells: &[f64]) -> Vec<f64> {
        let mut sums = self.average(cells, -1);
        for plane in sums.chunks_mut(self.nodes()) {
            self.followers.iter().for_each(|&(node, leader)| plane[leader] += std::mem::take(&mut plane[node]));
        }
        sums
    }

    fn plane(&self, coupling: usize) -> &[f64] {
        &self.planes[(self.parameters + coupling) * self.nodes()..][..self.nodes()]
    }

    /// How strongly parameters `p` and `q` of the same sample act together.
    pub fn illumination(&self, p: usize, q: usize) -> Vec<f64> {
        let coupling = self.couplings.iter().position(|(key, _)| *key == (p, q, 0));
        coupling.map_or_else(|| vec![0.0; self.nodes()], |coupling| self.on_samples(self.plane(coupling)))
    }

    /// The step on the `free` samples.
    pub fn solve(&self, free: &[bool], damping: &Damping) -> Vec<f64> {
        let n = self.nodes();
        let count = self.parameters;
        let mut blocks: Vec<Vec<f64>> = (0..count * count).map(|k| self.illumination(k / count, k % count)).collect();
        let free_count = free.iter().filter(|&&free| free).count() as f64;
        let ties: Vec<f64> =
            blocks[count * count - 1][..damping.ratios.len()].iter().map(|lit| damping.ratio_share * lit).collect();
        let mut floors = damping.floors.clone();
        for (p, floors) in floors.chunks_mut(n).enumerate() {
            let diagonal = &mut blocks[p * count + p];
            let lit: f64 = diagonal.iter().zip(free).map(|(value, &free)| value * f64::from(free)).sum();
            floors.iter_mut().for_each(|floor| *floor = *floor * lit / free_count);
            add_shifted(diagonal, floors, 0, 1.0);
        }
        for (node, (tie, ratio)) in ties.iter().zip(&damping.ratios).enumerate() {
            blocks
                .iter_mut()
                .zip([ratio * ratio, -ratio, -ratio, 1.0])
                .for_each(|(block, entry)| block[node] += tie * entry);
        }

        let inverses = invert(blocks, count, free);
        let precondition = |residual: &[f64]| {
            let mut step = vec![0.0; count * n];
            step.par_chunks_mut(n).zip(inverses.par_chunks(count)).for_each(|(step, row)| {
                row.iter().zip(residual.chunks(n)).for_each(|(inverse, residual)| add_product(step, inverse, residual));
            });
            step
        };
        let mut residual = self.on_samples(&self.planes[..count * n]);
        residual.iter_mut().for_each(|value| *value = -*value);
        let mut direction = precondition(&residual);
        if self.corners.len() == 1 && self.couplings.iter().all(|((.., step), _)| *step == 0) {
            return direction;
        }

        let dot = |a: &[f64], b: &[f64]| aview1(a).dot(&aview1(b));
        let mut step = vec![0.0; count * n];
        let mut energy = dot(&residual, &direction);
        for _ in 0..CONJUGATE_GRADIENT_STEPS {
            let mut image = self.on_samples(&self.multiply(&self.on_cells(direction.clone())));
            image.iter_mut().zip(&direction).zip(&floors).for_each(|((image, step), floor)| *image += floor * step);
            for (node, (tie, ratio)) in ties.iter().zip(&damping.ratios).enumerate() {
                let pull = tie * (direction[n + node] - ratio * direction[node]);
                (image[node], image[n + node]) = (image[node] - ratio * pull, image[n + node] + pull);
            }
            let length = energy / dot(&direction, &image);
            if !length.is_finite() {
                break;
            }
            add_shifted(&mut step, &direction, 0, length);
            add_shifted(&mut residual, &image, 0, -length);
            let mut next = precondition(&residual);
            let previous = std::mem::replace(&mut energy, dot(&residual, &next));
            add_shifted(&mut next, &direction, 0, energy / previous);
            direction = next;
        }
        step
    }

    /// The normal matrix on the cells.
    fn multiply(&self, values: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; values.len()];
        product.par_chunks_mut(self.columns).enumerate().for_each(|(index, sums)| {
            let parameter = index / self.rows;
            let first = index % self.rows * self.columns;
            for (coupling, ((_, q, step), _)) in
                self.couplings.iter().enumerate().filter(|(_, (key, _))| key.0 == parameter)
            {
                let start = first as isize + step;
                let skipped = (-start).clamp(0, self.columns as isize) as usize;
                let Some(others) = values[q * self.nodes()..][..self.nodes()].get(start.max(0) as usize..) else {
                    continue;
                };
                add_product(&mut sums[skipped..], &self.plane(coupling)[first + skipped..], others);
            }
        });
        product
    }
}

/// `sums[i] += factor * values[i + shift]`, wherever both exist.
fn add_shifted(sums: &mut [f64], values: &[f64], shift: isize, factor: f64) {
    let pairs = sums[(-shift).max(0) as usize..].iter_mut().zip(&values[shift.max(0) as usize..]);
    pairs.for_each(|(sum, value)| *sum += factor * value);
}

/// `sums[i] += a[i] * b[i]`, wherever all exist.
fn add_product(sums: &mut [f64], a: &[f64], b: &[f64]) {
    struct Kernel<'a>(&'a mut [f64], &'a [f64], &'a [f64]);

    impl WithSimd for Kernel<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) {
            self.0.iter_mut().zip(self.1.iter().zip(self.2)).for_each(|(sum, (a, b))| *sum += a * b);
        }
    }
    dispatch(Kernel(sums, a, b));
}

/// The inverse of a block of so many rows at each `free` node, and zero at any other. Both have a plane for each entry.
fn invert(blocks: Vec<Vec<f64>>, size: usize, free: &[bool]) -> Vec<Vec<f64>> {
    if let [diagonal] = &blocks[..] {
        return vec![diagonal.iter().zip(free).map(|(&pivot, &free)| f64::from(free) * reciprocal(pivot)).collect()];
    }
    let mut by_node = vec![0.0; size * size * free.len()];
    let solve = |matrix: &mut Vec<f64>, (node, inverse): (usize, &mut [f64])| {
        for (k, row) in inverse.chunks_mut(size).enumerate().filter(|_| free[node]) {
            matrix.iter_mut().zip(&blocks).for_each(|(entry, block)| *entry = block[node]);
            row[k] = 1.0;
            solve_small(matrix, row);
        }
    };
    by_node.par_chunks_mut(size * size).enumerate().with_min_len(4096).for_each_init(|| vec![0.0; size * size], solve);
    (0..size * size).map(|entry| by_node[entry..].iter().step_by(size * size).copied().collect()).collect()
}

fn reciprocal(pivot: f64) -> f64 {
    if pivot > 0.0 { pivot.recip() } else { 0.0 }
}

/// Solves a tiny positive semi-definite system in place. An unknown whose pivot vanishes is set to zero.
#[inline]
pub(crate) fn solve_small(matrix: &mut [f64], rhs: &mut [f64]) {
    let size = rhs.len();
    for k in 0..size {
        for i in k + 1..size {
            let factor = matrix[i * size + k] * reciprocal(matrix[k * size + k]);
            (k..size).for_each(|j| matrix[i * size + j] -= factor * matrix[k * size + j]);
            rhs[i] -= factor * rhs[k];
        }
    }
    for k in (0..size).rev() {
        let known: f64 = (k + 1..size).map(|j| matrix[k * size + j] * rhs[j]).sum();
        rhs[k] = (rhs[k] - known) * reciprocal(matrix[k * size + k]);
    }
}
