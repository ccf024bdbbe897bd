//! Tables of positions.

use std::path::Path;

use crate::Error;
use crate::error::refuse;
use crate::table::Table;

const UNITS: &[(&str, f64)] = &[("km", 1e3), ("cm", 1e-2), ("mm", 1e-3), ("ft", 0.3048), ("feet", 0.3048)];

/// A point in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Position {
    /// Distance along the line, or easting.
    pub x: f64,
    /// Northing; zero on a line.
    pub y: f64,
    /// Depth below the datum.
    pub z: f64,
}

/// Reads positions from a table.
///
/// With a header, the columns are `x` (or `distance`, `easting`), `z` (or `depth`, or `elevation` for its negative) and
/// perhaps `y` (or `northing`), in any order and case, among any others, and may name a unit. Without one there must be
/// two columns, x and z.
pub fn read_positions(path: &Path) -> Result<Vec<Position>, Error> {
    let table = Table::read(path, 2)?;
    let named = table.preamble.iter().rev().find_map(|header| {
        let find = |names: &[&str]| header.find(names, UNITS);
        let elevation = find(&["elevation", "elev"]).map(|(column, unit)| (column, -unit));
        let (x, z) = (find(&["x", "distance", "easting"])?, find(&["z", "depth"]).or(elevation)?);
        (x.0 != z.0).then(|| (header, x, z, find(&["y", "northing"])))
    });
    let width = named.map_or(2, |(header, ..)| header.cells.len());
    let (x, z, y) = match (named, table.preamble.last()) {
        (Some((_, x, z, y)), _) => (x, z, y),
        (None, Some(row)) if row.cells.len() == 2 && !row.cells[0].starts_with('#') => {
            refuse!(
                path,
                "line {}: cannot tell which of {:?} is x and which is z: name the columns x and z",
                row.line,
                row.cells
            )
        }
        (None, _) => ((0, 1.0), (1, 1.0), None),
    };
    // A damaged first row of data must not pass for a title.
    let after_header = table.preamble.iter().filter(|row| named.is_some_and(|(header, ..)| row.line > header.line));
    if let Some(row) =
        after_header.into_iter().find(|row| row.cells.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit())))
    {
        refuse!(path, "line {}: {:?} is not a position: correct it or remove the line", row.line, row.cells);
    }
    if let Some(row) = table.rows.iter().find(|row| row.cells.len() > width) {
        refuse!(
            path,
            "line {} has {} columns where {width} are expected: name the columns in a header (x, z), and do not use commas both between and inside numbers",
            row.line,
            row.cells.len()
        );
    }
    let columns: Vec<(usize, f64)> = [x, z].into_iter().chain(y).collect();
    let numbers = table.numbers(&columns.iter().map(|column| column.0).collect::<Vec<_>>())?;
    let value = |which: usize, row: usize| numbers.get(which).map_or(0.0, |values| values[row] * columns[which].1);
    Ok((0..table.rows.len()).map(|row| Position { x: value(0, row), z: value(1, row), y: value(2, row) }).collect())
}
