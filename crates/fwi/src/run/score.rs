//! How far a model is from the reference.

use ndarray::{ArrayView3, Zip};

use crate::{ModelError, Plan};

impl Plan {
    /// The error of a model, if there is a reference of its shape.
    pub fn error(&self, model: ArrayView3<f64>) -> Option<ModelError> {
        let (physics, reference) = (&self.setup.physics, self.reference().filter(|exact| exact.dim() == model.dim())?);
        let sums = |(found, exact)| {
            Zip::from(found).and(exact).fold([0.0; 4], |sums, &found: &f64, &exact: &f64| {
                let (m, exact_m) = (physics.parameter(found), physics.parameter(exact));
                let terms = [found - exact, exact, m - exact_m, exact_m];
                std::array::from_fn(|k| sums[k] + terms[k] * terms[k])
            })
        };
        let layers: Vec<[f64; 4]> = model.outer_iter().zip(reference.outer_iter()).map(sums).collect();
        let percent = |gap: f64, size: f64| 100.0 * (gap / size).sqrt();
        let of_velocity = |layer: usize| layers.get(layer).map(|sums| percent(sums[0], sums[1]));
        let m = percent(layers.iter().map(|sums| sums[2]).sum(), layers.iter().map(|sums| sums[3]).sum());
        Some(ModelError { vp: of_velocity(0)?, vs: of_velocity(1), m })
    }
}
