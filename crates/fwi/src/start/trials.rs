//! What no header tells of a survey at sea: whether its surface reflects, and whether its sources are points.

use super::line::{Line, Spectrum};
use super::skipping::fit_of_start;
use crate::config::{Chosen, Config, Key, Offsets};
use crate::earth::Purpose;
use crate::error::Result;
use crate::measures::extremes;
use crate::strategy::Problem;

/// The trials take the offsets within so many wavelengths in the water, where a smooth start predicts the records...
const NEAR: f64 = 4.0;
/// ...and damp them by this much a period, which leaves the direct wave alone. Its ghost can make it far weaker than
/// the reflection of the floor, which the start lacks.
const DAMPING: f64 = 1.3;
/// Line sources must leave this many times less than points.
const CLEARLY: f64 = 2.0;

/// The density of a model that is to have no step in it, in kg/m³.
const UNIFORM: f64 = 1000.0;

/// One way to answer both questions, and the share of the direct wave that the start then leaves. An answer that the user
/// has given is `None`.
#[derive(Clone, Copy)]
struct Trial {
    /// Whether the surface reflects, and whether the sources are points.
    answers: [Option<bool>; 2],
    left: f64,
}

const ANSWERS: [fn(bool) -> Chosen; 2] = [Chosen::FreeSurface, Chosen::PointSources];

/// Fixes the water of this `speed` down to its `floor`, and tries both ways each question that the user has left open.
pub fn choose_physics(config: &mut Config, line: &Line, spectrum: &Spectrum, speed: f64, floor: Option<f64>) {
    let reason = format!(
        "down to here the stations and the first breaks show water, of {speed:.0} m/s. Its true depth would serve better"
    );
    let is_floor_guessed = floor.is_some_and(|z| config.choose(Chosen::FixedAbove(z), reason));
    let (peak, nearest) = (spectrum.band.peak, extremes(line.pairs().iter().map(|pair| pair.distance())).0);
    let attempt = |answers: [Option<bool>; 2]| -> Result<Trial> {
        let mut trial = config.clone();
        (trial.inversion.band, trial.inversion.cycles) = (None, Some(vec![vec![0.6 * peak, peak]]));
        (trial.data.offsets, trial.data.damping) = (
            Some(Offsets { nearest: 0.0, farthest: nearest + NEAR * speed / peak, ignore_depth: false }),
            Some(DAMPING / spectrum.period),
        );
        for chosen in [0, 1].into_iter().filter_map(|k| answers[k].map(ANSWERS[k])).chain([Chosen::Density(UNIFORM)]) {
            trial.choose(chosen, "");
        }
        let problem = Problem::new(trial, Purpose::Invert)?;
        let frequencies = &problem.data.validation.frequencies;
        let predicted = problem.forward.accurately(problem.forward.start(), frequencies, &())?;
        Ok(Trial { answers, left: fit_of_start(&problem, frequencies, &predicted)?.unexplained })
    };
    let ways = |key| if config.given.is_open(key) { vec![Some(true), Some(false)] } else { vec![None] };
    let (surfaces, points) = (ways(Key("model", "free_surface")), ways(Key("survey", "point_sources")));
    let all = surfaces.iter().flat_map(|&surface| points.iter().map(move |&points| [surface, points]));
    // One that cannot be planned, as with hydrophones on a free surface, is no candidate. If none can, the plan says why.
    let trials: Vec<Trial> = all.filter_map(|answers| attempt(answers).ok()).collect();
    let handicapped = |trial: &Trial| trial.left * if trial.answers[1] == Some(false) { CLEARLY } else { 1.0 };
    let Some(best) = trials.iter().min_by(|a, b| handicapped(a).total_cmp(&handicapped(b))) else { return };
    for (k, prior) in [(0, ""), (1, ". Sources in the field are points, so lines must fit twice as well")] {
        let otherwise =
            trials.iter().find(|own| own.answers[k] != best.answers[k] && own.answers[1 - k] == best.answers[1 - k]);
        let reason = match otherwise {
            Some(other) => format!("the start leaves {:.0} % of the direct wave unexplained this way, and {:.0} % the other{prior}", 100.0 * best.left, 100.0 * other.left),
            None => "the other way cannot be run: if the stations' depths are missing, set data.source_depth and data.receiver_depth".into(),
        };
        if let Some(answer) = best.answers[k] {
            config.choose(ANSWERS[k](answer), reason);
        }
    }
    if config.survey.point_sources && is_floor_guessed {
        config.choose(Chosen::Density(UNIFORM), "the floor's depth is not known, and a step in density at another would reflect. With its true depth as model.fixed_above, use \"gardner\"");
    }
}
