#![doc = include_str!("../README.md")]

mod arrival;
mod error;
mod inversion;
mod known;
mod network;
mod prior;
mod rays;
mod section;
mod surface;
mod tomogram;

pub use arrival::Arrival;
pub use error::Error;
pub use known::{Known, Water};
pub use section::Section;
pub use surface::Surface;
pub use tomogram::Tomogram;

/// `[x, z]` in metres, with z down.
pub type Point = [f64; 2];
