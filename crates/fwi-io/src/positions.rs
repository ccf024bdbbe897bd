//! Tables of positions.

use std::path::Path;

use crate::error::refuse;
use crate::table::Table;
use crate::{Error, units};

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

/// A table of sources or receivers.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StationTable {
    /// One a row.
    pub positions: Vec<Position>,
    /// The record or channel number of each row, if a column gives them.
    pub numbers: Option<Vec<i32>>,
}

/// The positions of a [`StationTable`].
pub fn read_positions(path: &Path) -> Result<Vec<Position>, Error> {
    StationTable::read(path).map(|table| table.positions)
}

impl StationTable {
    /// Reads a table.
    ///
    /// With a header, the columns are `x` (or `distance`, `easting`), `z` (or `depth` less `elevation`, of which either
    /// will do) and perhaps `y` (or `northing`), in any order and case, among any others. A unit may follow a heading,
    /// or stand in a second row. Numbers are under `shot`, `record`, `ffid`, `channel` or `trace`. Without a header
    /// there must be two columns, x and z.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let table = Table::read(path, 2)?;
        let named = table.headers().find_map(|header| {
            let x = header.find(&["x", "distance", "easting"])?;
            let vertical =
                [&["z"][..], &["depth"], &["elevation", "elev"]].map(|names| header.find(names).filter(|&z| z != x));
            vertical.iter().any(Option::is_some).then_some((header, x, vertical))
        });
        // Each column, with the axis that it adds to and its factor.
        let mut columns = vec![(0, 0, 1.0), (1, 2, 1.0)];
        match (&named, table.preamble.last()) {
            (Some((header, x, vertical)), _) => {
                let vertical = match *vertical {
                    [Some(z), Some(depth), _] if z != depth => refuse!(
                        path,
                        "line {}: has both z and depth: call z elevation if it is that, or keep only one of them",
                        header.line
                    ),
                    // As in "z (elevation)".
                    [Some(z), None, Some(elevation)] if z == elevation => vec![(z, 2, -1.0)],
                    [Some(z), ..] => vec![(z, 2, 1.0)],
                    [None, depth, elevation] => {
                        let elevation = elevation.filter(|&column| Some(column) != depth);
                        depth.map(|at| (at, 2, 1.0)).into_iter().chain(elevation.map(|at| (at, 2, -1.0))).collect()
                    }
                };
                let y = header.find(&["y", "northing"]).map(|y| (y, 1, 1.0));
                let scaled = |(column, axis, sign)| Ok((column, axis, sign * header.unit(column, units::length)?));
                columns =
                    [(*x, 0, 1.0)].into_iter().chain(vertical).chain(y).map(scaled).collect::<Result<_, Error>>()?;
                table.check_after(header)?;
            }
            (None, Some(row)) if row.cells.len() == 2 && !row.is_comment() => refuse!(
                path,
                "line {}: cannot tell which of {:?} is x and which is z: name the columns x and z",
                row.line,
                row.cells
            ),
            (None, _) => {}
        }
        let width = named.as_ref().map_or(2, |(header, ..)| header.width());
        if let Some(row) = table.rows.iter().find(|row| row.cells.len() > width) {
            refuse!(
                path,
                "line {} has {} columns where {width} are expected: name the columns in a header (x, z), and do not use commas both between and inside numbers",
                row.line,
                row.cells.len()
            );
        }
        let values = table.numbers(&columns.iter().map(|column| column.0).collect::<Vec<_>>())?;
        let position = |row: usize| {
            let mut axes = [0.0; 3];
            columns.iter().zip(&values).for_each(|(&(_, axis, factor), values)| axes[axis] += factor * values[row]);
            Position { x: axes[0], y: axes[1], z: axes[2] }
        };
        let numbered = named.and_then(|(header, ..)| header.find(&["shot", "record", "ffid", "channel", "trace"]));
        let numbered = numbered.filter(|column| columns.iter().all(|used| used.0 != *column));
        let numbers =
            numbered.and_then(|column| table.rows.iter().map(|row| row.cells.get(column)?.parse().ok()).collect());
        Ok(Self { positions: (0..table.rows.len()).map(position).collect(), numbers })
    }
}
