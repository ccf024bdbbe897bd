#![doc = include_str!("../README.md")]

mod attenuation;
mod band;
mod comparison;
mod correlation;
mod error;
mod fault;
mod first_break;
mod health;
mod layout;
mod likeness;
mod matching;
mod noise;
mod picking;
mod robust;
mod spreading;
pub mod statistics;
mod transform;
mod vibroseis;
mod wavelet;

pub use band::{Band, BandMeter};
pub use comparison::{Comparison, Energy, Fit, Gains, Residuals, Spectrum, Tally, Wavelet, WaveletFit};
pub use correlation::autocorrelation;
pub use error::Error;
pub use fault::{Action, Fault, Faults, Finding};
pub use first_break::FirstBreak;
pub use health::{Level, Quiet, QuietMeter, TimeGain, mend, mend_only, truncation};
pub use layout::{Layout, Pair};
pub use likeness::Sketch;
pub use matching::{Corrections, Evidence, Term};
pub use picking::{Onsets, Pick};
pub use spreading::PointSource;
pub use transform::{Synthesis, Transform};
pub use vibroseis::{Correlated, Pilot};
pub use wavelet::Signature;
