//! First breaks that were picked by hand or by another program.

use std::path::Path;

use crate::error::refuse;
use crate::pick::{PickRow, TraceName, whole};
use crate::row::Row;
use crate::table::Table;
use crate::{Error, read_text, sgt, units};

/// Reads first breaks from a table, or from pyGIMLi's `.sgt`.
///
/// A table has the columns `shot`, `channel` and `time`, in any order and case, and perhaps `uncertainty` or else
/// `earliest` and `latest`. A row without a time is left out, and so is one that a `.sgt` marks as not valid.
pub fn read_picks(path: &Path) -> Result<Vec<PickRow>, Error> {
    let text = read_text(path)?;
    if sgt::is_sgt(&text) { sgt::read(path, &text) } else { of_table(path, &text) }
}

fn of_table(path: &Path, text: &str) -> Result<Vec<PickRow>, Error> {
    let mut table = Table::parse(path, text, 2)?;
    let named = table.headers().find_map(|header| {
        let names = [&["shot", "record", "ffid"][..], &["channel", "trace", "geophone"], &["time", "t"]];
        let [shot, channel, time] = names.map(|names| header.find(names));
        Some((shot?, channel?, time?, header))
    });
    let Some((shot, channel, time, header)) = named else {
        refuse!(
            path,
            "has no header that names the columns shot, channel and time, and is no .sgt file: add such a header"
        );
    };
    table.check_after(&header)?;
    // What the uncertainty is made of: each column, with its share.
    let parts = match [&["uncertainty", "error", "err", "std"][..], &["earliest"], &["latest"]]
        .map(|names| header.find(names))
    {
        [Some(column), ..] => vec![(column, 1.0)],
        [None, Some(earliest), Some(latest)] => vec![(earliest, -0.5), (latest, 0.5)],
        _ => Vec::new(),
    };
    // A column that names no unit has that of the time.
    let unit = header.unit(time, units::time)?;
    let scaled =
        |(column, share): (usize, f64)| Ok((column, share * header.stated_unit(column, units::time)?.unwrap_or(unit)));
    let parts = parts.into_iter().map(scaled).collect::<Result<Vec<_>, Error>>()?;
    let width = header.width();
    if let Some(row) = table.rows.iter().find(|row| row.cells.len() > width) {
        refuse!(
            path,
            "line {} has {} columns where {width} are expected: do not use commas both between and inside numbers",
            row.line,
            row.cells.len()
        );
    }
    let is_missing = |cell: &String| ["", "nan", "na", "n/a", "#n/a", "null", "none"].contains(&&*cell.to_lowercase());
    table.rows.retain(|row| !row.cells.get(time).is_none_or(is_missing));

    let values =
        table.numbers(&[shot, channel, time].into_iter().chain(parts.iter().map(|part| part.0)).collect::<Vec<_>>())?;
    let pick = |(k, &Row { line, .. }): (usize, &Row)| {
        let (shot, channel) = (whole(path, line, "shot", values[0][k])?, whole(path, line, "channel", values[1][k])?);
        let uncertainty: f64 = parts.iter().zip(&values[3..]).map(|(part, values)| part.1 * values[k]).sum();
        let (trace, time) = (TraceName::Numbers { shot, channel }, unit * values[2][k]);
        Ok(PickRow::new(line, trace, time, (uncertainty > 0.0).then_some(uncertainty)))
    };
    table.rows.iter().enumerate().map(pick).collect()
}
