//! The absorbing layer, as a complex stretch of the axes.

use num_complex::Complex64;

/// The stretch of one axis at every half step, from half a step before the first node.
pub struct Stretch(pub(crate) Vec<Complex64>);

impl Stretch {
    /// The stretch half a step before the node (`side` 0) or after it (`side` 1).
    pub fn beside(&self, node: usize, side: usize) -> Complex64 {
        self.0[2 * (node + side)]
    }

    /// The mean stretch on both sides of a node. Those of the two axes multiply to the node's area, in cells.
    pub fn around(&self, node: usize) -> Complex64 {
        0.5 * (self.beside(node, 0) + self.beside(node, 1))
    }
}
