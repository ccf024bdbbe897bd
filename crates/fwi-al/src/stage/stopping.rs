//! The stopping test of a stage: whether the model has ceased to move.

use std::collections::VecDeque;

use ndarray::{Array3, Zip};

/// Accelerated steps are long and short in turn, so the change is measured over two.
const SPAN: usize = 2;

pub(super) struct StoppingTest {
    tolerance: f64,
    /// The latest models, the oldest first.
    models: VecDeque<Array3<f64>>,
}

impl StoppingTest {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, models: VecDeque::new() }
    }

    /// Takes each iteration's model in turn.
    pub fn has_settled(&mut self, model: &Array3<f64>) -> bool {
        self.models.extend((self.tolerance > 0.0).then(|| model.clone()));
        let Some(earlier) = (self.models.len() > SPAN).then(|| self.models.pop_front()).flatten() else { return false };
        let squares = Zip::from(model)
            .and(&earlier)
            .fold(0.0, |sum, new, old| if new == old { sum } else { sum + (new / old - 1.0).powi(2) });
        (squares / model.len() as f64).sqrt() < SPAN as f64 * self.tolerance
    }
}
