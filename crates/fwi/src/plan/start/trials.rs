//! What no header tells of a survey at sea: whether its surface reflects, and whether its sources are points.

use fwi_records::Evidence;
use toml::Value;

use super::choices::Choices;
use super::line::Spectrum;
use super::models::Built;
use crate::error::Result;
use crate::plan::{Purpose, Setup};

/// The trials take the offsets within so many wavelengths in the water, where a smooth start predicts the records...
const NEAR: f64 = 4.0;
/// ...and damp them by this much a period, which leaves the direct wave alone. Its ghost can make it far weaker than
/// the reflection of the floor, which the start lacks.
const DAMPING: f64 = 1.3;
/// Line sources must leave this many times less than points.
const CLEARLY: f64 = 2.0;

pub const FLOOR: (&str, &str) = ("model", "fixed_above");
const SURFACE: (&str, &str) = ("model", "free_surface");
const DENSITY: (&str, &str) = ("model", "density");
const UNIFORM: f64 = 1000.0;
const POINTS: (&str, &str) = ("survey", "point_sources");

/// Tries each that the user has left open both ways. `nearest` is the shortest offset.
pub fn choose_physics(
    choices: &mut Choices,
    built: &Built,
    spectrum: &Spectrum,
    (speed, nearest): (f64, f64),
) -> Result<()> {
    let left = |[surface, points]: [Option<bool>; 2]| -> Result<f64> {
        let (peak, job) = (spectrum.band.peak, choices.job.clone());
        let mut job = job
            .with_key(("inversion", "band"), None)
            .with_key(("inversion", "cycles"), Some(vec![0.6 * peak, peak].into()))
            .with_key(("data", "offsets"), Some(vec![0.0, nearest + NEAR * speed / peak].into()))
            .with_key(("data", "damping"), Some((DAMPING / spectrum.period).into()));
        for (key, value) in [(SURFACE, surface), (POINTS, points)].into_iter().filter(|trial| trial.1.is_some()) {
            job = job.with_key(key, value.map(Value::from));
        }
        if choices.is_open(DENSITY) {
            job = job.with_key(DENSITY, Some(UNIFORM.into()));
        }
        let setup = Setup::new(built.config(&job)?, Purpose::Invert)?;
        let (Some(records), frequencies) = (&setup.records, &setup.probes.frequencies) else { return Ok(f64::NAN) };
        let (recorded, predicted) =
            (setup.weighted(records.at(frequencies)), setup.predict(setup.subject(&setup.earth.start), &())?);
        Ok(Evidence::new(&records.layout, frequencies, recorded.view(), predicted.view())?
            .fit(true, &|_| 0.0)
            .unexplained)
    };
    let ways = |key| if choices.is_open(key) { vec![Some(true), Some(false)] } else { vec![None] };
    let trials =
        ways(SURFACE).into_iter().flat_map(|surface| ways(POINTS).into_iter().map(move |points| [surface, points]));
    // One that cannot be planned, as with hydrophones on a free surface, is no candidate. If none can, the plan says why.
    let trials: Vec<_> =
        trials.map(|trial| (trial, left(trial))).filter_map(|(trial, left)| Some((trial, left.ok()?))).collect();
    let handicapped =
        |&([_, points], left): &([Option<bool>; 2], f64)| if points == Some(false) { CLEARLY * left } else { left };
    let Some(&(best, least)) = trials.iter().min_by(|a, b| handicapped(a).total_cmp(&handicapped(b))) else {
        return Ok(());
    };
    for (k, key, prior) in
        [(0, SURFACE, ""), (1, POINTS, ". Sources in the field are points, so lines must fit twice as well")]
    {
        let otherwise = trials.iter().find(|trial| trial.0[k] != best[k] && trial.0[1 - k] == best[1 - k]);
        let reason = match otherwise {
            Some((_, other)) => format!("the start leaves {:.0} % of the direct wave unexplained this way, and {:.0} % the other{prior}", 100.0 * least, 100.0 * other),
            None => "the other way cannot be run: if the stations' depths are missing, set data.source_depth and data.receiver_depth".into(),
        };
        best[k].into_iter().for_each(|value| choices.choose(key, value, &reason));
    }
    if choices.config()?.survey.point_sources && choices.has_chosen(FLOOR) {
        choices.choose(DENSITY, UNIFORM, "the floor's depth is not known, and a step in density at another would reflect. With its true depth as model.fixed_above, use \"gardner\"");
    }
    Ok(())
}
