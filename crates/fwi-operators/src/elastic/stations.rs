//! Forces, geophones and explosions in a solid.

use crate::sampling::{self, Line, Weight, across, one_sided, outer, sinc, spread};
use crate::weights::Weights;
use crate::{Domain, Kind, Station, Top};

/// Of a station that [`Domain::placed`] has given.
///
/// Sources and receivers each carry the square root of the mass stencil, which keeps them interchangeable.
pub(crate) fn station(domain: &Domain, station: &Station, weights: &Weights) -> Vec<Weight> {
    let grid = domain.grid();
    let ((row, column), (dz, dx)) = (sampling::place(grid, station), grid.spacing());
    let in_depth = if grid.top() == Top::FreeSurface { one_sided } else { sinc };
    let product = |along_z: Line, along_x: Line, component| {
        outer(spread(along_z, weights.side[0]), spread(along_x, weights.side[1]), component)
    };
    match station.kind {
        Kind::Horizontal => product(in_depth(row), sinc(column), 0),
        Kind::Vertical => product(in_depth(row), sinc(column), 1),
        Kind::Transverse => Vec::new(),
        // The cells' own divergence: any other would make an explosion radiate S waves.
        Kind::Pressure => {
            let (mean, rate) = ([0.5, 0.5], |per_step: f64| [-per_step, per_step]);
            let downwards = |factor: f64, component| {
                product(across(in_depth, row, rate(factor / dz)), across(sinc, column, mean), component)
            };
            let sideways = product(across(in_depth, row, mean), across(sinc, column, rate(1.0 / dx)), 0);
            [sideways, downwards(1.0, 1), downwards(-domain.slope_at(station.x), 0)].concat()
        }
    }
}
