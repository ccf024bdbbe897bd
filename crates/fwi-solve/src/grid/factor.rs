//! The numeric phase: assemble each front, eliminate its pivots, and pass the rest to its parent.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytemuck::bytes_of;
use num_complex::{Complex, Complex64};
use rayon::prelude::*;
use sprs::CsMat;

use super::Dense;
use super::check::Check;
use super::frontal::{Frontal, Part};
use super::pivot::Eliminator;
use crate::simd::{narrow, padded};
use crate::tree::{Block, Front, Lattice, Marks, Plan, Rect, Step};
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
struct Scratch<T, E> {
    /// Each unknown's place in the current front.
    slots: Vec<u32>,
    /// The places in the current front of a child's unknowns.
    places: Vec<usize>,
    /// Buffers of finished fronts, for reuse.
    spare: Vec<Frontal<E>>,
    eliminator: Eliminator<E>,
    check: Check<T>,
}

/// What all blocks of a factorisation share.
struct Job<'a, T, E> {
    lattice: Lattice,
    matrix: &'a CsMat<Complex64>,
    wanted: Option<&'a Marks>,
    idle: Mutex<Vec<Scratch<T, E>>>,
}

/// A block that has been eliminated.
struct Finished<T, E> {
    block: Block<T>,
    remainder: Remainder<E>,
    /// The right-hand side of the check on the remainder's unknowns, and the squared errors that it has found below them.
    loads: Vec<Complex<T>>,
    squares: f64,
}

/// Eliminates in the precision `E`, and checks the factors. A front is dropped if its domain holds none of the `wanted` unknowns.
pub(super) fn factorize<T: Real, E: Dense>(
    plan: &Plan,
    lattice: Lattice,
    matrix: &CsMat<Complex64>,
    wanted: Option<&Marks>,
) -> Result<Block<T>, Error> {
    let Finished { block, remainder, squares, .. } =
        factorize_block::<T, E>(plan, &Job { lattice, matrix, wanted, idle: Mutex::default() });
    let stray = |&(_, (row, column)): &(_, (usize, usize))| !lattice.are_neighbours(row, column);
    // A stray entry that a front has happened to take in is eliminated like any other.
    if let Some((_, (row, column))) = (remainder.assembled != matrix.nnz()).then(|| matrix.iter().find(stray)).flatten()
    {
        return Err(Error::NotNinePoint(row, column));
    }
    let error = (squares / lattice.unknowns() as f64).sqrt();
    if error <= T::TOLERANCE && remainder.unknowns.is_empty() { Ok(block) } else { Err(Error::Singular(error)) }
}

fn factorize_block<T: Real, E: Dense>(plan: &Plan, job: &Job<T, E>) -> Finished<T, E> {
    let children: Vec<_> = plan.children.par_iter().map(|child| factorize_block(child, job)).collect();
    let (lattice, idle) = (job.lattice, || job.idle.lock().unwrap_or_else(PoisonError::into_inner));
    let entries = if job.wanted.is_some() { 0 } else { plan.own_entries(lattice) };
    let block = Block {
        children: Vec::new(),
        fronts: Vec::with_capacity(plan.steps.len()),
        halo: Vec::new(),
        unknowns: lattice.unknowns(),
        addresses: Vec::new(),
        entries: Vec::with_capacity(entries + entries / 32 + padded::<T>(1)),
    };
    let scratch = idle().pop().unwrap_or_else(|| Scratch {
        slots: vec![ABSENT; lattice.unknowns()],
        places: Vec::new(),
        spare: Vec::new(),
        eliminator: Eliminator::new(),
        check: Check::new(lattice.unknowns()),
    });
    let mut work = Work { job, block, stack: Vec::new(), scratch, squares: 0.0 };
    for Finished { block, remainder, loads, squares } in children {
        work.scratch.check.take_over(&remainder.unknowns, &loads);
        work.block.children.extend(Some(block).filter(|child| !child.fronts.is_empty()));
        work.stack.push(remainder);
        work.squares += squares;
    }
    plan.steps.iter().for_each(|step| work.eliminate(step));
    let Work { mut block, mut stack, mut scratch, squares, .. } = work;
    let (remainder, slots) = (stack.pop().expect("the last front leaves a remainder"), &mut scratch.slots);
    let loads = scratch.check.hand_over(&remainder.unknowns);
    block.entries.resize(block.entries.len() + padded::<T>(1), T::zero().into());
    if job.wanted.is_some() {
        block.entries.shrink_to_fit();
    }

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
    Finished { block, remainder, loads, squares }
}

struct Work<'a, T, E> {
    job: &'a Job<'a, T, E>,
    block: Block<T>,
    stack: Vec<Remainder<E>>,
    scratch: Scratch<T, E>,
    /// The squared errors that the check has found.
    squares: f64,
}

