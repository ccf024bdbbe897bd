//! Tables of positions.

use std::path::Path;

use crate::error::refuse;
use crate::table::Table;
use crate::{Error, Position, Role, StationTable, Vertical, read_text, sps, units};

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
    /// there must be two columns, x and z. Of an SPS file it reads the receivers, or else the sources.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = read_text(path)?;
        match [Role::Receiver, Role::Source].into_iter().find(|&role| sps::has_points(&text, role)) {
            Some(role) => sps::read(path, &text, role, None),
            None => Self::parse(path, &text),
        }
    }

    /// Likewise, for the stations of one role, which an SPS file may hold beside the others.
    ///
    /// SPS relations give each record its source and each channel of it its receiver. They are those of the file
    /// `relations`, or else any that stand beside the points.
    pub fn read_as(path: &Path, role: Role, relations: Option<&Path>) -> Result<Self, Error> {
        let text = read_text(path)?;
        if sps::is_sps(&text) { sps::read(path, &text, role, relations) } else { Self::parse(path, &text) }
    }

    fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        let table = Table::parse(path, text, 2)?;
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
        let numbered = |names: &[&str]| {
            let column = named.as_ref()?.0.find(names).filter(|column| columns.iter().all(|used| used.0 != *column))?;
            // A spreadsheet may write 3 as 3.0.
            let whole = |value: &f64| Some(*value as i32).filter(|&whole| f64::from(whole) == *value);
            table.numbers(&[column]).ok()?[0].iter().map(whole).collect()
        };
        let [shots, channels] = [&["shot", "record", "ffid"][..], &["channel", "trace"]];
        Ok(Self {
            positions: (0..table.rows.len()).map(position).collect(),
            numbers: numbered(&[shots, channels].concat()),
            shots: numbered(shots),
            channels: numbered(channels),
            vertical: match named {
                None => Vertical::Unnamed,
                Some((.., [_, None, None])) => Vertical::Z,
                Some(_) => Vertical::Named,
            },
        })
    }
}
