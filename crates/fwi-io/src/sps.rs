//! The SEG's SPS files of land geometry, revisions 0 and 2.1: a line for each source point (S), each receiver point (R),
//! and each run of channels that a record had on some receiver points (X). Their fields have fixed columns.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::Path;

use crate::error::refuse;
use crate::{Error, Memory, Position, Role, StationTable, read_text};

/// The first and the last column of a field, counted from 1.
type Columns = RangeInclusive<usize>;

/// Where a line names a point: by the name of its line, its number, and an index that tells its moves apart.
struct Naming {
    line: Columns,
    point: Columns,
    index: usize,
}

/// The fields that the revisions put in different columns.
struct Revision {
    point: Naming,
    depth: Columns,
    record: Columns,
    source: Naming,
    /// The first and the last channel of a relation, and their step.
    channels: [Columns; 3],
    first_receiver: Naming,
    last_receiver: Columns,
}

const OLD: Revision = Revision {
    point: Naming { line: 2..=17, point: 18..=25, index: 26 },
    depth: 33..=36,
    record: 8..=11,
    source: Naming { line: 14..=29, point: 30..=37, index: 38 },
    channels: [39..=42, 43..=46, 47..=47],
    first_receiver: Naming { line: 48..=63, point: 64..=71, index: 80 },
    last_receiver: 72..=79,
};

const NEW: Revision = Revision {
    point: Naming { line: 2..=11, point: 12..=21, index: 24 },
    depth: 31..=34,
    record: 8..=15,
    source: Naming { line: 18..=27, point: 28..=37, index: 38 },
    channels: [39..=43, 44..=48, 49..=49],
    first_receiver: Naming { line: 50..=59, point: 60..=69, index: 80 },
    last_receiver: 70..=79,
};

const EASTING: Columns = 47..=55;
const NORTHING: Columns = 56..=65;
const ELEVATION: Columns = 66..=71;

/// A point as relations name it. Its number is in hundredths.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Name {
    line: String,
    point: i64,
    index: i64,
}

/// One line of a file.
#[derive(Clone, Copy)]
struct Card<'a> {
    path: &'a Path,
    number: usize,
    text: &'a str,
}

fn field<'a>(text: &'a str, columns: &Columns) -> &'a str {
    text.get(columns.start() - 1..text.len().min(*columns.end())).unwrap_or_default().trim()
}

fn cards<'a>(path: &'a Path, text: &'a str, letter: char) -> impl Iterator<Item = Card<'a>> {
    let all = (1..).zip(text.lines()).map(move |(number, text)| Card { path, number, text });
    // A title may begin with the same letter, but is not filled with digits.
    all.filter(move |card| card.text.starts_with(letter) && card.text.bytes().filter(u8::is_ascii_digit).count() > 4)
}

fn letter(role: Role) -> char {
    if role == Role::Source { 'S' } else { 'R' }
}

/// Whether a text has a line that is a point of this role.
pub(crate) fn has_points(text: &str, role: Role) -> bool {
    let is_point = |line: &str| [EASTING, NORTHING].iter().all(|columns| field(line, columns).parse::<f64>().is_ok());
    // A table in which stations are called R1 or S1 has a header of its own.
    let has_header = || {
        text.lines().any(|line| {
            line.to_lowercase().split(|c: char| !c.is_alphanumeric()).any(|word| ["x", "easting"].contains(&word))
                && !line.starts_with(['H', 'X'])
        })
    };
    text.lines().any(|line| line.starts_with(letter(role)) && is_point(line)) && !has_header()
}

pub(crate) fn is_sps(text: &str) -> bool {
    text.starts_with("H00") || has_points(text, Role::Source) || has_points(text, Role::Receiver)
}

impl Card<'_> {
    /// The number in a field, or the `usual` one if it is blank.
    fn value(&self, what: &str, columns: &Columns, usual: Option<f64>) -> Result<f64, Error> {
        let text = field(self.text, columns);
        match text.parse().ok().filter(|value: &f64| value.is_finite()).or(usual.filter(|_| text.is_empty())) {
            Some(value) => Ok(value),
            None => refuse!(
                self.path,
                "line {}: SPS has the {what} in columns {} to {}, and {text:?} is no number: keep the columns as they were written",
                self.number,
                columns.start(),
                columns.end()
            ),
        }
    }

    fn name(&self, Naming { line, point, index }: &Naming) -> Result<Name, Error> {
        let line = field(self.text, line);
        Ok(Name {
            line: line.parse::<f64>().map_or(line.to_owned(), |number| number.to_string()),
            point: (100.0 * self.value("point number", point, None)?).round() as i64,
            index: self.value("point index", &(*index..=*index), Some(1.0))? as i64,
        })
    }
}

