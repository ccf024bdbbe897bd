use super::dissection::{Lattice, Rect};

/// A set of unknowns that can tell in constant time whether it reaches into a subdomain.
pub(crate) struct Marks {
    marked: Vec<bool>,
    /// For each corner between nodes, the number of marks above it and to its left.
    counts: Vec<u32>,
    width: usize,
}

impl Marks {
    pub fn new(lattice: Lattice, unknowns: &[usize]) -> Self {
        let width = lattice.columns + 1;
        let mut marked = vec![false; lattice.unknowns()];
        let mut counts = vec![0; (lattice.rows + 1) * width];
        for &unknown in unknowns {
            marked[unknown] = true;
            let node = unknown / lattice.components;
            counts[(node / lattice.columns + 1) * width + node % lattice.columns + 1] = 1;
        }
        for row in 1..=lattice.rows {
            let (above, here) = counts[(row - 1) * width..].split_at_mut(width);
            let mut in_row = 0;
            for (count, above) in here.iter_mut().zip(above) {
                in_row += *count;
                *count = in_row + *above;
            }
        }
        Self { marked, counts, width }
    }

    pub fn contains(&self, unknown: u32) -> bool {
        self.marked[unknown as usize]
    }

    pub fn any_in(&self, rect: Rect) -> bool {
        let in_columns =
            |row: usize| self.counts[row * self.width + rect.right] - self.counts[row * self.width + rect.left];
        in_columns(rect.bottom) > in_columns(rect.top)
    }
}
