#![doc = include_str!("../README.md")]

mod arrivals;
mod best_of;
mod chosen;
mod first_breaks;
mod geometry;
mod given;
mod land;
mod models;
mod moveout;
mod picking;
mod sea;
mod setting;
mod spread;
mod start;
mod tomography;
mod topography;
mod water;
mod waves;

pub use arrivals::{Arrivals, Missed, OwnStart};
pub use best_of::{CLEARLY, Tried, best_of};
pub use chosen::{Chosen, Decision};
pub use first_breaks::{FirstBreaks, Picked, PickedShot, TomogramImage, Tomography};
pub use fwi_survey::{self as survey, Error};
pub use geometry::GOOD_POINTS;
pub use given::{Curve, Given, GivenPicks, SeaFloor, Setting, StatedVelocity, Thomsen, Velocity};
pub use models::{MOST_CELLS, check_size, finished};
pub use spread::Gathered;
pub use start::{BAND_FROM, Start};
pub use water::{WATER_SPEED, WATER_SPEEDS};
pub use waves::RAYLEIGH;
