//! What a run leaves on disk.

mod checkpoint;
mod inputs;
mod migration;
mod results;
mod summary;
mod tables;

pub(crate) use self::migration::earlier_defaults;
pub use self::results::Results;
pub use self::summary::summary;
pub(crate) use self::tables::save_picks;
