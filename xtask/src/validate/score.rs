//! How one result compares with the truth, and what many results say together.

use std::path::Path;

use anyhow::{Context, Result};
use fwi::Uncertainty;
use fwi_io::Model;
use ndarray::{Array2, Zip};
use serde::Deserialize;

use super::kinds::Survey;
use crate::table::Table;

/// A result is sound if it leaves at most this part of the start's error. It is wrong if it leaves more than all of it.
pub const SOUND: f64 = 0.6;

/// The part of `summary.json` that is scored.
#[derive(Deserialize)]
struct Summary {
    verdict: String,
    seconds: f64,
}

pub struct Score {
    /// The errors of the start and of the result in per cent, where the records should see well.
    before: f64,
    after: f64,
    summary: Summary,
    /// The shares of the cells whose 90 % interval holds the truth, there and in the rest of the ground, if there are error bars.
    coverage: Option<[f64; 2]>,
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    Some(0.5 * (values.get(values.len() / 2)? + values[(values.len() - 1) / 2]))
}

fn figure(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| format!("{value:.2}"))
}

impl Score {
    pub const HEADER: [&str; 9] =
        ["Kind", "Seed", "Start (%)", "Result (%)", "Left", "Verdict", "Covered inside", "Covered outside", "Time (s)"];

    /// Reads the results of a survey from their folder.
    pub fn of(survey: &Survey, results: &Path) -> Result<Self> {
        let velocity = survey.velocities()[0];
        let ([truth, start], file) =
            (survey.models(velocity), |end: &str| results.join(format!("{}{end}", velocity.name())));
        let found = Model::read(&file(".npy"))?.values;
        let is_seen = survey.on_grid(|at| survey.seen[0].contains(&at.x) && survey.seen[1].contains(&at.z));
        let is_ground = survey.on_grid(|at| !survey.is_water(at));
        let mean = |values: Array2<f64>, inside: bool| {
            let counts =
                Zip::from(&is_seen).and(&is_ground).map_collect(|&seen, &ground| f64::from(ground && seen == inside));
            (values * &counts).sum() / counts.sum()
        };
        let error =
            |model: &Array2<f64>| 100.0 * (mean((model - &truth).pow2(), true) / mean(truth.pow2(), true)).sqrt();
        let deviation =
            Some(file("_std.npy")).filter(|file| file.exists()).map(|file| Model::read(&file)).transpose()?;
        let coverage = deviation.map(|deviation| {
            let spare = deviation.values * Uncertainty::NINETY_PER_CENT - (&found - &truth).abs();
            [true, false].map(|inside| mean(spare.mapv(|spare| f64::from(spare >= 0.0)), inside))
        });
        let path = results.join("summary.json");
        let summary = serde_json::from_slice(&std::fs::read(&path)?).with_context(|| path.display().to_string())?;
        Ok(Self { before: error(&start), after: error(&found), summary, coverage })
    }

    /// The part of the start's error that is left.
    fn left(&self) -> f64 {
        self.after / self.before
    }

    fn is_called_good(&self) -> bool {
        self.summary.verdict == "good"
    }

    /// Its cells under [`Self::HEADER`], from the third on.
    pub fn cells(&self) -> impl Iterator<Item = String> {
        let errors = [self.before, self.after, self.left()].map(|value| figure(Some(value)));
        let [inside, outside] = [0, 1].map(|part| figure(self.coverage.map(|both| both[part])));
        errors.into_iter().chain([
            self.summary.verdict.clone(),
            inside,
            outside,
            format!("{:.0}", self.summary.seconds),
        ])
    }

    /// A row for each kind of survey, given its name and its scores.
    pub fn by_kind(kinds: &[(String, Vec<Self>)]) -> Table {
        let mut table = Table::new(&[
            "Kind",
            "Left, median",
            "Left, worst",
            "Sound and called good",
            "Wrong and called good",
            "Covered inside",
            "Covered outside",
        ]);
        for (name, scores) in kinds {
            let left = || scores.iter().map(Self::left);
            let called_good = |is_among: fn(f64) -> bool| {
                let among = || scores.iter().filter(|own| is_among(own.left()));
                format!("{} of {}", among().filter(|own| own.is_called_good()).count(), among().count())
            };
            let covered = |part: usize| figure(median(scores.iter().filter_map(|own| Some(own.coverage?[part]))));
            table.push([
                name.clone(),
                figure(median(left())),
                figure(left().reduce(f64::max)),
                called_good(|left| left <= SOUND),
                called_good(|left| left > 1.0),
                covered(0),
                covered(1),
            ]);
        }
        table
    }
}
