#![doc = include_str!("../README.md")]

mod attenuation;
mod band;
mod correlation;
mod error;
mod fault;
mod first_break;
mod fit;
mod health;
mod layout;
mod matching;
mod noise;
mod picking;
mod robust;
mod spreading;
mod transform;
mod wavelet;

pub use band::{Band, BandMeter};
pub use correlation::autocorrelation;
pub use error::Error;
pub use fault::{Action, Fault, Finding};
pub use first_break::FirstBreak;
pub use fit::Fit;
pub use health::{Level, Quiet, QuietMeter, TimeGain, mend};
pub use layout::{Layout, Pair};
pub use matching::{Corrections, Evidence, Term};
pub use picking::{Onsets, Pick};
pub use spreading::PointSource;
pub use transform::{Synthesis, Transform};
pub use wavelet::Signature;
