//! An optimiser from outside: preconditioned nonlinear conjugate gradients (Polak & Ribière 1969).
//!
//! It only says where to step next. The job supplies the objective, ends each stage by the held-out shots, and keeps the
//! checkpoint, the verdict and the report.

use std::path::Path;

use fwi::ndarray::{Array1, Array2};
use fwi::{Error, Evaluation, Existing, Field, Job, Objective, Optimizer, Outcome, Plan, Results};

/// No step changes a velocity by more than this fraction.
const LONGEST_STEP: f64 = 0.1;
const MOST_TRIALS: usize = 5;

/// What one step hands on to the next.
#[derive(Clone)]
struct Step {
    gradient: Array1<f64>,
    /// That gradient times its preconditioned self.
    size: f64,
    direction: Array1<f64>,
}

#[derive(Clone, Default)]
struct ConjugateGradients {
    last: Option<Step>,
}

impl Optimizer for ConjugateGradients {
    fn step(&mut self, objective: &dyn Objective, current: &Evaluation) -> Result<Option<Evaluation>, Error> {
        let steepest = objective.precondition(&current.gradient);
        let (size, mut direction) = (steepest.dot(&current.gradient), -&steepest);
        if let Some(last) = &self.last {
            let bent = &direction + &last.direction * ((size - steepest.dot(&last.gradient)) / last.size).max(0.0);
            // A direction that does not lead downhill is dropped.
            if bent.dot(&current.gradient) < 0.0 {
                direction = bent;
            }
        }

        let slope = direction.dot(&current.gradient);
        let longest = LONGEST_STEP / objective.largest_change(&direction);
        let (mut length, mut best) = (longest.min(current.misfit / -slope), None::<Evaluation>);
        for _ in (0..MOST_TRIALS).filter(|_| slope < 0.0) {
            let trial = objective.evaluate(&(&direction * length + &current.point))?;
            // The lowest point of the parabola that has the slope here and the trial's value there.
            let curvature = (trial.value - current.value - slope * length) / (length * length);
            let next = if curvature > 0.0 { (-0.5 * slope / curvature).min(longest) } else { longest };
            if trial.value < best.as_ref().unwrap_or(current).value {
                best = Some(trial);
            }
            if best.is_some() && (next / length - 1.0).abs() < 0.3 {
                break;
            }
            length = next.max(0.1 * length);
        }
        self.last = Some(Step { gradient: current.gradient.clone(), size, direction });
        Ok(best)
    }
}

/// A line of shots and hydrophones over a fast lens, which the start lacks.
pub fn job() -> Result<Job, Error> {
    let start = Array2::from_shape_fn((25, 65), |(row, _)| 1800.0 + 30.0 * row as f64);
    let lens = |(row, column): (usize, usize)| {
        250.0 * (-((column as f64 - 32.0) / 8.0).powi(2) - ((row as f64 - 9.0) / 3.0).powi(2)).exp()
    };
    let truth = &start + Array2::from_shape_fn(start.dim(), lens);
    let line = |count: u32| (0..count).map(move |k| [25.0 + 1550.0 * f64::from(k) / f64::from(count - 1), 25.0]);
    let job = Job::new(start, 25.0).with_array(Field::ReferenceVp, truth).with_stations(line(16), line(40));
    job.with_optimizer("conjugate-gradients", ConjugateGradients::default()).set("inversion.band = [5, 10]")
}

/// Inverts into a folder, or goes on from the checkpoint that it holds.
pub fn invert(plan: &Plan, folder: &Path) -> Result<Outcome, Box<dyn std::error::Error>> {
    let mut results = Results::open(folder, plan, Existing::Resume)?;
    let outcome = plan.resume(results.checkpoint().clone(), &(), &mut results)?;
    results.finish(&outcome, &fwi_report::files(plan, &outcome)?)?;
    Ok(outcome)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let outcome = invert(&job()?.plan()?, Path::new("out/conjugate-gradients"))?;
    let verdict = outcome.assessment.map(|found| found.verdict.to_string()).unwrap_or_default();
    println!("verdict: {verdict}. See out/conjugate-gradients/report.html");
    Ok(())
}
