//! What the columns of a table mean.

use std::path::Path;

use crate::Error;
use crate::error::refuse;
use crate::table::{Row, Table};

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

/// The column whose heading starts with one of `names`, and the factor that turns its unit into metres.
fn find(header: &Row, names: &[&str]) -> Option<(usize, f64)> {
    // Splitting at spaces makes a cell of "#" and of "(m)", and neither heads a column.
    let mut headings: Vec<String> = Vec::new();
    for cell in header.cells.iter().filter(|cell| !["#", "%"].contains(&cell.as_str())) {
        match headings.last_mut() {
            Some(last) if cell.starts_with(['(', '[']) => last.push_str(cell),
            _ => headings.push(cell.clone()),
        }
    }
    headings.iter().enumerate().find_map(|(column, heading)| {
        let heading = heading.to_lowercase();
        let words: Vec<&str> = heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let unit = |word: &&str| match *word {
            "km" => Some(1e3),
            "cm" => Some(1e-2),
            "mm" => Some(1e-3),
            "ft" | "feet" => Some(0.3048),
            _ => None,
        };
        (words.len() <= 4 && words.iter().any(|word| names.contains(word)))
            .then(|| (column, words.iter().find_map(unit).unwrap_or(1.0)))
    })
}

/// Reads positions from a table.
///
/// With a header, the columns are `x` (or `distance`, `easting`), `z` (or `depth`, or `elevation` for its negative) and
/// perhaps `y` (or `northing`), in any order and case, among any others, and may name a unit. Without one there must be
/// two columns, x and z.
pub fn read_positions(path: &Path) -> Result<Vec<Position>, Error> {
    let table = Table::read(path, 2)?;
    let named = table.preamble.iter().rev().find_map(|header| {
        let elevation = find(header, &["elevation", "elev"]).map(|(column, unit)| (column, -unit));
        let (x, z) = (find(header, &["x", "distance", "easting"])?, find(header, &["z", "depth"]).or(elevation)?);
        (x.0 != z.0).then(|| (header, x, z, find(header, &["y", "northing"])))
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

/// Reads a time series from a table of one column (values) or two (seconds, values). Returns the times, if any, and
/// the values.
pub fn read_series(path: &Path) -> Result<(Option<Vec<f64>>, Vec<f64>), Error> {
    let table = Table::read(path, 1)?;
    let width = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    if width > 2 {
        refuse!(path, "has {width} columns, and a time series has one (values) or two (seconds, values)");
    }
    let mut columns = table.numbers(&[0, 1][..width])?;
    let values = columns.pop().unwrap_or_default();
    let times = columns.pop();
    if let Some(k) = times.iter().find_map(|times| times.windows(2).position(|pair| pair[1] <= pair[0])) {
        refuse!(
            path,
            "line {}: the times in the first column must rise. If the commas are decimal commas, use points",
            table.rows[k + 1].line
        );
    }
    Ok((times, values))
}