impl<T: Real, E: Dense> Work<'_, T, E> {
    fn eliminate(&mut self, step: &Step) {
        let (first_child, first_address) = (self.stack.len() - step.children, self.block.addresses.len());
        let (addresses, &Job { lattice, matrix, wanted, .. }) = (&mut self.block.addresses, self.job);
        self.stack[first_child..].iter().for_each(|child| addresses.extend(&child.unknowns[..child.delayed]));
        let delayed = addresses.len() - first_address;
        let append = |addresses: &mut Vec<u32>, rect| {
            lattice.lines(rect).for_each(|line| addresses.extend(line.start as u32..line.end as u32));
        };
        append(addresses, step.pivots);
        let candidates = addresses.len() - first_address;
        step.border.0.into_iter().for_each(|side| append(addresses, side));
        let size = addresses.len() - first_address;
        addresses[first_address..].iter().zip(0..).for_each(|(&own, slot)| self.scratch.slots[own as usize] = slot);

        let mut front = Frontal::zeros(size, candidates, &mut self.scratch.spare);
        let mut assembled = self.assemble(&mut front, step, delayed..candidates);
        let Scratch { slots, places, spare, eliminator, check } = &mut self.scratch;
        check.load_rows(matrix, &self.block.addresses[first_address..][delayed..candidates]);
        let is_symmetric =
            self.stack[first_child..].iter().all(|child| child.is_symmetric) && mirrors(&front, delayed..candidates);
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
        let (Block { addresses, entries, .. }, &Step { domain, children, .. }) = (&mut self.block, step);
        let unknowns = &mut addresses[first_address..];
        unknowns.iter().for_each(|&unknown| slots[unknown as usize] = ABSENT);

        eliminator.eliminate(&mut front, unknowns, candidates, is_symmetric);
        let (pivots, first_entry) = (front.eliminated, entries.len());
        let own = Front { domain, pivots, border: size - pivots, children, first_address, first_entry, is_symmetric };
        eliminator.store(&front, is_symmetric, entries);
        let (unknowns, delayed, end) = (unknowns[pivots..].to_vec(), candidates - pivots, entries.len());
        self.stack.push(Remainder { unknowns, delayed, front, assembled, is_symmetric });

        entries.resize(end + padded::<T>(1), T::zero().into());
        self.squares += check.squared_error(&self.block, &own);
        if wanted.is_none_or(|wanted| wanted.any_in(domain)) {
            self.block.fronts.push(own);
            self.block.entries.truncate(end);
        } else {
            self.block.entries.truncate(first_entry);
            self.block.addresses.truncate(first_address);
        }
    }

    /// Copies in the rows and columns of the `fresh` pivots, and counts their entries. The delayed ones before them brought theirs along.
    fn assemble(&self, front: &mut Frontal<E>, step: &Step, fresh: Range<usize>) -> usize {
        let (&Job { lattice, matrix, .. }, slots, size) = (self.job, &self.scratch.slots[..], front.size);
        let of_rows = |(rows, columns): (Rect, Range<usize>)| {
            lattice.lines(rows).map(|line| take_in(front, (matrix, line), slots, columns.clone())).sum::<usize>()
        };
        let [a, b, c, d] = step.border.0.map(|side| (side.beside(step.pivots), fresh.clone()));
        [(step.pivots, fresh.start..size), a, b, c, d].into_iter().map(of_rows).sum()
    }
}

/// Copies the entries of some rows of a matrix whose `slots` lie in these `columns` of a front, and counts them.
#[inline(never)]
fn take_in<E: Dense>(
    front: &mut Frontal<E>,
    (matrix, rows): (&CsMat<Complex64>, Range<usize>),
    slots: &[u32],
    columns: Range<usize>,
) -> usize {
    let (padding, stride, width, mut count) = (front.size, front.stride, columns.len(), 0);
    let entries = &mut front.entries_mut()[columns.start * stride..];
    for unknown in rows {
        let (row, range) = (slots[unknown] as usize, matrix.indptr().outer_inds_sz(unknown));
        for (&unknown, value) in matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]) {
            // A branch here could not be predicted. Entries of other fronts go to the padding instead.
            let column = (slots[unknown] as usize).wrapping_sub(columns.start);
            let place = select_unpredictable(column < width, column.wrapping_mul(stride).wrapping_add(row), padding);
            entries[place] = narrow(*value);
            count += usize::from(column < width);
        }
    }
    entries[padding] = E::zero().into();
    count
}

/// Whether the columns of some pivots equal their rows, but for the rounding of the pivot's diagonal entry.
#[inline(never)]
fn mirrors<E: Dense>(front: &Frontal<E>, pivots: Range<usize>) -> bool {
    let (entries, stride) = (front.entries(), front.stride);
    let size = |value: Complex<E>| value.re.abs() + value.im.abs();
    pivots.into_iter().all(|pivot| {
        let corner = &entries[pivot * (stride + 1)..];
        let slack = E::narrow(4.0) * E::epsilon() * size(corner[0]);
        // Nearly all pairs have the very same bits.
        let is_mirrored = |a: &Complex<E>, b| bytes_of(a) == bytes_of(b) || size(a - b) <= slack;
        corner[..front.size - pivot].iter().enumerate().all(|(k, own)| is_mirrored(own, &corner[k * stride]))
    })
}
