//! The numeric phase: assemble each front, eliminate its pivots, and pass the rest to its parent.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use num_complex::Complex64;
use rayon::prelude::*;
use sprs::CsMat;

use super::Dense;
use super::frontal::{Frontal, Part};
use super::pivot::Eliminator;
use crate::simd::{narrow, padded, widen};
use crate::tree::{Block, Front, Lattice, Plan, Step};
use crate::{Error, Real};

const ABSENT: u32 = u32::MAX;

/// What a front leaves to its parent: a square matrix whose last rows and columns are the Schur complement.
struct Remainder<E> {
    /// The pivots that were delayed, then the border of the domain.
    unknowns: Vec<u32>,
    delayed: usize,
    front: Frontal<E>,
    /// How many entries of the matrix the subtree has taken in.
    assembled: usize,
    /// Whether those entries are symmetric, and so the Schur complement. Only its lower triangle is then kept.
    is_symmetric: bool,
}

/// What a thread needs to eliminate a block. It passes from one block to the next.
struct Scratch<E> {
    /// Each unknown's place in the current front.
    slots: Vec<u32>,
    /// The places in the current front of a child's unknowns, and those of the entries that it has taken in.
    places: Vec<usize>,
    taken: Vec<(u32, u32)>,
    /// Buffers of finished fronts, for reuse.
    spare: Vec<Frontal<E>>,
    eliminator: Eliminator<E>,
}

/// Eliminates in the precision `E`.
pub(super) fn factorize<T: Real, E: Dense>(
    plan: &Plan,
    lattice: Lattice,
    matrix: &CsMat<Complex64>,
) -> Result<Block<T>, Error> {
    let (root, remainder) = factorize_block::<T, E>(plan, lattice, matrix, &Mutex::default());
    let stray = |&(_, (row, column)): &(_, (usize, usize))| !lattice.are_neighbours(row, column);
    // A stray entry that a front has happened to take in is eliminated like any other.
    match (remainder.assembled != matrix.nnz()).then(|| matrix.iter().find(stray)).flatten() {
        Some((_, (row, column))) => Err(Error::NotNinePoint(row, column)),
        None => Ok(root),
    }
}

fn factorize_block<T: Real, E: Dense>(
    plan: &Plan,
    lattice: Lattice,
    matrix: &CsMat<Complex64>,
    idle: &Mutex<Vec<Scratch<E>>>,
) -> (Block<T>, Remainder<E>) {
    let (children, stack) =
        plan.children.par_iter().map(|child| factorize_block::<T, E>(child, lattice, matrix, idle)).unzip();
    let entries = plan.own_entries(lattice);
    let block = Block {
        children,
        fronts: Vec::with_capacity(plan.steps.len()),
        halo: Vec::new(),
        unknowns: lattice.unknowns(),
        addresses: Vec::new(),
        entries: Vec::with_capacity(entries + entries / 32 + padded::<T>(1)),
    };
    let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
    let scratch = idle().pop().unwrap_or_else(|| Scratch {
        slots: vec![ABSENT; lattice.unknowns()],
        places: Vec::new(),
        taken: Vec::new(),
        spare: Vec::new(),
        eliminator: Eliminator::new(),
    });
    let mut work = Work { lattice, matrix, block, stack, scratch };
    plan.steps.iter().for_each(|step| work.eliminate(step));
    let Work { mut block, mut stack, mut scratch, .. } = work;
    let (remainder, slots) = (stack.pop().expect("the last front leaves a remainder"), &mut scratch.slots);
    block.entries.resize(block.entries.len() + padded::<T>(1), T::zero().into());

    // From here on the block reaches its ancestors' unknowns through its halo only.
    let halo = remainder.unknowns.iter().zip(block.unknowns as u32..);
    halo.for_each(|(&unknown, address)| slots[unknown as usize] = address);
    let child_halos = block.children.iter_mut().flat_map(|child| &mut child.halo);
    for address in block.addresses.iter_mut().chain(child_halos) {
        if slots[*address as usize] != ABSENT {
            *address = slots[*address as usize];
        }
    }
    remainder.unknowns.iter().for_each(|&unknown| slots[unknown as usize] = ABSENT);
    block.halo.clone_from(&remainder.unknowns);
    // The few large fronts near the root would leave buffers that no leaf needs.
    scratch.spare.truncate(if plan.children.is_empty() { usize::MAX } else { 0 });
    idle().push(scratch);
    (block, remainder)
}

struct Work<'a, T, E> {
    lattice: Lattice,
    matrix: &'a CsMat<Complex64>,
    block: Block<T>,
    stack: Vec<Remainder<E>>,
    scratch: Scratch<E>,
}

