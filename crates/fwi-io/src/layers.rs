//! Tables of a property by depth.

use std::path::Path;

use crate::error::refuse;
use crate::header::{Header, Units};
use crate::table::Table;
use crate::{Error, Format, units};

/// No table of layers is larger, so a larger text is a matrix.
const MOST_BYTES: u64 = 1 << 20;

/// One property of level layers. The last layer goes on for ever.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layers {
    /// The depth of each layer's top in metres, and its value in SI units. The depths never fall.
    pub rows: Vec<(f64, f64)>,
}

impl Layers {
    /// The layers with these tops and values. There are none if there is no row, a number is not finite, or a depth falls.
    pub fn new(rows: Vec<(f64, f64)>) -> Option<Self> {
        let is_sound = rows.iter().all(|row| (row.0 + row.1).is_finite()) && rows.is_sorted_by(|a, b| a.0 <= b.0);
        (is_sound && !rows.is_empty()).then_some(Self { rows })
    }

    /// The value at a depth. The first layer reaches up to the surface.
    pub fn at(&self, depth: f64) -> f64 {
        self.rows[self.rows.partition_point(|row| row.0 <= depth + 1e-9 * depth.abs()).saturating_sub(1)].1
    }

    /// Reads the property that has one of these `names`. Returns `None` for any file that is no table of layers.
    ///
    /// The columns are `depth` (or `top`, `z`) or `thickness`, and the property's name, among any others but `x`. If there are just
    /// two, the second may have any name that is not another property's. Without a header they are depth and value.
    pub fn read(path: &Path, names: &[&str]) -> Result<Option<Self>, Error> {
        let is_small = std::fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() <= MOST_BYTES);
        let is_text = is_small && Format::of(path).is_ok_and(|format| format == Format::Text);
        let Some(mut table) = is_text.then(|| Table::read(path, 2).ok()).flatten() else { return Ok(None) };
        let width = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let [tops, thicknesses] = [&["depth", "top", "z"][..], &["thickness", "h"]];
        let fits =
            |header: &Header| header.width() >= width && header.find(tops).or(header.find(thicknesses)).is_some();
        let (columns, factors, are_tops) = match table.headers().find(fits) {
            Some(header) if header.find(&["x", "distance"]).is_some() => return Ok(None),
            Some(header) => {
                let (top, thickness) = (header.find(tops), header.find(thicknesses));
                let down = top.or(thickness).unwrap_or_default();
                let is_other = header.find(&["vp", "vs", "density", "rho", "q"]).is_some();
                let unnamed = header.find(&["value", "velocity", "v"]).or((width == 2).then(|| 1 - down.min(1)));
                let Some(value) = header.find(names).or(unnamed.filter(|_| !is_other)).filter(|&own| own != down)
                else {
                    refuse!(path, "line {}: the layers have no column {}: give one that name", header.line, names[0]);
                };
                table.check_after(&header)?;
                let unit: Units = if names.contains(&"density") { units::density } else { units::speed };
                let factor = if names[0].starts_with(['v', 'd']) { header.unit(value, unit)? } else { 1.0 };
                ([down, value], [header.unit(down, units::length)?, factor], top.is_some())
            }
            None if width != 2 => return Ok(None),
            None => {
                // A matrix of two columns has values in both, and a first depth is nothing like a value.
                let is_depth = |columns: Vec<Vec<f64>>| columns[0][0].abs() < 0.1 * columns[1][0].abs();
                if !table.numbers(&[0, 1]).is_ok_and(is_depth) {
                    return Ok(None);
                }
                if let Some(row) = table.preamble.last().filter(|row| row.cells.len() == 2 && !row.is_comment()) {
                    refuse!(
                        path,
                        "line {}: {:?} does not say what the columns are: name them depth and {}",
                        row.line,
                        row.cells,
                        names[0]
                    );
                }
                ([0, 1], [1.0; 2], true)
            }
        };
        if let Some(cell) = table.rows.last_mut().and_then(|row| row.cells.get_mut(columns[0])).filter(|_| !are_tops) {
            // The half-space's thickness is often left out, or given in words.
            *cell = "0".into();
        }
        let columns = table.numbers(&columns)?;
        let (mut rows, mut bottom) = (Vec::new(), 0.0);
        for ((row, down), value) in table.rows.iter().zip(&columns[0]).zip(&columns[1]) {
            let top = if are_tops { factors[0] * down } else { bottom };
            if *down < 0.0 || rows.last().is_some_and(|above: &(f64, f64)| top < above.0) {
                refuse!(
                    path,
                    "line {}: {down} is negative or above the row before: list the layers from the surface down, with depths that count from it",
                    row.line
                );
            }
            bottom += factors[0] * down;
            rows.push((top, factors[1] * value));
        }
        Ok(Self::new(rows))
    }
}
