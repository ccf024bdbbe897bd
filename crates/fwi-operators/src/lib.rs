#![doc = include_str!("../README.md")]

mod acoustic;
mod assembly;
mod coarsened;
mod derivative;
mod domain;
mod elastic;
mod error;
mod grid;
mod physics;
mod resampling;
mod sampling;
mod survey;
mod weights;

pub use acoustic::Acoustic;
pub use coarsened::Coarsened;
pub use derivative::{Derivative, Offset, Tap, Term};
pub use domain::Domain;
pub use elastic::Elastic;
pub use error::Error;
pub use grid::{Grid, Top};
pub use physics::{Operator, Physics};
pub use resampling::{Filter, Resampling};
pub use survey::{Kind, Station, Survey};