impl<T: Real, E: Dense> Work<'_, T, E> {
    fn eliminate(&mut self, step: &Step) {
        let (first_child, first_address) = (self.stack.len() - step.children, self.block.addresses.len());
        let addresses = &mut self.block.addresses;
        self.stack[first_child..].iter().for_each(|child| addresses.extend(&child.unknowns[..child.delayed]));
        let delayed = addresses.len() - first_address;
        self.lattice.inside(step.pivots).for_each(|unknown| addresses.push(unknown));
        let candidates = addresses.len() - first_address;
        step.border.0.iter().flat_map(|&side| self.lattice.inside(side)).for_each(|unknown| addresses.push(unknown));
        let size = addresses.len() - first_address;
        addresses[first_address..].iter().zip(0..).for_each(|(&own, slot)| self.scratch.slots[own as usize] = slot);

        let mut front = Frontal::zeros(size, candidates, &mut self.scratch.spare);
        let mut assembled = self.assemble(&mut front, step, delayed..candidates);
        let Scratch { slots, places, taken, spare, eliminator } = &mut self.scratch;
        let is_symmetric =
            self.stack[first_child..].iter().all(|child| child.is_symmetric) && mirrors(&front, &taken[..assembled]);
        for mut child in self.stack.drain(first_child..) {
            if child.is_symmetric && !is_symmetric {
                child.front.mirror(child.front.eliminated..child.front.size);
            }
            places.clear();
            places.extend(child.unknowns.iter().map(|&unknown| slots[unknown as usize] as usize));
            front.extend_add(&child.front, places, if is_symmetric { Part::Lower } else { Part::Whole });
            assembled += child.assembled;
            spare.push(child.front);
        }
        let (Block { fronts, addresses, entries, .. }, &Step { domain, children, .. }) = (&mut self.block, step);
        let unknowns = &mut addresses[first_address..];
        unknowns.iter().for_each(|&unknown| slots[unknown as usize] = ABSENT);

        eliminator.eliminate(&mut front, unknowns, candidates, is_symmetric);
        let (pivots, first_entry) = (front.eliminated, entries.len());
        fronts.push(Front {
            domain,
            pivots,
            border: size - pivots,
            children,
            first_address,
            first_entry,
            is_symmetric,
        });
        eliminator.store(&front, is_symmetric, entries);
        let (unknowns, delayed) = (unknowns[pivots..].to_vec(), candidates - pivots);
        self.stack.push(Remainder { unknowns, delayed, front, assembled, is_symmetric });
    }

    /// Copies in the rows and columns of the `fresh` pivots, and notes and counts the places of their entries. The
    /// delayed ones before them brought theirs along.
    #[inline(never)]
    fn assemble(&mut self, front: &mut Frontal<E>, step: &Step, fresh: Range<usize>) -> usize {
        let (Scratch { slots, taken, .. }, size, stride) = (&mut self.scratch, front.size, front.stride);
        let (starts, indices, values) = (self.matrix.indptr(), self.matrix.indices(), self.matrix.data());
        let (entries, slots, mut count) = (front.entries_mut(), &slots[..], 0);
        let [a, b, c, d] = step.border.0.map(|side| (side.beside(step.pivots), fresh.len()));
        for (rows, columns) in [(step.pivots, size - fresh.start), a, b, c, d] {
            for unknown in self.lattice.inside(rows) {
                let (row, range) = (slots[unknown as usize], starts.outer_inds_sz(unknown as usize));
                if taken.len() < count + range.len() {
                    taken.resize(count + range.len(), (0, 0));
                }
                let taken = &mut taken[..];
                for (&unknown, value) in indices[range.clone()].iter().zip(&values[range]) {
                    // A branch here could not be predicted. Entries of other fronts go to the padding instead.
                    let column = slots[unknown];
                    let is_own = (column as usize).wrapping_sub(fresh.start) < columns;
                    entries[select_unpredictable(
                        is_own,
                        (column as usize).wrapping_mul(stride).wrapping_add(row as usize),
                        size,
                    )] = narrow(*value);
                    taken[count] = (row, column);
                    count += usize::from(is_own);
                }
            }
        }
        entries[size] = E::zero().into();
        count
    }
}

/// Whether the entries at some places equal their mirror images, but for the rounding of the pivot's diagonal entry.
fn mirrors<E: Dense>(front: &Frontal<E>, places: &[(u32, u32)]) -> bool {
    let (entries, slack) = (front.entries(), 4.0 * E::epsilon().widen());
    let at = |row: u32, column: u32| widen(entries[column as usize * front.stride + row as usize]);
    places.iter().all(|&(row, column)| {
        let (gap, pivot) = (at(row, column) - at(column, row), row.min(column));
        gap.l1_norm() <= slack * at(pivot, pivot).l1_norm()
    })
}
