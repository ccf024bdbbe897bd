//! The headings of a table's columns, and the units that they name.

use std::path::Path;

use crate::error::refuse;
use crate::row::Row;
use crate::{Error, units};

/// Gives the factor of a unit's word.
pub(crate) type Units = fn(&str) -> Option<f64>;

/// Words that stand where a unit would, and only say what is counted from.
const DATUMS: [&str; 12] = ["utm", "local", "msl", "asl", "amsl", "masl", "bsl", "bgl", "down", "up", "east", "north"];
/// Words that are units, though not of a length or a time.
const OTHER_UNITS: [&str; 10] =
    ["deg", "degree", "degrees", "arcsec", "index", "cell", "cells", "sample", "samples", "px"];

pub(crate) struct Header<'a> {
    path: &'a Path,
    /// The last line that it takes.
    pub line: usize,
    /// In lower case.
    headings: Vec<String>,
    /// What a second row says of each column.
    units: Vec<String>,
}

fn words(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

impl<'a> Header<'a> {
    /// `next` is the row below, if that is no row of data.
    pub fn new(path: &'a Path, row: &Row, next: Option<&Row>) -> Self {
        let headings: Vec<String> = row.headings().iter().map(|heading| heading.to_lowercase()).collect();
        let is_mark = |cell: &&String| ["#", "%"].contains(&cell.as_str());
        let cells: Vec<String> = next
            .iter()
            .flat_map(|row| &row.cells)
            .filter(|cell| !is_mark(cell))
            .map(|cell| cell.to_lowercase())
            .collect();
        let is_known =
            |cell: &String| words(cell).next().is_some_and(|word| units::length(word).or(units::time(word)).is_some());
        // A sentence or a damaged row of data is no row of units.
        let is_short = |cell: &String| words(cell).count() <= 2 && !cell.contains(|c: char| c.is_ascii_digit());
        let looks_so = cells.len() > 1 && cells.iter().all(is_short) && next.is_some_and(|row| !row.is_comment());
        let has_units = cells.len() <= headings.len() && (cells.iter().any(is_known) || looks_so);
        let (line, units) = next.filter(|_| has_units).map_or((row.line, Vec::new()), |next| (next.line, cells));
        Self { path, line, headings, units }
    }

    pub fn width(&self) -> usize {
        self.headings.len()
    }

    /// The first column whose heading holds one of `names`.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        let is_named = |heading: &String| {
            let name = heading.split(['(', '[']).next().unwrap_or_default();
            let mut words = words(if name.trim().is_empty() { heading } else { name });
            words.clone().count() <= 4 && words.any(|word| names.contains(&word))
        };
        self.headings.iter().position(is_named).or_else(|| {
            // As in "Position (x)".
            self.headings
                .iter()
                .position(|heading| words(heading).count() <= 4 && words(heading).any(|word| names.contains(&word)))
        })
    }

    /// The factor of the unit that a column names, which is 1 if it names none.
    pub fn unit(&self, column: usize, units: Units) -> Result<f64, Error> {
        Ok(self.stated_unit(column, units)?.unwrap_or(1.0))
    }

    /// The factor of the unit that a column names, if it names one.
    pub fn stated_unit(&self, column: usize, units: Units) -> Result<Option<f64>, Error> {
        let (heading, below) = (&self.headings[column], self.units.get(column).filter(|unit| words(unit).count() > 0));
        let (name, bracketed) = heading.split_once(['(', '[']).unwrap_or((heading, ""));
        let bracketed = below.map_or(bracketed, |unit| unit.trim_start_matches(['(', '[']));
        // In "depth in m", "in" is no unit.
        let all: Vec<&str> =
            words(bracketed).take(if below.is_some() { 2 } else { 8 }).chain(words(name).skip(1)).collect();
        let known = all.iter().filter(|word| **word != "in").find_map(|word| units(word));
        if let Some(factor) = known.or_else(|| all.iter().find_map(|word| units(word)).filter(|_| all.len() == 1)) {
            return Ok(Some(factor));
        }
        let lone = Some(bracketed.trim_end_matches([')', ']']).trim())
            .filter(|text| below.is_some() || words(text).count() == 1 || *text == "°");
        // As in "WGS84".
        let is_name = |word: &str| below.is_none() && word.contains(|c: char| c.is_ascii_digit());
        let is_datum = |word: &&str| DATUMS.contains(word) || ["x", "y", "z"].contains(word) || is_name(word);
        match lone.filter(|word| !is_datum(word)).or(all.iter().copied().find(|word| OTHER_UNITS.contains(word))) {
            Some(unit) => refuse!(
                self.path,
                "line {}: the unit {unit:?} of the column {:?} is not known: give metres or seconds, or name a unit such as km, ft or ms",
                self.line,
                name.trim()
            ),
            None => Ok(None),
        }
    }
}
