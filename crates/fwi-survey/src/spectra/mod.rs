//! The spectra of the traces, after the repairs that need no model.

mod onsets;
mod rays;
mod reading;
mod records;
mod repair;

pub use self::onsets::ExpectedOnsets;
pub use self::reading::{Content, Reader, Request, Traces, Treatment};
pub use self::records::{Member, Records};
pub use self::repair::{Repair, summarize};
