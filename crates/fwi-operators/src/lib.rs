#![doc = include_str!("../README.md")]

mod acoustic;
mod assembly;
mod derivative;
mod domain;
mod elastic;
mod error;
mod grid;
mod kind;
pub mod kit;
mod marine;
mod physics;
mod regridded;
mod relief;
mod resampling;
mod sampling;
mod sea_floor;
mod stretch;
mod survey;
mod weights;

pub use acoustic::Acoustic;
pub use derivative::{Derivative, Offset, Tap, Term};
pub use domain::Domain;
pub use elastic::Elastic;
pub use error::Error;
pub use grid::{Grid, Top};
pub use kind::Kind;
pub use marine::Marine;
pub use physics::{Operator, Physics};
pub use regridded::Regridded;
pub use relief::Relief;
pub use resampling::{Filter, Resampling};
pub use sea_floor::SeaFloor;
pub use survey::{Station, Survey};
