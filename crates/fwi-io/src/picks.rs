//! First breaks that were picked by hand or by another program.

use std::path::Path;

use crate::error::refuse;
use crate::row::Row;
use crate::table::Table;
use crate::{Error, read_text, units};

/// How a pick names its trace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum TraceName {
    /// By the numbers in its header.
    Numbers { shot: i32, channel: i32 },
    /// By the distances of its stations along the line, in metres.
    Distances { source: f64, receiver: f64 },
}

/// One first break of a file.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PickRow {
    /// Its line in the file, from 1.
    pub line: usize,
    /// Its trace.
    pub trace: TraceName,
    /// In seconds after the shot.
    pub time: f64,
    /// Its standard deviation, if the file gives one.
    pub uncertainty: Option<f64>,
}

impl PickRow {
    /// Puts the parts together.
    pub fn new(line: usize, trace: TraceName, time: f64, uncertainty: Option<f64>) -> Self {
        Self { line, trace, time, uncertainty }
    }
}

/// Reads first breaks from a table, or from pyGIMLi's `.sgt`.
///
/// A table has the columns `shot`, `channel` and `time`, in any order and case, and perhaps `uncertainty` or else
/// `earliest` and `latest`. A row without a time is left out, and so is one that a `.sgt` marks as not valid.
pub fn read_picks(path: &Path) -> Result<Vec<PickRow>, Error> {
    let text = read_text(path)?;
    let is_count = |line: &str| line.split('#').next().is_some_and(|count| count.trim().parse::<u32>().is_ok());
    let has_sensors = |line: &str| ["s", "g", "t"].iter().all(|name| headings(line).iter().any(|word| word == name));
    if text.lines().any(is_count) && text.lines().any(has_sensors) {
        of_sgt(path, &text)
    } else {
        of_table(path, &text)
    }
}

fn whole(path: &Path, line: usize, what: &str, value: f64) -> Result<i32, Error> {
    if value != f64::from(value as i32) {
        refuse!(path, "line {line}: the {what} is {value}, but must be a whole number");
    }
    Ok(value as i32)
}

fn of_table(path: &Path, text: &str) -> Result<Vec<PickRow>, Error> {
    let mut table = Table::parse(path, text, 2)?;
    let named = table.headers().find_map(|header| {
        let names = [&["shot", "record", "ffid"][..], &["channel", "trace", "geophone"], &["time", "t"]];
        let [shot, channel, time] = names.map(|names| header.find(names));
        Some((shot?, channel?, time?, header))
    });
    let Some((shot, channel, time, header)) = named else {
        refuse!(
            path,
            "has no header that names the columns shot, channel and time, and is no .sgt file: add such a header"
        );
    };
    table.check_after(&header)?;
    // What the uncertainty is made of: each column, with its share.
    let parts = match [&["uncertainty", "error", "err"][..], &["earliest"], &["latest"]].map(|names| header.find(names))
    {
        [Some(column), ..] => vec![(column, 1.0)],
        [None, Some(earliest), Some(latest)] => vec![(earliest, -0.5), (latest, 0.5)],
        _ => Vec::new(),
    };
    let scaled = |(column, share): (usize, f64)| Ok((column, share * header.unit(column, units::time)?));
    let (unit, parts) =
        (header.unit(time, units::time)?, parts.into_iter().map(scaled).collect::<Result<Vec<_>, Error>>()?);
    let width = header.width();
    if let Some(row) = table.rows.iter().find(|row| row.cells.len() > width) {
        refuse!(
            path,
            "line {} has {} columns where {width} are expected: do not use commas both between and inside numbers",
            row.line,
            row.cells.len()
        );
    }
    let is_missing = |cell: &String| ["", "nan", "na", "n/a", "#n/a", "null", "none"].contains(&&*cell.to_lowercase());
    table.rows.retain(|row| !row.cells.get(time).is_none_or(is_missing));

    let values =
        table.numbers(&[shot, channel, time].into_iter().chain(parts.iter().map(|part| part.0)).collect::<Vec<_>>())?;
    let pick = |(k, &Row { line, .. }): (usize, &Row)| {
        let (shot, channel) = (whole(path, line, "shot", values[0][k])?, whole(path, line, "channel", values[1][k])?);
        let uncertainty: f64 = parts.iter().zip(&values[3..]).map(|(part, values)| part.1 * values[k]).sum();
        let (trace, time) = (TraceName::Numbers { shot, channel }, unit * values[2][k]);
        Ok(PickRow { line, trace, time, uncertainty: (uncertainty > 0.0).then_some(uncertainty) })
    };
    table.rows.iter().enumerate().map(pick).collect()
}

