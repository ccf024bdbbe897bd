#![doc = include_str!("../README.md")]

mod page;
mod pictures;
pub mod plot;
mod records;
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

/// A picture of each model, as (file name, content).
fn sections(plan: &Plan, outcome: Option<&Outcome>, prefix: &str) -> Result<Vec<(String, Vec<u8>)>> {
    let draw = |(name, figure): (&str, Figure)| Ok((format!("{prefix}{name}.png"), figure.png()?));
    pictures::models(plan, outcome).into_par_iter().map(draw).collect()
}

/// A picture of each model, then `report.html`, as (file name, content). [`fwi::Results::finish`] takes them as they are.
pub fn files(plan: &Plan, outcome: &Outcome) -> Result<Vec<(String, Vec<u8>)>> {
    let mut files = sections(plan, Some(outcome), "")?;
    let sections: Vec<_> = files.iter().map(|(_, png)| png.clone()).collect();
    files.push(("report.html".into(), page::html(plan, outcome, &sections)?.into()));
    Ok(files)
}

/// The same for the start alone. [`Plan::save_start`] takes them as they are.
pub fn start_files(plan: &Plan) -> Result<Vec<(String, Vec<u8>)>> {
    let mut files = sections(plan, None, "start_")?;
    let sections: Vec<_> = files.iter().map(|(_, png)| png.clone()).collect();
    files.push(("report.html".into(), page::start_html(plan, &sections)?.into()));
    Ok(files)
}
