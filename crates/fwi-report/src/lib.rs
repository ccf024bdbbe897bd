#![doc = include_str!("../README.md")]

mod html;
mod page;
mod pictures;
pub mod plot;
mod records;
mod sections;
mod site;
mod start;
mod uncertainty;

use fwi::{FirstBreaks, Outcome, Plan};
use rayon::prelude::*;

use crate::plot::Figure;

/// Why a picture could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Drawing or encoding failed.
    #[error("cannot draw: {0}")]
    Draw(String),
    /// Its file could not be written.
    #[error(transparent)]
    Write(#[from] fwi::io::Error),
}

type Result<T> = std::result::Result<T, Error>;

/// The stations on the starting model.
pub fn survey(plan: &Plan) -> Figure {
    pictures::survey(plan)
}

/// The picks on a few shots.
pub fn first_breaks(breaks: &FirstBreaks) -> Figure {
    start::picks(breaks)
}

/// A picture of each model, then the page that `write` makes around them, as (file name, content).
fn with_sections(
    models: Vec<(&str, Figure)>,
    prefix: &str,
    write: impl FnOnce(&str) -> Result<String>,
) -> Result<Vec<(String, Vec<u8>)>> {
    let draw = |(name, figure): (&str, Figure)| {
        let png = figure.png()?;
        let shown = html::drawn_figure(name, &figure, &png)?;
        Ok(((format!("{prefix}{name}.png"), png), shown))
    };
    let (mut files, shown): (Vec<_>, String) = models.into_par_iter().map(draw).collect::<Result<_>>()?;
    files.push(("report.html".into(), write(&shown)?.into()));
    Ok(files)
}

/// A picture of each model, then `report.html`, as (file name, content). [`fwi::Results::finish`] takes them as they are.
pub fn files(plan: &Plan, outcome: &Outcome) -> Result<Vec<(String, Vec<u8>)>> {
    with_sections(pictures::models(plan, Some(outcome)), "", |sections| page::of_inversion(plan, outcome, sections))
}

/// The same for the start alone. [`Plan::save_start`] takes them as they are.
pub fn start_files(plan: &Plan) -> Result<Vec<(String, Vec<u8>)>> {
    with_sections(pictures::models(plan, None), "start_", |sections| page::of_start(plan, sections))
}
