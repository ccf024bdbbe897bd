//! Tables of a dispersion curve.

use std::path::Path;

use crate::error::refuse;
use crate::header::Header;
use crate::table::Table;
use crate::{Error, units};

/// The quantity that a curve is listed by.
#[derive(Clone, Copy)]
enum Abscissa {
    Frequency,
    Period,
    Wavelength,
}

fn abscissa(header: &Header) -> Option<(usize, Abscissa)> {
    let names = [
        (&["frequency", "freq", "f"][..], Abscissa::Frequency),
        (&["period", "t"], Abscissa::Period),
        (&["wavelength", "lambda"], Abscissa::Wavelength),
    ];
    names.into_iter().find_map(|(names, kind)| Some((header.find(names)?, kind)))
}

/// Reads a dispersion curve, as pairs of (frequency in Hz, phase velocity in m/s) in the order of the file.
///
/// With a header, the columns are `frequency` (or `period`, `wavelength`) and `velocity` (or `c`, `recorded`, `slowness`), among
/// any others. Each may name a unit. If a column is called `mode`, only the rows of mode 0 count. Without a header the columns are
/// frequency, velocity, and perhaps an uncertainty, which is not used.
pub fn read_dispersion(path: &Path) -> Result<Vec<(f64, f64)>, Error> {
    let mut table = Table::read(path, 2)?;
    let named = table.headers().find_map(|header| {
        let (along, kind) = abscissa(&header)?;
        let speed = header.find(&["velocity", "recorded", "speed", "vel", "c", "v", "vr", "vph"]);
        let column = speed.or(header.find(&["slowness"])).filter(|&column| column != along)?;
        Some((header, [along, column], kind, speed.is_none()))
    });
    let (columns, factors, kind, is_slowness, mode) = match (named, table.preamble.last()) {
        (Some((header, columns, kind, is_slowness)), _) => {
            table.check_after(&header)?;
            let unit = match kind {
                Abscissa::Frequency => units::frequency,
                Abscissa::Period => units::time,
                Abscissa::Wavelength => units::length,
            };
            let factors = [header.unit(columns[0], unit)?, header.unit(columns[1], units::speed)?];
            (columns, factors, kind, is_slowness, header.find(&["mode"]))
        }
        (None, Some(row)) if row.cells.len() == table.rows[0].cells.len() && !row.is_comment() => {
            refuse!(
                path,
                "line {}: {:?} does not say what the columns are: name them frequency and velocity",
                row.line,
                row.cells
            )
        }
        (None, _) if table.rows.iter().any(|row| row.cells.len() > 3) => {
            refuse!(path, "has more than three columns: name two of them frequency and velocity in a header")
        }
        (None, _) => ([0, 1], [1.0; 2], Abscissa::Frequency, false, None),
    };
    if let Some(mode) = mode {
        let is_fundamental = |cell: &String| !cell.is_empty() && cell.chars().all(|c| "0.,".contains(c));
        table.rows.retain(|row| row.cells.get(mode).is_some_and(is_fundamental));
        if table.rows.is_empty() {
            refuse!(path, "has no row of mode 0, which is the fundamental one: number the modes from 0");
        }
    }
    let columns = table.numbers(&columns)?;
    let point = |((row, &along), &value): ((&crate::row::Row, &f64), &f64)| {
        if along <= 0.0 || value <= 0.0 {
            refuse!(
                path,
                "line {}: {along} and {value} must both be positive: correct them or remove the line",
                row.line
            );
        }
        let (along, speed) = (factors[0] * along, factors[1] * if is_slowness { value.recip() } else { value });
        Ok(match kind {
            Abscissa::Frequency => (along, speed),
            Abscissa::Period => (along.recip(), speed),
            Abscissa::Wavelength => (speed / along, speed),
        })
    };
    table.rows.iter().zip(&columns[0]).zip(&columns[1]).map(point).collect()
}