/// The words of a comment.
fn headings(line: &str) -> Vec<String> {
    line.trim().strip_prefix('#').unwrap_or_default().split_whitespace().map(str::to_lowercase).collect()
}

/// A count of sensors and their positions, then a count of picks and those. A comment above each part heads its columns.
fn of_sgt(path: &Path, text: &str) -> Result<Vec<PickRow>, Error> {
    let mut lines = (1..).zip(text.lines());
    let (names, sensors) = part(path, &mut lines, "sensors", "x")?;
    let x = names.iter().position(|name| name == "x").unwrap_or(0);
    let (names, picks) = part(path, &mut lines, "picks", "t")?;
    let pick = |(line, values): (usize, Vec<f64>)| {
        let value = |name: &str| names.iter().zip(&values).find(|column| column.0 == name).map(|column| *column.1);
        let (Some(source), Some(receiver), Some(time)) = (value("s"), value("g"), value("t")) else {
            refuse!(path, "line {line}: a pick needs a number under each of s, g and t");
        };
        let distance = |number: f64| {
            let index = (whole(path, line, "sensor", number)? as usize).wrapping_sub(1);
            match sensors.get(index).and_then(|sensor| sensor.1.get(x)) {
                Some(&distance) => Ok(distance),
                None => {
                    refuse!(path, "line {line}: there is no sensor {number}: they count from 1 to {}", sensors.len())
                }
            }
        };
        let trace = TraceName::Distances { source: distance(source)?, receiver: distance(receiver)? };
        let pick = PickRow { line, trace, time, uncertainty: value("err").filter(|&err| err > 0.0 && err.is_finite()) };
        Ok((value("valid") != Some(0.0) && time.is_finite()).then_some(pick))
    };
    picks.into_iter().map(pick).filter_map(Result::transpose).collect()
}

/// The headings of a part, and each of its lines with its numbers.
type Part = (Vec<String>, Vec<(usize, Vec<f64>)>);

/// Its headings are the comment that holds the word `heading`.
fn part<'a>(
    path: &Path,
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
    what: &str,
    heading: &str,
) -> Result<Part, Error> {
    let (mut count, mut names, mut rows) = (None, Vec::new(), Vec::new());
    while count != Some(rows.len()) {
        let Some((line, text)) = lines.next() else {
            refuse!(path, "ends after {} {what}, short of the count that stands before them", rows.len());
        };
        if headings(text).iter().any(|word| word == heading) {
            names = headings(text);
        }
        let cells: Vec<&str> = text.split('#').next().unwrap_or_default().split_whitespace().collect();
        let numbers: Option<Vec<f64>> = cells.iter().map(|cell| cell.parse().ok()).collect();
        match (&cells[..], count, numbers) {
            ([], ..) => {}
            ([only], None, _) if only.parse::<usize>().is_ok() => count = only.parse().ok(),
            (_, None, _) => refuse!(path, "line {line}: the count of the {what} must stand here, alone"),
            (.., Some(numbers)) => rows.push((line, numbers)),
            _ => refuse!(path, "line {line}: {cells:?} are not all numbers: write them with decimal points"),
        }
    }
    Ok((names, rows))
}
