#![doc = include_str!("../README.md")]

mod container;
mod error;
mod file;
mod format;
mod model;
mod npy;
mod positions;
mod rsf;
mod sample;
mod segy;
mod series;
mod spectra;
mod table;
mod text;

pub use error::Error;
pub use format::Format;
pub use model::{Axis, Model, RawLayout};
pub use positions::{Position, read_positions};
pub use sample::{ByteOrder, Encoding};
pub use segy::{Component, Geometry, HeaderLayout, Trace, TraceReader, write_traces};
pub use series::read_series;
pub use spectra::Spectra;

// These serve the other crates of fwi, and promise nothing.
#[doc(hidden)]
pub use {container::Container, file::write_atomically, text::read_text};
