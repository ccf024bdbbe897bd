//! The two sweeps of a solve, in place.
//!
//! Threads share the right-hand sides through a raw pointer. That is sound because of how the factors are built: each
//! unknown is a pivot of exactly one front, and a [`Block`] addresses only its own pivots in the shared array. Whatever
//! it needs of its ancestors goes through a private halo, which the parent fills or drains while the block is idle.

use num_complex::Complex;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::dispatch;
use super::prefetch::Prefetch;
use super::product::{Operand, Product};
use crate::tree::{Block, Front, Marks};
use crate::{Direction, Fields, Real};

/// One solve in progress.
struct Sweep<'a, T> {
    shared: *mut T,
    unknowns: usize,
    columns: usize,
    /// Reals from one row to the next.
    stride: usize,
    direction: Direction,
    input: Option<&'a Marks>,
    output: Option<&'a Marks>,
}

// SAFETY: blocks that run at the same time touch disjoint rows behind `shared`; see the module's comment.
unsafe impl<T: Real> Sync for Sweep<'_, T> {}

/// Solves in place. `root` must have been factorised for as many unknowns as `fields` has rows.
pub(crate) fn solve<T: Real>(
    root: &Block<T>,
    fields: &mut Fields<T>,
    direction: Direction,
    input: Option<&Marks>,
    output: Option<&Marks>,
) {
    let (unknowns, columns, stride) = (fields.rows(), fields.columns(), 2 * fields.stride());
    assert_eq!(unknowns, root.unknowns);
    let shared = fields.padded_mut().as_mut_ptr().cast();
    let sweep = Sweep { shared, unknowns, columns, stride, direction, input, output };
    sweep.up(root);
    sweep.down(root, Fields::zeros(0, columns));
}

fn touched(marks: Option<&Marks>, front: &Front) -> bool {
    marks.is_none_or(|marks| marks.any_in(front.domain))
}

impl<T: Real> Sweep<'_, T> {
    /// The row at an address of the block that owns `halo`.
    #[inline(always)]
    fn row(&self, halo: *mut T, address: u32) -> *mut T {
        match (address as usize).checked_sub(self.unknowns) {
            None => self.shared.wrapping_add(address as usize * self.stride),
            Some(slot) => halo.wrapping_add(slot * self.stride),
        }
    }

    /// Eliminates from the leaves to the root, and returns what the block adds to its ancestors' rows.
    fn up(&self, block: &Block<T>) -> Option<Fields<T>> {
        if !touched(self.input, block.top()) {
            return None;
        }
        let from_children: Vec<_> = block.children.par_iter().map(|child| self.up(child)).collect();
        let mut halo = Fields::zeros(block.halo.len(), self.columns);
        let own = halo.padded_mut().as_mut_ptr().cast();
        if let Some(marks) = self.input {
            let pivots = block.fronts.iter().filter(|f| touched(self.input, f)).flat_map(|f| block.pivots(f));
            for &pivot in pivots.filter(|&&pivot| !marks.contains(pivot)) {
                // SAFETY: a pivot of this block is a whole row that no other block addresses.
                unsafe { self.row(own, pivot).write_bytes(0, self.stride) };
            }
        }
        for (child, sums) in block.children.iter().zip(&from_children) {
            let rows = sums.iter().flat_map(|sums| sums.padded().chunks(self.stride / 2));
            for (&address, sum) in child.halo.iter().zip(rows) {
                // SAFETY: a child's halo holds addresses of this block, whose rows are ours alone.
                let row = unsafe { std::slice::from_raw_parts_mut(self.row(own, address).cast(), sum.len()) };
                row.iter_mut().zip(sum).for_each(|(a, b): (&mut Complex<T>, _)| *a += b);
            }
        }
        dispatch(Up(self, block, own));
        Some(halo)
    }

    /// Substitutes from the root to the leaves, given the solution on the block's halo.
    fn down(&self, block: &Block<T>, mut halo: Fields<T>) {
        let own = halo.padded_mut().as_mut_ptr().cast();
        dispatch(Down(self, block, own));
        let halo_of = |child: &Block<T>| {
            let mut halo = Fields::<T>::zeros(child.halo.len(), self.columns);
            for (&address, row) in child.halo.iter().zip(halo.padded_mut().chunks_mut(self.stride / 2)) {
                // SAFETY: the source is a row of this block, the target a fresh row of the same length.
                unsafe { self.row(own, address).copy_to_nonoverlapping(row.as_mut_ptr().cast(), self.stride) };
            }
            halo
        };
        let wanted = block.children.iter().filter(|child| touched(self.output, child.top()));
        let children: Vec<_> = wanted.map(|child| (child, halo_of(child))).collect();
        children.into_par_iter().for_each(|(child, halo)| self.down(child, halo));
    }

    #[inline(always)]
    fn vectors<S: Simd>(&self) -> usize {
        self.stride * size_of::<T>() / size_of::<T::Vector<S>>()
    }

    /// Queues what the `coming` fronts will read: the factors and rows that the first `needs`, and the second's addresses.
    #[inline(always)]
    fn foresee<'a>(
        &self,
        ahead: &mut Prefetch,
        (block, coming): (&Block<T>, &[&'a Front]),
        needs: impl Fn(&'a Front) -> (&'a [Complex<T>], &'a [u32]),
    ) {
        let (factors, rows) = coming.first().map(|front| needs(front)).unwrap_or_default();
        ahead.restart(factors);
        for &row in rows.iter().filter(|&&row| (row as usize) < self.unknowns) {
            ahead.push(self.row(self.shared, row), self.stride);
        }
        if let Some(addresses) = coming.get(1).map(|front| block.addresses(front)) {
            // One more line's worth, since the range starts anywhere in a line.
            ahead.push(addresses.as_ptr(), addresses.len() + 16);
        }
    }

    #[inline(always)]
    fn locate(&self, rows: &mut Vec<*mut T>, block: &Block<T>, front: &Front, halo: *mut T) {
        rows.clear();
        rows.extend(block.addresses(front).iter().map(|&address| self.row(halo, address)));
    }
}

struct Up<'a, T>(&'a Sweep<'a, T>, &'a Block<T>, *mut T);

