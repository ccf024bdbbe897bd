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
mod spectra;
mod table;
mod text;

pub use container::Container;
pub use error::Error;
pub use file::write_atomically;
pub use format::Format;
pub use model::{Axis, Model, RawLayout};
pub use positions::{Position, read_positions, read_series};
pub use sample::{ByteOrder, Encoding};
pub use segy::{Component, Geometry, HeaderLayout, Trace, TraceReader, write_traces};
pub use spectra::Spectra;
pub use text::read_text;
