//! Where each trace was shot and recorded, and which traces are held out.

mod acquisition;
mod catalogue;
mod entry;
mod holdout;
mod listing;
mod locating;
mod pairing;
mod placing;
mod selection;
mod strays;

pub use self::acquisition::{Acquisition, Subset};
pub use self::catalogue::{Catalogue, terrain};
pub(crate) use self::entry::Place;
pub use self::entry::{Entry, TraceId};
pub use self::holdout::Holdout;
pub use self::listing::Placement;
