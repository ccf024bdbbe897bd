//! The symbolic phase: which nodes are eliminated together, and in which order.

use crate::Error;

/// A subdomain with at most this many unknowns is eliminated in one front.
const LEAF_UNKNOWNS: usize = 16;
/// The tree is cut into about this many blocks for threads to share, whatever their number.
const BLOCKS: usize = 32;
const SMALLEST_BLOCK_NODES: usize = 2048;

/// The shape of the grid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lattice {
    pub rows: usize,
    pub columns: usize,
    pub components: usize,
}

/// The nodes in rows `top..bottom` and columns `left..right`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rect {
    pub top: usize,
    pub bottom: usize,
    pub left: usize,
    pub right: usize,
}

impl Rect {
    fn nodes(self) -> usize {
        (self.bottom - self.top) * (self.right - self.left)
    }

    /// The middle line across the longer side, and the two parts that it leaves.
    fn bisect(self) -> (Rect, [Rect; 2]) {
        if self.right - self.left >= self.bottom - self.top {
            let cut = (self.left + self.right) / 2;
            (Rect { left: cut, right: cut + 1, ..self }, [Rect { right: cut, ..self }, Rect { left: cut + 1, ..self }])
        } else {
            let cut = (self.top + self.bottom) / 2;
            (Rect { top: cut, bottom: cut + 1, ..self }, [Rect { bottom: cut, ..self }, Rect { top: cut + 1, ..self }])
        }
    }
}

impl Lattice {
    pub fn new(rows: usize, columns: usize, components: usize) -> Result<Self, Error> {
        match rows.checked_mul(columns).and_then(|nodes| nodes.checked_mul(components)) {
            Some(1..=0x8000_0000) => Ok(Self { rows, columns, components }),
            _ => Err(Error::GridSize(rows, columns, components)),
        }
    }

    pub fn unknowns(self) -> usize {
        self.rows * self.columns * self.components
    }

    /// The unknowns of a rectangle, row by row.
    pub fn inside(self, rect: Rect) -> impl Iterator<Item = u32> {
        let first = move |row: usize, column: usize| ((row * self.columns + column) * self.components) as u32;
        (rect.top..rect.bottom).flat_map(move |row| first(row, rect.left)..first(row, rect.right))
    }

    /// The unknowns that touch a rectangle from outside, side by side.
    pub fn ring(self, rect: Rect) -> impl Iterator<Item = u32> {
        let (top, bottom) = (rect.top.saturating_sub(1), self.rows.min(rect.bottom + 1));
        let (left, right) = (rect.left.saturating_sub(1), self.columns.min(rect.right + 1));
        let sides = [
            Rect { top, bottom: rect.top, left, right },
            Rect { left, right: rect.left, ..rect },
            Rect { left: rect.right, right, ..rect },
            Rect { top: rect.bottom, bottom, left, right },
        ];
        sides.into_iter().flat_map(move |side| self.inside(side))
    }

    pub fn are_neighbours(self, a: usize, b: usize) -> bool {
        let (a, b) = (a / self.components, b / self.components);
        (a / self.columns).abs_diff(b / self.columns) <= 1 && (a % self.columns).abs_diff(b % self.columns) <= 1
    }
}

/// A front before its values are known.
#[derive(Debug)]
pub(crate) struct Step {
    pub domain: Rect,
    pub pivots: Rect,
    pub children: usize,
}

/// A block before its values are known.
#[derive(Debug)]
pub(crate) struct Plan {
    pub children: Vec<Plan>,
    pub steps: Vec<Step>,
}

impl Plan {
    pub fn new(lattice: Lattice) -> Self {
        let whole = Rect { top: 0, bottom: lattice.rows, left: 0, right: lattice.columns };
        Self::block(lattice, whole, SMALLEST_BLOCK_NODES.max(whole.nodes() / BLOCKS))
    }

    fn block(lattice: Lattice, domain: Rect, most_nodes: usize) -> Self {
        let mut plan = Self { children: Vec::new(), steps: Vec::new() };
        if domain.nodes() > most_nodes {
            let (pivots, parts) = domain.bisect();
            plan.children.extend(parts.map(|part| Self::block(lattice, part, most_nodes)));
            plan.steps.push(Step { domain, pivots, children: 2 });
        } else {
            plan.dissect(lattice, domain);
        }
        plan
    }

    fn dissect(&mut self, lattice: Lattice, domain: Rect) {
        let (pivots, parts) = domain.bisect();
        if domain.nodes() * lattice.components <= LEAF_UNKNOWNS || parts.iter().any(|part| part.nodes() == 0) {
            self.steps.push(Step { domain, pivots: domain, children: 0 });
        } else {
            parts.into_iter().for_each(|part| self.dissect(lattice, part));
            self.steps.push(Step { domain, pivots, children: 2 });
        }
    }

    /// The size of this block's own factors.
    pub fn own_entries(&self, lattice: Lattice) -> usize {
        let entries = |step: &Step| {
            let pivots = step.pivots.nodes() * lattice.components;
            pivots * (pivots + 2 * lattice.ring(step.domain).count())
        };
        self.steps.iter().map(entries).sum()
    }

    pub fn entries(&self, lattice: Lattice) -> usize {
        self.own_entries(lattice) + self.children.iter().map(|child| child.entries(lattice)).sum::<usize>()
    }
}
