//! How far a model is from the reference.

use ndarray::{ArrayView3, Axis, Zip};

use crate::job::Job;

/// The relative model error in per cent, of Vp, Vs and the physics' own parameters.
pub(super) fn errors(job: &Job, model: ArrayView3<f64>) -> [Option<f64>; 3] {
    let Some(reference) = &job.earth.reference else { return [None; 3] };
    let sums = |layer: usize| {
        Zip::from(model.index_axis(Axis(0), layer)).and(reference.index_axis(Axis(0), layer)).fold(
            [0.0; 4],
            |sums, &found, &exact| {
                let (m, exact_m) = (job.physics.parameter(found), job.physics.parameter(exact));
                let terms = [found - exact, exact, m - exact_m, exact_m];
                std::array::from_fn(|k| sums[k] + terms[k] * terms[k])
            },
        )
    };
    let layers: Vec<[f64; 4]> = (0..model.dim().0).map(sums).collect();
    let percent = |gap: f64, size: f64| 100.0 * (gap / size).sqrt();
    let of_velocity = |layer: usize| layers.get(layer).map(|sums| percent(sums[0], sums[1]));
    [
        of_velocity(0),
        of_velocity(1),
        Some(percent(layers.iter().map(|sums| sums[2]).sum(), layers.iter().map(|sums| sums[3]).sum())),
    ]
}
