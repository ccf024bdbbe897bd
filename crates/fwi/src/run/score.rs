//! How far a model is from the reference.

use std::ops::Range;

use ndarray::{ArrayView3, Zip, s};

use super::ModelError;
use crate::forward::Forward;
use crate::parts::Parameter;

/// For each layer, the sums of squares of its error and of the reference, and then of the same two in the physics' own
/// parameter. Sums of different columns can be added.
pub struct Score(Vec<[f64; 4]>);

impl Score {
    /// The score of a part of a model that stands for these columns, if there is a reference.
    pub fn of(forward: &Forward, part: ArrayView3<f64>, columns: &Range<usize>) -> Option<Self> {
        let earth = &forward.earth;
        let reference = forward.earth.reference.as_ref()?.slice(s![.., .., columns.clone()]);
        let sums = |((found, exact), parameter): (_, &Parameter)| {
            let of_physics = |value: f64| if parameter.is_velocity() { forward.physics.parameter(value) } else { 0.0 };
            Zip::indexed(found).and(exact).fold([0.0; 4], |sums, (row, column), &found: &f64, &exact: &f64| {
                let terms = [found - exact, exact, of_physics(found) - of_physics(exact), of_physics(exact)];
                if earth.frame.is_air((row, columns.start + column)) {
                    sums
                } else {
                    std::array::from_fn(|k| sums[k] + terms[k] * terms[k])
                }
            })
        };
        Some(Self(part.outer_iter().zip(reference.outer_iter()).zip(&earth.parameters).map(sums).collect()))
    }

    /// The score of a whole model, but for these columns.
    pub fn outside(forward: &Forward, model: ArrayView3<f64>, columns: &Range<usize>) -> Option<Self> {
        let side = |columns: Range<usize>| Self::of(forward, model.slice(s![.., .., columns.clone()]), &columns);
        Some(side(0..columns.start)?.and(&side(columns.end..model.dim().2)?))
    }

    pub fn and(mut self, other: &Self) -> Self {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(sum, more)| *sum += more);
        self
    }

    pub fn error(&self, parameters: &[Parameter]) -> ModelError {
        let percent = |gap: f64, size: f64| 100.0 * (gap / size).sqrt();
        let of_layer = |layer: usize| percent(self.0[layer][0], self.0[layer][1]);
        let m = percent(self.0.iter().map(|sums| sums[2]).sum(), self.0.iter().map(|sums| sums[3]).sum());
        let vs = parameters.iter().position(|parameter| parameter.name == Parameter::VS.name).map(of_layer);
        ModelError { vp: of_layer(Parameter::principal(parameters)), vs, m }
    }
}
