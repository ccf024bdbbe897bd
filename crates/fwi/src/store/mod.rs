//! What a run leaves on disk.

mod checkpoint;
mod folder;
mod results;
mod summary;

pub(crate) use self::checkpoint::settings;
pub(crate) use self::folder::Folder;
pub use self::results::Results;
pub use self::summary::summary;

pub(crate) const CONFIG: &str = "config.toml";
/// Written last, so its presence means that the run is complete.
const SUMMARY: &str = "summary.json";

/// What to do with the results that a folder already holds. An input is never replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave them, and refuse to run.
    Keep,
    /// Remove them.
    Replace,
    /// Go on from their checkpoint. Without one, this is [`Self::Keep`].
    Resume,
}