impl<T: Real> WithSimd for Up<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(sweep, block, halo) = self;
        let conjugate = sweep.direction == Direction::Adjoint;
        let (mut rows, ahead) = (Vec::new(), &mut Prefetch::default());
        let fronts: Vec<_> = block.fronts.iter().filter(|front| touched(sweep.input, front)).collect();
        for (index, front) in fronts.iter().enumerate() {
            sweep.foresee(ahead, (block, &fronts[index + 1..]), |next| {
                let [_, upper, lower] = block.factors(next);
                // The rows of any other front have just been touched by its children.
                (if conjugate { upper } else { lower }, if next.children == 0 { block.addresses(next) } else { &[] })
            });
            sweep.locate(&mut rows, block, front, halo);
            let (inputs, outputs) = rows.split_at(front.pivots);
            let [_, upper, lower] = block.factors(front);
            let entries = if conjugate { upper } else { lower };
            let operands = &[Operand { entries, row_step: 1, column_step: front.border, inputs }];
            // SAFETY: the addresses of a front are distinct rows of its block.
            unsafe {
                Product { operands, outputs, conjugate, accumulate: true }.run(simd, sweep.vectors::<S>(), ahead)
            };
        }
    }
}

struct Down<'a, T>(&'a Sweep<'a, T>, &'a Block<T>, *mut T);

impl<T: Real> WithSimd for Down<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(sweep, block, halo) = self;
        let conjugate = sweep.direction == Direction::Adjoint;
        let vectors = sweep.vectors::<S>();
        let most_pivots = block.fronts.iter().map(|front| front.pivots).max().unwrap_or(0);
        let mut scratch = Fields::<T>::zeros(most_pivots, sweep.columns);
        let copies: Vec<*mut T> =
            scratch.padded_mut().chunks_mut(sweep.stride / 2).map(|row| row.as_mut_ptr().cast()).collect();
        let (mut rows, ahead) = (Vec::new(), &mut Prefetch::default());
        let fronts: Vec<_> = block.fronts.iter().rev().filter(|front| touched(sweep.output, front)).collect();
        for (index, front) in fronts.iter().enumerate() {
            sweep.foresee(ahead, (block, &fronts[index + 1..]), |next| {
                (block.substitution_factors(next, sweep.direction), block.pivots(next))
            });
            sweep.locate(&mut rows, block, front, halo);
            let (outputs, border) = rows.split_at(front.pivots);
            // Where the input is zero the pivots' rows are never read, so they may hold anything.
            let copies = &copies[..if touched(sweep.input, front) { front.pivots } else { 0 }];
            for (&copy, &row) in copies.iter().zip(outputs) {
                // SAFETY: the source is a row of this block, the target a scratch row of the same length.
                unsafe { row.copy_to_nonoverlapping(copy, sweep.stride) };
            }
            let [inverse, upper, lower] = block.factors(front);
            let (entries, row_step, column_step) =
                if conjugate { (lower, front.pivots, 1) } else { (upper, 1, front.pivots) };
            let operands = &[
                Operand { entries: inverse, row_step, column_step, inputs: copies },
                Operand { entries, row_step: front.border, column_step: 1, inputs: border },
            ];
            // SAFETY: the outputs are the front's pivots, the inputs its border and the scratch rows: all distinct.
            unsafe { Product { operands, outputs, conjugate, accumulate: false }.run(simd, vectors, ahead) };
        }
    }
}
