//! The samples of the traces in time: correlated, cut to the time window, and fit to be stacked.

mod line;
mod pilots;
mod sampler;
mod stacking;
mod stream;

pub use self::line::{Line, Spectrum, UNALIASED};
pub use self::sampler::{Sampler, Samples};
pub(crate) use self::stream::each_batch;
