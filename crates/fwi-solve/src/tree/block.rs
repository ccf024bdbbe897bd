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
    /// Whether its matrix was symmetric. `lower` is then the transpose of `upper`, and is not stored.
    pub is_symmetric: bool,
}

/// Where each factor of a front begins among the entries of its block.
pub(crate) struct Starts {
    pub upper: usize,
    pub inverse: usize,
    pub lower: usize,
}

impl Front {
    /// `inverse` is stored between the others, so that the two which a substitution needs are one range.
    #[inline(always)]
    pub fn starts(&self) -> Starts {
        let (upper, inverse) = (self.first_entry, self.first_entry + self.pivots * self.border);
        Starts { upper, inverse, lower: if self.is_symmetric { upper } else { inverse + self.pivots * self.pivots } }
    }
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
    /// The factors, and a cache line of zeros so that a whole vector can begin at any of them.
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

    /// `inverse`, the transpose of `upper`, and `lower`, each stored by columns.
    pub fn factors(&self, front: &Front) -> [&[Complex<T>]; 3] {
        let Starts { upper, inverse, lower } = front.starts();
        [(inverse, front.pivots), (upper, front.border), (lower, front.border)]
            .map(|(first, rows)| &self.entries[first..][..rows * front.pivots])
    }

    /// The two factors that substitution uses.
    pub fn substitution_factors(&self, front: &Front, direction: Direction) -> &[Complex<T>] {
        let Starts { upper, inverse, lower } = front.starts();
        let first = if direction == Direction::Adjoint { inverse.min(lower) } else { upper };
        &self.entries[first..][..front.pivots * (front.pivots + front.border)]
    }
}
