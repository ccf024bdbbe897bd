//! The elements of a whole grid. Each is found once, and serves the four nodes at its corners.

use ndarray::{Array2, Zip};

use crate::assembly::Cell;
use crate::element::Element;
use crate::stretch::Stretch;
use crate::weights::Weights;
use crate::{Domain, Top};

/// The element of every cell of a grid, with what a physics has found of its properties.
pub(crate) struct Elements<P> {
    /// By the node at a cell's lower right corner.
    cells: Array2<(Element, P)>,
    /// The first row of those that are there. There are none above a free surface.
    top: usize,
    pub mass: [[f64; 3]; 3],
}

impl<P: Send> Elements<P> {
    /// `of` gets each cell with a node from which it is seen, and its element.
    pub fn new(
        domain: &Domain,
        stretch: &[Stretch; 2],
        weights: &Weights,
        of: impl Fn(&Cell, (usize, usize), Element) -> (Element, P) + Sync,
    ) -> Self {
        let (rows, columns) = domain.grid().nodes();
        let one = |node: (usize, usize), _: &()| {
            let cell = Cell::new((0, 0), stretch, node).sheared(domain.slope(node.1));
            of(&cell, node, cell.element(weights))
        };
        let cells = Zip::indexed(&Array2::from_elem((rows + 1, columns + 1), ())).par_map_collect(one);
        Self { cells, top: usize::from(domain.grid().top() == Top::FreeSurface), mass: weights.mass() }
    }

    /// Calls `add` for each corner of each cell around a node, with the cell's side, the corner, and the cell.
    ///
    /// The loops are written out, so that the signs of the corners cost nothing.
    #[inline(always)]
    pub fn around(&self, node: (usize, usize), mut add: impl FnMut((usize, usize), (usize, usize), &(Element, P))) {
        macro_rules! cells {
            ($($side:expr),*) => {$(
                if node.0 + $side.0 >= self.top {
                    let cell = &self.cells[(node.0 + $side.0, node.1 + $side.1)];
                    add($side, (0, 0), cell);
                    add($side, (0, 1), cell);
                    add($side, (1, 0), cell);
                    add($side, (1, 1), cell);
                }
            )*};
        }
        cells!((0, 0), (0, 1), (1, 0), (1, 1));
    }
}
