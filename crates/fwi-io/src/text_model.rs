//! Models as text: a matrix with a row for each depth, or the columns x, z and a value.

use std::path::Path;

use ndarray::Array2;

use crate::error::refuse;
use crate::number::parse;
use crate::table::Table;
use crate::{Error, Model, units};

/// A row of a matrix may be long, so a model may be larger than other text.
pub(crate) const MOST_BYTES: u64 = 64 << 20;

pub(crate) fn read(path: &Path) -> Result<Model, Error> {
    let mut table = Table::parse(path, &crate::text::read_within(path, MOST_BYTES)?, 2)?;
    let axes = |header: &crate::header::Header| {
        let (x, down) = (header.find(&["x", "distance"])?, header.find(&["z", "depth"]).map(|z| (z, 1.0)));
        let (z, sign) = down.or(header.find(&["elevation", "elev"]).map(|z| (z, -1.0)))?;
        (x != z).then_some((x, z, sign))
    };
    let width = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let named = table.headers().find(|header| (width..=width + 1).contains(&header.width()) && axes(header).is_some());
    if let Some((header, (x, z, sign))) = named.as_ref().and_then(|header| Some((header, axes(header)?))) {
        let others: Vec<usize> = (0..header.width()).filter(|column| ![x, z].contains(column)).collect();
        let value = header.find(&["v", "vp", "velocity", "value"]).filter(|column| others.contains(column));
        let Some(value) = value.or((others.len() == 1).then(|| others[0])) else {
            refuse!(path, "has {width} columns: keep x, z and one of values, or call that one value");
        };
        table.check_after(header)?;
        let factors = [header.unit(x, units::length)?, sign * header.unit(z, units::length)?];
        return gridded(path, &table.numbers(&[x, z, value])?, factors);
    }

    // A spreadsheet's labels of rows and columns leave the corner empty, and the first depth is nothing like a value.
    let number = |row: usize, column: usize| {
        table.rows.get(row)?.cells.get(column).and_then(|cell| parse(cell, '.').or(parse(cell, ',')))
    };
    let is_label = number(1, 0).zip(number(1, 1)).is_some_and(|(label, value)| label.abs() < 0.5 * value.abs());
    let labelled = table.rows[0].cells[0].is_empty() && is_label;
    table.rows.drain(..usize::from(labelled));
    let first = usize::from(labelled || table.rows.iter().all(|row| row.cells[0].is_empty()));
    if let Some(row) = table.rows.iter().find(|row| row.cells.len() != width) {
        refuse!(
            path,
            "line {} has {} numbers, and others have {width}: a text model is a matrix, or x z value",
            row.line,
            row.cells.len()
        );
    }
    if let Some(row) = table.preamble.last().filter(|row| row.cells.len() == width && row.has_number()) {
        refuse!(path, "line {}: {:?} is not a row of numbers: correct it or remove the line", row.line, row.cells[0]);
    }
    let columns = table.numbers(&(first..width).collect::<Vec<_>>())?;
    // No model is three samples wide, so those are points unless there are next to none.
    if columns.len() == 3 && table.rows.len() > 3 {
        return gridded(path, &columns, [1.0, 1.0]);
    }
    Ok(Model::new(Array2::from_shape_fn((table.rows.len(), columns.len()), |(row, column)| columns[column][row])))
}

/// The first coordinate, the step, and the number of distinct ones.
fn axis(path: &Path, name: char, values: &[f64]) -> Result<(f64, f64, usize), Error> {
    let mut distinct = values.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let (first, count) = (distinct[0], distinct.len());
    let step = (distinct[count - 1] - first) / (count - 1) as f64;
    if !(step > 0.0 && step.is_finite())
        || (0..count).any(|k| (distinct[k] - first - k as f64 * step).abs() > 0.02 * step)
    {
        refuse!(
            path,
            "is text with the columns x, z and value, but its {count} values of {name} are not evenly spaced: put it on a regular grid"
        );
    }
    Ok((first, step, count))
}

/// From the columns x, z and value, in any order of rows.
fn gridded(path: &Path, columns: &[Vec<f64>], factors: [f64; 2]) -> Result<Model, Error> {
    let [x, z] = [0, 1].map(|k| columns[k].iter().map(|value| value * factors[k] + 0.0).collect::<Vec<_>>());
    let ((left, dx, nx), (top, dz, nz)) = (axis(path, 'x', &x)?, axis(path, 'z', &z)?);
    if nx.checked_mul(nz) != Some(x.len()) {
        refuse!(path, "has {} points, and a grid of its {nz} depths and {nx} distances needs each once", x.len());
    }
    let mut values = Array2::from_elem((nz, nx), f64::NAN);
    for ((x, z), &value) in x.iter().zip(&z).zip(&columns[2]) {
        let cell = &mut values[(((z - top) / dz).round() as usize, ((x - left) / dx).round() as usize)];
        if !std::mem::replace(cell, value).is_nan() {
            refuse!(path, "has two values at x = {x}, z = {z}: keep one");
        }
    }
    Ok(Model { spacing: Some((dz, dx)), origin: Some((top, left)), ..Model::new(values) })
}
