//! The symbolic phase: which nodes are eliminated together, and in which order.

use std::collections::HashMap;
use std::ops::Range;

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
#[derive(Clone, Copy, Debug, Default)]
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

    /// Its nodes that touch another rectangle, or lie in it.
    pub fn beside(self, other: Rect) -> Rect {
        let (top, left) = (self.top.max(other.top.saturating_sub(1)), self.left.max(other.left.saturating_sub(1)));
        let (bottom, right) = (self.bottom.min(other.bottom + 1), self.right.min(other.right + 1));
        if top < bottom && left < right { Rect { top, bottom, left, right } } else { Rect::default() }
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
    pub fn lines(self, rect: Rect) -> impl Iterator<Item = Range<usize>> {
        let first = move |row: usize, column: usize| (row * self.columns + column) * self.components;
        (rect.top..rect.bottom).map(move |row| first(row, rect.left)..first(row, rect.right))
    }

    fn whole(self) -> Rect {
        Rect { top: 0, bottom: self.rows, left: 0, right: self.columns }
    }

    /// Whether a subdomain is eliminated in one front.
    fn is_leaf(self, domain: Rect) -> bool {
        domain.nodes() * self.components <= LEAF_UNKNOWNS || domain.bisect().1.iter().any(|part| part.nodes() == 0)
    }

    /// The size of the factors of one front.
    fn front_entries(self, pivots: Rect, border: Border) -> usize {
        let pivots = pivots.nodes() * self.components;
        pivots * (pivots + 2 * border.nodes() * self.components)
    }

    /// The size of all factors. It makes no plan, and is quick for a grid of any size.
    pub fn factor_entries(self) -> usize {
        self.entries_within(self.whole(), Border::default(), &mut HashMap::new())
    }

    /// Subdomains of one shape that touch the same edges of the grid have factors of one size, so each such is `known` once.
    fn entries_within(
        self,
        domain: Rect,
        border: Border,
        known: &mut HashMap<([usize; 2], [bool; 4]), usize>,
    ) -> usize {
        let Rect { top, bottom, left, right } = domain;
        let kind = ([bottom - top, right - left], [top == 0, bottom == self.rows, left == 0, right == self.columns]);
        if let Some(&entries) = known.get(&kind) {
            return entries;
        }
        let (pivots, parts) = domain.bisect();
        let entries = if self.is_leaf(domain) {
            self.front_entries(domain, border)
        } else {
            let below: usize =
                parts.into_iter().map(|part| self.entries_within(part, border.of(part, pivots), known)).sum();
            below + self.front_entries(pivots, border)
        };
        known.insert(kind, entries);
        entries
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
    pub border: Border,
    pub children: usize,
}

/// The sides of a domain, as parts of the separators around it, in the order in which those are eliminated. Some may be empty.
///
/// A child's unknowns therefore keep their order in its parent, and the lower triangle of one front goes into that of the next.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Border(pub [Rect; 4]);

impl Border {
    /// That of one `part` of the domain, beside the `separator`.
    fn of(self, part: Rect, separator: Rect) -> Self {
        let mut sides = self.0.into_iter().map(|side| side.beside(part)).filter(|side| side.nodes() > 0);
        Self(std::array::from_fn(|k| if k == 0 { separator } else { sides.next().unwrap_or_default() }))
    }

    pub fn nodes(self) -> usize {
        self.0.into_iter().map(Rect::nodes).sum()
    }
}

/// A block before its values are known.
#[derive(Debug)]
pub(crate) struct Plan {
    pub children: Vec<Plan>,
    pub steps: Vec<Step>,
}

impl Plan {
    pub fn new(lattice: Lattice) -> Self {
        let whole = lattice.whole();
        Self::block(lattice, whole, Border::default(), SMALLEST_BLOCK_NODES.max(whole.nodes() / BLOCKS))
    }

    fn block(lattice: Lattice, domain: Rect, border: Border, most_nodes: usize) -> Self {
        let mut plan = Self { children: Vec::new(), steps: Vec::new() };
        if domain.nodes() > most_nodes {
            let (pivots, parts) = domain.bisect();
            plan.children.extend(parts.map(|part| Self::block(lattice, part, border.of(part, pivots), most_nodes)));
            plan.steps.push(Step { domain, pivots, border, children: 2 });
        } else {
            plan.dissect(lattice, domain, border);
        }
        plan
    }

    fn dissect(&mut self, lattice: Lattice, domain: Rect, border: Border) {
        let (pivots, parts) = domain.bisect();
        if lattice.is_leaf(domain) {
            self.steps.push(Step { domain, pivots: domain, border, children: 0 });
        } else {
            parts.into_iter().for_each(|part| self.dissect(lattice, part, border.of(part, pivots)));
            self.steps.push(Step { domain, pivots, border, children: 2 });
        }
    }

    /// The size of this block's own factors.
    pub fn own_entries(&self, lattice: Lattice) -> usize {
        self.steps.iter().map(|step| lattice.front_entries(step.pivots, step.border)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summed(plan: &Plan, lattice: Lattice) -> usize {
        plan.own_entries(lattice) + plan.children.iter().map(|child| summed(child, lattice)).sum::<usize>()
    }

    #[test]
    fn the_count_without_a_plan_is_the_sum_over_the_fronts_of_the_plan() {
        for (rows, columns, components) in [(1, 1, 1), (2, 90, 2), (37, 41, 1), (130, 75, 2), (64, 513, 3)] {
            let lattice = Lattice::new(rows, columns, components).unwrap();
            assert_eq!(lattice.factor_entries(), summed(&Plan::new(lattice), lattice));
        }
    }
}
