//! A gather as text: a column for each channel and a row for each sample, under any lines of title.

use std::collections::HashSet;
use std::path::Path;

use crate::error::refuse;
use crate::number::looks_numeric;
use crate::row::Row;
use crate::table::Table;
use crate::{Error, Geometry, Position, Trace, text, text_model, units};

/// A table with fewer rows is no gather.
const FEWEST_SAMPLES: usize = 16;

/// The traces of a file. They have no positions, and a sample interval only if a column gives the times.
pub(crate) fn read(path: &Path) -> Result<Vec<Trace>, Error> {
    let mut table = Table::parse(path, &text::read_within(path, text_model::MOST_BYTES)?, 2)?;
    let width = table.rows[table.rows.len() / 2].cells.len();
    // Titles and headings such as "Channel 1" hold numbers too, but fewer than words. So may a row of bare channel numbers.
    let is_samples = |row: &Row| {
        let counts = |from: usize| {
            row.cells[from..].windows(2).all(|two| whole(&two[0]).is_some_and(|k| whole(&two[1]) == Some(k + 1)))
        };
        let numbers = row.cells.iter().filter(|cell| looks_numeric(cell)).count();
        2 * numbers > width.max(row.cells.len()) && !(row.cells.len() > 2 && counts(1))
    };
    let first = table.rows.iter().position(is_samples).unwrap_or(table.rows.len());
    table.preamble.extend(table.rows.drain(..first));
    if table.rows.len() < FEWEST_SAMPLES {
        refuse!(
            path,
            "is text, but no gather: that has a column for each channel, and {FEWEST_SAMPLES} or more rows of samples"
        );
    }
    if let Some(Row { line, cells }) = table.rows.iter().find(|row| row.cells.len() != width) {
        refuse!(
            path,
            "line {line} has {} columns, and others have {width}: correct it or remove the line",
            cells.len()
        );
    }
    // A column without any number holds remarks.
    let used =
        Vec::from_iter((0..width).filter(|&column| table.rows.iter().any(|row| looks_numeric(&row.cells[column]))));
    let (mut times, mut channels) = (None::<Times>, Vec::new());
    for (&column, values) in used.iter().zip(table.numbers(&used)?) {
        match time_axis(path, &table, column, &values)? {
            Some(axis) => times = times.filter(|first| first.interval.is_some()).or(Some(axis)),
            None => channels.push((column, values)),
        }
    }
    if channels.is_empty() {
        refuse!(path, "is text, but no gather: all of its columns rise evenly, as times do");
    }
    let numbers = channel_numbers(&table, width, channels.iter().map(|own| own.0));
    let (nowhere, record) = (Position::default(), crate::file::number_in_name(path).unwrap_or(1));
    let trace = |(channel, (_, samples))| Trace {
        record,
        channel,
        interval: times.and_then(|times| times.interval),
        delay: times.map_or(0.0, |times| times.delay),
        ..Trace::new(Geometry::new(nowhere, nowhere), 0.0, samples)
    };
    Ok(numbers.into_iter().zip(channels).map(trace).collect())
}

/// The whole number in the heading of each of some columns, if those tell them apart. Otherwise they count from 1.
fn channel_numbers(table: &Table, width: usize, columns: impl ExactSizeIterator<Item = usize>) -> Vec<i32> {
    let (count, headings) =
        (columns.len(), table.preamble.iter().rev().map(Row::headings).find(|own| own.len() == width));
    let number = |column: usize| headings.as_ref()?[column].trim_matches(|c: char| !c.is_ascii_digit()).parse().ok();
    let numbers: Option<Vec<i32>> = columns.map(number).collect();
    numbers.filter(|own| HashSet::<_>::from_iter(own).len() == count).unwrap_or_else(|| (1..=count as i32).collect())
}

fn whole(cell: &str) -> Option<i64> {
    cell.parse::<i32>().ok().map(i64::from)
}

/// What a column that rises evenly says, in seconds. If it only counts the samples, it gives no interval.
#[derive(Clone, Copy)]
struct Times {
    delay: f64,
    interval: Option<f64>,
}

fn time_axis(path: &Path, table: &Table, column: usize, values: &[f64]) -> Result<Option<Times>, Error> {
    let step = (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64;
    let is_even = step > 0.0
        && values.iter().zip(0..).all(|(value, k)| (value - values[0] - f64::from(k) * step).abs() < 0.5 * step);
    let heading = table.headers().take(2).filter(|header| header.find(&["time", "t"]) == Some(column)).last();
    let unit = match &heading {
        Some(header) if is_even => header.unit(column, units::time)?,
        None if is_even => 1.0,
        _ if values.is_sorted() && step > 0.0 && (column == 0 || heading.is_some()) => {
            refuse!(
                path,
                "the times in column {} are not evenly spaced: restore the missing rows, or resample it",
                column + 1
            )
        }
        _ => return Ok(None),
    };
    // No record has a sample a second, so such a column is a count, or in a unit that it does not name.
    let interval = Some(unit * step).filter(|&seconds| seconds < 0.1);
    Ok(Some(Times { delay: interval.map_or(0.0, |_| unit * values[0]), interval }))
}
