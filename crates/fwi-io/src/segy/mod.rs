//! SEG-Y and SU. Byte positions count from 1, as the standard does.

mod fields;
mod floats;
mod layout;
mod reader;
mod section;
mod writer;

pub use self::fields::{HeaderLayout, SecondAxis};
pub(crate) use self::reader::Reader;
pub(crate) use self::section::{StatedGrid, write_section};
pub use self::writer::write_traces;

const TEXT_BYTES: u64 = 3200;
const FILE_HEADER_BYTES: u64 = 3600;
const TRACE_HEADER_BYTES: u64 = 240;
