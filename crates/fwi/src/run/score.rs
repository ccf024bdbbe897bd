//! How far a model is from the reference.

use std::ops::Range;

use ndarray::{ArrayView3, Zip, s};

use crate::{ModelError, Plan};

/// For each layer, the sums of squares of the velocities' error and of the reference's, then the same of the parameters.
pub struct Score(Vec<[f64; 4]>);

impl Score {
    pub fn and(mut self, other: &Self) -> Self {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(sum, more)| *sum += more);
        self
    }

    pub fn error(&self) -> ModelError {
        let percent = |gap: f64, size: f64| 100.0 * (gap / size).sqrt();
        let of_velocity = |sums: &[f64; 4]| percent(sums[0], sums[1]);
        let m = percent(self.0.iter().map(|sums| sums[2]).sum(), self.0.iter().map(|sums| sums[3]).sum());
        ModelError { vp: of_velocity(&self.0[0]), vs: self.0.get(1).map(of_velocity), m }
    }
}

impl Plan {
    /// The error of a model, if there is a reference of its shape.
    pub fn error(&self, model: ArrayView3<f64>) -> Option<ModelError> {
        self.reference().filter(|exact| exact.dim() == model.dim())?;
        Some(self.score(model, &(0..model.dim().2))?.error())
    }

    /// Of a part that stands for these columns.
    pub(super) fn score(&self, part: ArrayView3<f64>, columns: &Range<usize>) -> Option<Score> {
        let (physics, reference) = (&self.setup.physics, self.reference()?.slice_move(s![.., .., columns.clone()]));
        let sums = |(found, exact)| {
            Zip::indexed(found).and(exact).fold([0.0; 4], |sums, (row, column), &found: &f64, &exact: &f64| {
                if self.setup.earth.is_air((row, columns.start + column)) {
                    return sums;
                }
                let (m, exact_m) = (physics.parameter(found), physics.parameter(exact));
                let terms = [found - exact, exact, m - exact_m, exact_m];
                std::array::from_fn(|k| sums[k] + terms[k] * terms[k])
            })
        };
        Some(Score(part.outer_iter().zip(reference.outer_iter()).map(sums).collect()))
    }

    /// Of a whole model, but for these columns.
    pub(super) fn score_outside(&self, model: ArrayView3<f64>, columns: &Range<usize>) -> Option<Score> {
        let side = |columns: Range<usize>| self.score(model.slice(s![.., .., columns.clone()]), &columns);
        Some(side(0..columns.start)?.and(&side(columns.end..model.dim().2)?))
    }
}