/// The metres in the unit of the coordinates, which the header H201 gives as a factor, or H20 as a word.
fn unit(text: &str) -> f64 {
    let header = |code: &str| text.lines().find(|line| line.starts_with(code)).map(|line| field(line, &(33..=80)));
    let factor = header("H201").and_then(|value| value.trim_end_matches(';').trim().parse().ok());
    let is_feet = header("H20 ")
        .or(header("H200"))
        .is_some_and(|value| ["feet", "foot"].iter().any(|word| value.to_lowercase().contains(word)));
    factor.filter(|factor: &f64| factor.is_normal() && *factor > 0.0).unwrap_or(if is_feet { 0.3048 } else { 1.0 })
}

/// The stations of one role. With relations there is a row for each record, or for each channel of each record.
pub(crate) fn read(path: &Path, text: &str, role: Role, relations: Option<&Path>) -> Result<StationTable, Error> {
    let points: Vec<Card> = cards(path, text, letter(role)).collect();
    let Some(first) = points.first() else {
        refuse!(
            path,
            "is SPS, but has no {role} points, which are lines that begin with {}: name the file that has them",
            letter(role)
        );
    };
    // Only revision 2.1 leaves two columns blank after a point's number.
    let is_new = field(first.text, &(22..=23)).is_empty() && field(first.text, &(21..=21)).parse::<u8>().is_ok();
    let (revision, unit) = (if is_new { &NEW } else { &OLD }, unit(text));
    let position = |card: &Card| {
        let z = card.value("depth", &revision.depth, Some(0.0))? - card.value("elevation", &ELEVATION, Some(0.0))?;
        let [x, y] = [card.value("easting", &EASTING, None)?, card.value("northing", &NORTHING, None)?];
        Ok(Position { x: unit * x, y: unit * y, z: unit * z })
    };
    let positions: Vec<Position> = points.iter().map(position).collect::<Result<_, Error>>()?;
    let other = relations.map(read_text).transpose()?;
    let links: Vec<Card> = cards(relations.unwrap_or(path), other.as_deref().unwrap_or(text), 'X').collect();
    match (relations, &links[..]) {
        (Some(relations), []) => refuse!(relations, "has no SPS relations, which are lines that begin with X"),
        (None, []) => return Ok(StationTable { positions, ..StationTable::default() }),
        _ => {}
    }
    let names = points.iter().map(|card| card.name(&revision.point)).collect::<Result<Vec<_>, _>>()?;
    related(&links, revision, role, &names.into_iter().zip(positions).collect())
}

fn related(
    links: &[Card],
    revision: &Revision,
    role: Role,
    points: &HashMap<Name, Position>,
) -> Result<StationTable, Error> {
    let (mut positions, mut shots, mut channels) = (Vec::new(), Vec::new(), Vec::new());
    for card in links {
        let record = card.value("record number", &revision.record, None)? as i32;
        let find = |name: &Name| match points.get(name) {
            Some(&position) => Ok(position),
            None => refuse!(
                card.path,
                "line {}: there is no {role} point {} on line {} with the index {}: give the SPS file that holds it",
                card.number,
                name.point as f64 / 100.0,
                name.line,
                name.index
            ),
        };
        if role == Role::Source {
            // A record has a relation for each unbroken run of its receivers.
            if shots.last() != Some(&record) {
                positions.push(find(&card.name(&revision.source)?)?);
                shots.push(record);
            }
            continue;
        }
        let [from, to, step] = &revision.channels;
        let [from, to] =
            [card.value("first channel", from, None)?, card.value("last channel", to, None)?].map(|own| own as i32);
        let step = card.value("channel step", step, Some(1.0))?.max(1.0) as i32;
        let (first, last) =
            (card.name(&revision.first_receiver)?, card.value("last point", &revision.last_receiver, None)?);
        if to < from || to - from > 99_999 {
            refuse!(card.path, "line {}: the channels run from {from} to {to}, and must rise", card.number);
        }
        if positions.capacity() - positions.len() <= (to - from) as usize {
            Memory::check(card.path, 100.0 * positions.capacity() as f64)?;
        }
        for channel in (from..=to).step_by(step as usize) {
            let share = f64::from(channel - from) / f64::from((to - from).max(1));
            let point = (first.point as f64 * (1.0 - share) + 100.0 * last * share).round() as i64;
            positions.push(find(&Name { point, ..first.clone() })?);
            shots.push(record);
            channels.push(channel);
        }
    }
    let channels = (role == Role::Receiver).then_some(channels);
    Ok(StationTable {
        positions,
        numbers: Some(shots.clone()),
        shots: Some(shots),
        channels,
        ..StationTable::default()
    })
}
