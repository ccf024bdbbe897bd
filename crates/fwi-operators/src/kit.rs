//! The parts that the built-in physics are assembled from, for writing another [`Physics`](crate::Physics).
//!
//! A [`Domain`] gives the stencil weights, the absorbing layer and the cells around each node. Each [`Cell`] gives the
//! terms of the weak form between the node and its corners. A physics multiplies those by its properties and adds them
//! into a [`Stencil`], and [`assemble`] makes the matrix of all stencils. `fwi`'s example `radar` shows a whole physics.

use sprs::CsMat;

pub use crate::assembly::{Cell, Coupling, Stencil, assemble, empty_stencil};
use crate::sampling::{self, Weight, one_sided, outer, sinc};
pub use crate::stretch::Stretch;
pub use crate::weights::Weights;
use crate::{Domain, Kind, Station};

/// The right-hand sides of unit point sources of a scalar field, a row for each.
pub fn point_sources(domain: &Domain, sources: &[Station]) -> CsMat<f64> {
    let impulse = [[0.0; 3], [0.0, -1.0, 0.0], [0.0; 3]];
    sampling::matrix(domain.grid(), 1, sources, |station| filtered(domain, station, impulse))
}

/// The rows that read a scalar field at some receivers. They apply the [mass stencil](Domain::mass), as an equation needs
/// whose properties multiply whole rows of the mass matrix.
///
/// A station of the kind [`Kind::Vertical`] reads by how much the field changes over one row down. As a source it is a dipole.
pub fn point_receivers(domain: &Domain, weights: &Weights, receivers: &[Station]) -> CsMat<f64> {
    let mass = |station: &Station| domain.mass(weights, sampling::place(domain.grid(), station).1.round() as usize);
    sampling::matrix(domain.grid(), 1, receivers, |station| filtered(domain, station, mass(station)))
}

/// A station's weights spread by a 3 x 3 filter. Whatever reaches above a free surface returns as its image.
fn filtered(domain: &Domain, station: &Station, filter: [[f64; 3]; 3]) -> Vec<Weight> {
    let (row, column) = sampling::place(domain.grid(), &domain.placed(station));
    // Under a slope, the image of a point does not lie straight above it.
    let in_depth = if domain.is_level() { sinc } else { one_sided };
    let down = if station.kind == Kind::Vertical { sampling::derivative(in_depth, row) } else { in_depth(row) };
    let own = outer(down, sinc(column), 0);
    let mut weights = Vec::with_capacity(9 * own.len());
    for (di, dj) in ndarray::indices((3, 3)).into_iter().filter(|&(di, dj)| filter[di][dj] != 0.0) {
        for &((i, j), _, weight) in &own {
            let (i, j) = (i + di as isize - 1, j + dj as isize - 1);
            weights.push(((i.abs(), j), 0, i.signum() as f64 * weight * filter[di][dj]));
        }
    }
    weights
}
