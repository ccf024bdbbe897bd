//! The weight `W`: how freely the extended source may act at each node.

use fwi_operators::{Filter, Resampling};
use ndarray::{Array2, s};

use crate::{Problem, Settings};

/// One weight a node. Water and the absorbing layer are as far from the stations as the nearest sample.
pub(crate) fn weights(problem: &Problem, settings: &Settings, wavelength: f64) -> Vec<f64> {
    let grid = problem.physics.grid();
    let mut decay = distances(problem);
    decay.par_mapv_inplace(|distance| (1.0 + distance / wavelength).powf(-settings.weight_decay));
    let resampling = Resampling::from_model(problem.physics.model_grid(), grid, problem.physics.relief(), Filter::Tent);
    let freedom = problem.fixed.mapv(|fixed| if fixed { settings.fixed_weight } else { 1.0 });
    let [decay, freedom] = [decay, freedom].map(|values| resampling.apply(values.view()));
    let weight = |node| {
        let sample = grid.nearest_sample(node);
        let least = if grid.sample(node).is_some() { 0.0 } else { settings.outside_weight };
        decay[sample] * if grid.is_water(node) { settings.fixed_weight } else { freedom[sample].max(least) }
    };
    ndarray::indices(grid.nodes()).into_iter().map(weight).collect()
}

/// From each sample to the nearest station, in metres, to within a few per cent: two sweeps of a chamfer transform.
fn distances(problem: &Problem) -> Array2<f64> {
    let (nz, nx) = problem.physics.model_grid().shape();
    let (dz, dx) = problem.physics.model_grid().spacing();
    let mut distances = Array2::from_elem((nz, nx), f64::INFINITY);
    for station in problem.survey.sources.iter().chain(&problem.survey.receivers) {
        distances[(((station.z / dz).round() as usize).min(nz - 1), ((station.x / dx).round() as usize).min(nx - 1))] =
            0.0;
    }
    let behind = [((0, -1), dx), ((-1, -1), dz.hypot(dx)), ((-1, 0), dz), ((-1, 1), dz.hypot(dx))];
    for _ in 0..2 {
        for (i, j) in ndarray::indices((nz, nx)) {
            let via =
                |((di, dj), step)| Some(distances.get((i.wrapping_add_signed(di), j.wrapping_add_signed(dj)))? + step);
            distances[(i, j)] = behind.into_iter().filter_map(via).fold(distances[(i, j)], f64::min);
        }
        distances = distances.slice_move(s![..;-1, ..;-1]);
    }
    distances
}
