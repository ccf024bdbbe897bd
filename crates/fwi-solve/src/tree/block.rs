//! How the factors are stored.

use num_complex::Complex;

use super::dissection::Rect;
use crate::Direction;

/// One dense elimination step.
pub(crate) struct Front {
    /// The nodes eliminated by this front and its descendants.
    pub domain: Rect,
    pub pivots: usize,
    pub border: usize,
    pub children: usize,
    pub first_address: usize,
    pub first_entry: usize,
}

/// The fronts that one thread handles in a row: a whole subtree, or one separator above two other blocks.
pub(crate) struct Block<T> {
    pub children: Vec<Block<T>>,
    /// Children before parents.
    pub fronts: Vec<Front>,
    /// The border of the last front, as addresses of the parent block.
    pub halo: Vec<u32>,
    /// The size of the whole matrix. A smaller address is an unknown, and `unknowns + k` is entry `k` of the halo.
    pub unknowns: usize,
    pub addresses: Vec<u32>,
    pub entries: Vec<Complex<T>>,
}

impl<T> Block<T> {
    pub fn top(&self) -> &Front {
        self.fronts.last().expect("a block has at least one front")
    }

    /// The front's pivots, then its border.
    pub fn addresses(&self, front: &Front) -> &[u32] {
        &self.addresses[front.first_address..][..front.pivots + front.border]
    }

    pub fn pivots(&self, front: &Front) -> &[u32] {
        &self.addresses(front)[..front.pivots]
    }

    /// `inverse`, `upper` and `lower`, each stored by columns.
    pub fn factors(&self, front: &Front) -> [&[Complex<T>]; 3] {
        let (upper, rest) = self.entries[front.first_entry..].split_at(front.pivots * front.border);
        let (inverse, rest) = rest.split_at(front.pivots * front.pivots);
        [inverse, upper, &rest[..upper.len()]]
    }

    /// The two factors that substitution uses. `inverse` is stored between the others so that they are one range.
    pub fn substitution_factors(&self, front: &Front, direction: Direction) -> &[Complex<T>] {
        let skipped = if direction == Direction::Adjoint { front.pivots * front.border } else { 0 };
        &self.entries[front.first_entry + skipped..][..front.pivots * (front.pivots + front.border)]
    }
}
