#![doc = include_str!("../README.md")]

mod container;
mod error;
mod file;
mod format;
mod header;
mod model;
mod npy;
mod picks;
mod positions;
mod reader;
mod rsf;
mod sample;
mod seg2;
mod segy;
mod series;
mod spectra;
mod table;
mod text;
mod text_model;
mod trace;
mod units;
mod unpack;

pub use error::Error;
pub use format::Format;
pub use model::{Axis, Model, RawLayout};
pub use picks::{PickRow, TraceName, read_picks};
pub use positions::{Position, StationTable, read_positions};
pub use reader::{Doubt, TraceReader};
pub use sample::{ByteOrder, Encoding};
pub use segy::{HeaderLayout, SecondAxis, write_traces};
pub use series::read_series;
pub use spectra::Spectra;
use trace::Angle;
pub use trace::{Component, Geometry, Trace};

// These serve the other crates of fwi, and promise nothing.
#[doc(hidden)]
pub use {container::Container, file::write_atomically, text::read_text};
