#![doc = include_str!("../README.md")]

mod description;
mod error;
mod files;
mod frame;
mod ground;
mod overrule;
mod samples;
mod spectra;
mod stations;
pub mod wording;

pub use description::{Description, MapLine, Offsets, Stations, Topography};
pub use error::{Context, Error, Result, check_memory};
pub use files::{Excluded, Files, Origin, Store};
pub use frame::{Frame, Kinds};
pub use ground::{Cover, Ground, Profile, Terrain, between_rows};
pub use overrule::{Check, Overruled};
pub use samples::{Line, Sampler, Samples, Spectrum, UNALIASED};
pub use spectra::{Content, ExpectedOnsets, Member, Reader, Records, Repair, Request, Traces, Treatment, summarize};
pub use stations::{Acquisition, Catalogue, Entry, Holdout, Placement, Subset, TraceId, terrain};
pub use {fwi_io as io, fwi_operators as operators, fwi_records as records};
