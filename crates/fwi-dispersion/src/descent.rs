//! The least of a cost in a few unknowns, by the method of Levenberg and Marquardt.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};

const MOST_STEPS: usize = 30;
/// No unknown moves farther than this in one step. They are logarithms.
const LONGEST: f64 = 0.3;
/// The descent ends when a step gains less than this. A cost is minus the logarithm of a likelihood.
const SETTLED: f64 = 0.05;
const MOST_TRIES: usize = 6;

/// A cost near some unknowns: its value, its gradient, and a Hessian that is never negative.
pub struct Quadratic {
    pub value: f64,
    gradient: Col<f64>,
    hessian: Mat<f64>,
}

/// Unknowns, with their cost.
#[derive(Clone)]
pub struct Point {
    pub unknowns: Vec<f64>,
    pub cost: f64,
}

impl Quadratic {
    pub fn new(unknowns: usize) -> Self {
        Self { value: 0.0, gradient: Col::zeros(unknowns), hessian: Mat::zeros(unknowns, unknowns) }
    }

    /// Adds a term of some `value` that depends on one quantity, with this `slope` and `curvature` in it.
    /// `derivatives` are those of the quantity.
    pub fn add(&mut self, value: f64, slope: f64, curvature: f64, derivatives: &[f64]) {
        self.value += value;
        for (column, own) in derivatives.iter().enumerate() {
            self.gradient[column] += slope * own;
            let lower = self.hessian.col_as_slice_mut(column)[column..].iter_mut();
            lower.zip(&derivatives[column..]).for_each(|(sum, other)| *sum += curvature * own * other);
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            gradient: self.gradient + other.gradient,
            hessian: self.hessian + other.hessian,
        }
    }

    /// The step to its least, with the Hessian's diagonal raised by `damping`.
    fn step(&self, damping: f64) -> Option<Col<f64>> {
        let count = self.gradient.nrows();
        let step =
            (&self.hessian + damping * Mat::<f64>::identity(count, count)).llt(Side::Lower).ok()?.solve(&self.gradient);
        Some(-(LONGEST / step.norm_max()).min(1.0) * step)
    }
}

/// Descends from some unknowns. `model` must have the value of `cost`.
pub fn descend(unknowns: Vec<f64>, cost: impl Fn(&[f64]) -> f64, model: impl Fn(&[f64]) -> Quadratic) -> Point {
    let (mut best, mut damping) = (Point { cost: cost(&unknowns), unknowns }, 10.0);
    for _ in 0..MOST_STEPS {
        let (model, before) = (model(&best.unknowns), best.cost);
        for _ in 0..MOST_TRIES {
            let moved = model
                .step(damping)
                .map(|step| Vec::from_iter(best.unknowns.iter().zip(step.iter()).map(|(a, b)| a + b)));
            if let Some(better) =
                moved.map(|unknowns| Point { cost: cost(&unknowns), unknowns }).filter(|own| own.cost < before)
            {
                (best, damping) = (better, damping / 4.0);
                break;
            }
            damping = (6.0 * damping).max(10.0);
        }
        if before - best.cost < SETTLED {
            break;
        }
    }
    best
}
