//! The numeric phase: assemble each front, eliminate its pivots, and pass the rest to its parent.

use faer::MatMut;
use num_complex::{Complex, Complex64};
use rayon::prelude::*;
use sprs::CsMat;

use super::Dense;
use super::frontal::Frontal;
use super::pivot::Eliminator;
use crate::simd::{narrow, widen};
use crate::tree::{Block, Front, Lattice, Plan, Step};
use crate::{Error, Real};

const ABSENT: u32 = u32::MAX;

/// What a front leaves to its parent: a square matrix whose last rows and columns are the Schur complement.
struct Remainder<E> {
    /// The pivots that were delayed, then the ring around the domain.
    unknowns: Vec<u32>,
    delayed: usize,
    front: Frontal<E>,
    /// How many entries of the matrix the subtree has taken in.
    assembled: usize,
}

/// Eliminates in the precision `E`.
pub(super) fn factorize<T: Real, E: Dense>(
    plan: &Plan,
    lattice: Lattice,
    matrix: &CsMat<Complex64>,
) -> Result<Block<T>, Error> {
    let (root, remainder) = factorize_block::<T, E>(plan, lattice, matrix);
    let stray = |&(_, (row, column)): &(_, (usize, usize))| !lattice.are_neighbours(row, column);
    // A stray entry that happens to fall inside a front is eliminated like any other.
    match (remainder.assembled != matrix.nnz()).then(|| matrix.iter().find(stray)).flatten() {
        Some((_, (row, column))) => Err(Error::NotNinePoint(row, column)),
        None => Ok(root),
    }
}

fn factorize_block<T: Real, E: Dense>(
    plan: &Plan,
    lattice: Lattice,
    matrix: &CsMat<Complex64>,
) -> (Block<T>, Remainder<E>) {
    let (children, stack) =
        plan.children.par_iter().map(|child| factorize_block::<T, E>(child, lattice, matrix)).unzip();
    let entries = plan.own_entries(lattice);
    let block = Block {
        children,
        fronts: Vec::with_capacity(plan.steps.len()),
        halo: Vec::new(),
        unknowns: lattice.unknowns(),
        addresses: Vec::new(),
        entries: Vec::with_capacity(entries + entries / 32),
    };
    let mut work = Work {
        lattice,
        matrix,
        block,
        stack,
        slots: vec![ABSENT; lattice.unknowns()],
        spare: Vec::new(),
        eliminator: Eliminator::new(),
    };
    plan.steps.iter().for_each(|step| work.eliminate(step));
    let (mut block, remainder) = (work.block, work.stack.pop().expect("the last front leaves a remainder"));

    // From here on the block reaches its ancestors' unknowns through its halo only.
    let halo = remainder.unknowns.iter().zip(block.unknowns as u32..);
    halo.for_each(|(&unknown, address)| work.slots[unknown as usize] = address);
    let child_halos = block.children.iter_mut().flat_map(|child| &mut child.halo);
    for address in block.addresses.iter_mut().chain(child_halos) {
        if work.slots[*address as usize] != ABSENT {
            *address = work.slots[*address as usize];
        }
    }
    block.halo.clone_from(&remainder.unknowns);
    (block, remainder)
}

struct Work<'a, T, E> {
    lattice: Lattice,
    matrix: &'a CsMat<Complex64>,
    block: Block<T>,
    stack: Vec<Remainder<E>>,
    /// Each unknown's place in the current front.
    slots: Vec<u32>,
    /// Buffers of finished fronts, for reuse.
    spare: Vec<Frontal<E>>,
    eliminator: Eliminator<E>,
}

impl<T: Real, E: Dense> Work<'_, T, E> {
    fn eliminate(&mut self, step: &Step) {
        let children = self.stack.split_off(self.stack.len() - step.children);
        let mut unknowns: Vec<u32> = self.lattice.inside(step.pivots).collect();
        let fresh = unknowns.len();
        unknowns.extend(children.iter().flat_map(|child| &child.unknowns[..child.delayed]));
        let candidates = unknowns.len();
        self.lattice.ring(step.domain).for_each(|unknown| unknowns.push(unknown));
        let size = unknowns.len();

        let mut front = Frontal::zeros(size, &mut self.spare);
        unknowns.iter().zip(0..).for_each(|(&unknown, slot)| self.slots[unknown as usize] = slot);
        let mut assembled = self.assemble(&mut front.entries, &unknowns, fresh, candidates);
        for child in children {
            let places: Vec<usize> =
                child.unknowns.iter().map(|&unknown| self.slots[unknown as usize] as usize).collect();
            front.extend_add(&child.front, &places);
            assembled += child.assembled;
            self.spare.push(child.front);
        }
        unknowns.iter().for_each(|&unknown| self.slots[unknown as usize] = ABSENT);

        let dense = MatMut::from_column_major_slice_mut(&mut front.entries, size, size);
        let (pivots, factors) = self.eliminator.eliminate(dense, &mut unknowns, candidates);
        let block = &mut self.block;
        block.fronts.push(Front {
            domain: step.domain,
            pivots,
            border: size - pivots,
            children: step.children,
            first_address: block.addresses.len(),
            first_entry: block.entries.len(),
        });
        block.entries.extend(factors.iter().map(|&entry| narrow::<T>(widen(entry))));
        block.addresses.extend(&unknowns);
        unknowns.drain(..pivots);
        front.eliminated = pivots;
        self.stack.push(Remainder { unknowns, delayed: candidates - pivots, front, assembled });
    }

    /// Copies in the rows and columns of the first `fresh` unknowns, and counts the entries. The delayed ones, in
    /// `fresh..candidates`, brought theirs along.
    fn assemble(&self, front: &mut [Complex<E>], unknowns: &[u32], fresh: usize, candidates: usize) -> usize {
        let size = unknowns.len();
        let mut count = 0;
        for row in (0..fresh).chain(candidates..size) {
            let range = self.matrix.indptr().outer_inds_sz(unknowns[row] as usize);
            for (&unknown, value) in self.matrix.indices()[range.clone()].iter().zip(&self.matrix.data()[range]) {
                let column = self.slots[unknown] as usize;
                if column < fresh || (row < fresh && (candidates..size).contains(&column)) {
                    front[column * size + row] = narrow(*value);
                    count += 1;
                }
            }
        }
        count
    }
}
