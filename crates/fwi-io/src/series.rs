//! Tables of a time series.

use std::path::Path;

use crate::Error;
use crate::error::refuse;
use crate::table::Table;

/// Reads a time series from a table. Returns the times in seconds, if there are any, and the values.
///
/// With a header, the columns are `time` (or `t`), which may name a unit, and `amplitude` (or `value`), in any order and
/// case, among any others. Otherwise there must be one column (values) or two (times, values).
pub fn read_series(path: &Path) -> Result<(Option<Vec<f64>>, Vec<f64>), Error> {
    let table = Table::read(path, 1)?;
    let width = table.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let header = table.header(width).filter(|_| width > 1);
    let time = header.as_ref().and_then(|header| header.find(&["time", "t"]));
    let value = header.as_ref().and_then(|header| header.find(&["amplitude", "value"]));
    let unit = header.zip(time).map_or(Ok(1.0), |(header, time)| header.unit(time, crate::units::time))?;
    let columns = match (time, value) {
        (Some(time), Some(value)) if time != value && time.max(value) < width => vec![time, value],
        _ if width > 2 => refuse!(path, "has {width} columns: name two of them time and amplitude, or keep only those"),
        _ => (0..width).collect(),
    };
    let mut columns = table.numbers(&columns)?;
    let values = columns.pop().unwrap_or_default();
    let times: Option<Vec<f64>> = columns.pop().map(|times| times.iter().map(|time| time * unit).collect());
    if let Some(k) = times.iter().find_map(|times| times.windows(2).position(|pair| pair[1] <= pair[0])) {
        refuse!(
            path,
            "line {}: the times must rise, and stand in the first column or under the heading time. If the commas are decimal commas, use points",
            table.rows[k + 1].line
        );
    }
    Ok((times, values))
}
