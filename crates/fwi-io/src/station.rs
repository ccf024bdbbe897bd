//! Where sources and receivers stand.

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
    /// The record number of each row, if a column gives them.
    pub shots: Option<Vec<i32>>,
    /// The channel number of each row, if a column gives them. With [`Self::shots`] too, a row may be that of one trace.
    pub channels: Option<Vec<i32>>,
    /// How plainly the table says which way its heights count.
    pub vertical: Vertical,
}

/// How a table names its vertical coordinate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Vertical {
    /// As depth or elevation, or by its format.
    #[default]
    Named,
    /// As `z`, which is taken for depth.
    Z,
    /// Not at all. It is taken for depth.
    Unnamed,
}

/// Which end of a trace a station is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Where the waves began.
    Source,
    /// Where they were recorded.
    Receiver,
}

/// `source` or `receiver`.
impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::Source { "source" } else { "receiver" })
    }
}
