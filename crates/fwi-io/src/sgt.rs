//! pyGIMLi's `.sgt`: a count of sensors and their positions, then a count of picks and those. A comment above each part heads
//! its columns, and a unit may follow a heading after a slash.

use std::path::Path;

use crate::error::refuse;
use crate::pick::{PickRow, TraceName, whole};
use crate::{Error, units};

/// A heading in lower case.
#[derive(Clone)]
struct Heading {
    name: String,
    unit: Option<String>,
}

/// A column, and what turns its values into metres or seconds.
#[derive(Clone, Copy)]
struct Column {
    index: usize,
    factor: f64,
}

/// The sensors or the picks.
struct Part {
    headings: Vec<Heading>,
    /// The number of each line, with its values.
    rows: Vec<(usize, Vec<f64>)>,
}

fn headings(line: &str) -> Vec<Heading> {
    let heading = |word: &str| {
        let (name, unit) = word.split_once(['/', '(', '[']).unwrap_or((word, ""));
        let unit = unit.trim_matches(['(', ')', '[', ']']);
        Heading { name: name.to_owned(), unit: (!unit.is_empty()).then(|| unit.to_owned()) }
    };
    line.trim().strip_prefix('#').unwrap_or_default().to_lowercase().split_whitespace().map(heading).collect()
}

fn heads(line: &str, names: &[&str]) -> bool {
    let headings = headings(line);
    names.iter().all(|name| headings.iter().any(|heading| heading.name == *name))
}

pub(crate) fn is_sgt(text: &str) -> bool {
    let is_count = |line: &str| line.split('#').next().is_some_and(|count| count.trim().parse::<u32>().is_ok());
    text.lines().any(is_count) && text.lines().any(|line| heads(line, &["s", "g", "t"]))
}

pub(crate) fn read(path: &Path, text: &str) -> Result<Vec<PickRow>, Error> {
    let mut lines = (1..).zip(text.lines());
    let mut sensors = Part::read(path, &mut lines, "sensors", "x")?;
    if sensors.headings.is_empty() {
        sensors.headings = headings("# x y z");
    }
    let [x, y, z] = ["x", "y", "z"].map(|name| sensors.column(path, &[name], units::length, 1.0));
    // A section has its elevations under y or under z, and zeros under the other.
    let is_used = |z: &Column| sensors.rows.iter().any(|(_, row)| z.of(row).is_some_and(|value| value != 0.0));
    let (along, up) = (x?, z?.filter(is_used).or(y?));

    let picks = Part::read(path, &mut lines, "picks", "t")?;
    let [s, g, valid] = ["s", "g", "valid"].map(|name| picks.column(path, &[name], |_| None, 1.0));
    let (s, g, valid, t) = (s?, g?, valid?, picks.column(path, &["t"], units::time, 1.0)?);
    let unit = |word: &str| if word == "%" { Some(0.01) } else { units::time(word) };
    let err = picks.column(path, &["err", "error", "std"], unit, t.map_or(1.0, |t| t.factor))?;
    let is_relative = err.is_some_and(|err| picks.headings[err.index].unit.as_deref() == Some("%"));
    let pick = |&(line, ref values): &(usize, Vec<f64>)| {
        let value = |column: Option<Column>| column?.of(values);
        let (Some(source), Some(receiver), Some(time)) = (value(s), value(g), value(t)) else {
            refuse!(path, "line {line}: a pick needs a number under each of s, g and t");
        };
        let place = |number: f64| {
            let sensor = sensors.rows.get((whole(path, line, "sensor", number)? as usize).wrapping_sub(1));
            match sensor.and_then(|(_, row)| Some((along?.of(row)?, up.and_then(|up| up.of(row))))) {
                Some(place) => Ok(place),
                None => refuse!(
                    path,
                    "line {line}: there is no sensor {number}: they count from 1 to {}",
                    sensors.rows.len()
                ),
            }
        };
        let (from, to, scale) = (place(source)?, place(receiver)?, if is_relative { time } else { 1.0 });
        let uncertainty = value(err).map(|err| err * scale).filter(|&err| err > 0.0 && err.is_finite());
        let (trace, elevations) =
            (TraceName::Distances { source: from.0, receiver: to.0 }, from.1.zip(to.1).map(Into::into));
        let pick = PickRow { line, trace, time, uncertainty, elevations };
        Ok((value(valid) != Some(0.0) && time.is_finite()).then_some(pick))
    };
    picks.rows.iter().map(pick).filter_map(Result::transpose).collect()
}

impl Column {
    fn of(self, row: &[f64]) -> Option<f64> {
        Some(row.get(self.index)? * self.factor)
    }
}

impl Part {
    /// Its headings are those of the comment that has this `heading`.
    fn read<'a>(
        path: &Path,
        lines: &mut impl Iterator<Item = (usize, &'a str)>,
        what: &str,
        heading: &str,
    ) -> Result<Self, Error> {
        let (mut count, mut part) = (None, Self { headings: Vec::new(), rows: Vec::new() });
        while count != Some(part.rows.len()) {
            let Some((line, text)) = lines.next() else {
                refuse!(path, "ends after {} {what}, short of the count that stands before them", part.rows.len());
            };
            if heads(text, &[heading]) {
                part.headings = headings(text);
            }
            let cells: Vec<&str> = text.split('#').next().unwrap_or_default().split_whitespace().collect();
            let numbers: Option<Vec<f64>> = cells.iter().map(|cell| cell.parse().ok()).collect();
            match (&cells[..], count, numbers) {
                ([], ..) => {}
                ([only], None, _) if only.parse::<usize>().is_ok() => count = only.parse().ok(),
                (_, None, _) => refuse!(path, "line {line}: the count of the {what} must stand here, alone"),
                (.., Some(numbers)) => part.rows.push((line, numbers)),
                _ => refuse!(path, "line {line}: {cells:?} are not all numbers: write them with decimal points"),
            }
        }
        Ok(part)
    }

    /// The column with one of these names. If it names no unit, it has the `usual` factor.
    fn column(
        &self,
        path: &Path,
        names: &[&str],
        units: fn(&str) -> Option<f64>,
        usual: f64,
    ) -> Result<Option<Column>, Error> {
        let Some(index) = self.headings.iter().position(|own| names.contains(&&*own.name)) else { return Ok(None) };
        let Heading { name, unit } = &self.headings[index];
        match unit.as_deref().map_or(Some(usual), units) {
            Some(factor) => Ok(Some(Column { index, factor })),
            None => refuse!(
                path,
                "the unit {:?} of the column {name} is not known: use m, mm, s or ms",
                unit.as_deref().unwrap_or_default()
            ),
        }
    }
}
