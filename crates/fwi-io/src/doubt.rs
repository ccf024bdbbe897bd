//! What a file of traces leaves open.

use crate::Encoding;

/// Something that a file leaves open, and how it was read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Doubt {
    /// The file's header and a trace's give different sample intervals, in seconds. The file's is used.
    Intervals { file: f64, trace: f64 },
    /// The samples are not what the format code says, and are read as what they are.
    Encoding { stated: Encoding, found: Encoding },
    /// A scalar of -3, which the standard does not have, is read as a thousandth.
    ScalarExponent,
    /// A SEG-2 trace starts this many seconds after the shot, but some recorders mean before.
    LateStart { delay: f64 },
    /// SEG-2 channels without a descaling factor differ in gain, one by so many dB. Each is brought to the lowest gain.
    FixedGains { decibels: f64 },
    /// The header says that an automatic gain was applied, which cannot be undone.
    AutomaticGain,
    /// The header calls the coordinates degrees, but this one cannot be an angle. They are read as lengths.
    NoDegrees { coordinate: f64 },
}

impl Doubt {
    /// Adds it, unless one of its kind is there.
    pub(crate) fn note(self, doubts: &mut Vec<Self>) {
        if !doubts.iter().any(|other| std::mem::discriminant(other) == std::mem::discriminant(&self)) {
            doubts.push(self);
        }
    }
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = |encoding: &Encoding| if *encoding == Encoding::Ibm32 { "IBM" } else { "IEEE" };
        match self {
            Self::Intervals { file, trace } => write!(
                f,
                "the sample interval is {:.0} microseconds at byte 3217, and {:.0} at byte 117 of a trace",
                file * 1e6,
                trace * 1e6
            ),
            Self::Encoding { stated, found } => write!(
                f,
                "the format code says {} floats, but the bits are those of {} floats, and are read so",
                name(stated),
                name(found)
            ),
            Self::ScalarExponent => f.write_str("the scalar -3 is read as 0.001, as some modelling programs mean it"),
            Self::FixedGains { decibels } => write!(
                f,
                "channels differ in FIXED_GAIN, one by {decibels} dB, and have no DESCALING_FACTOR, so each is brought to the lowest gain"
            ),
            Self::AutomaticGain => {
                f.write_str("AMPLITUDE_RECOVERY says AGC, which cannot be undone: use the records from before it")
            }
            Self::NoDegrees { coordinate } => {
                write!(
                    f,
                    "byte 89 calls the coordinates degrees, but {coordinate} cannot be one, so they are read as lengths"
                )
            }
            Self::LateStart { delay } => {
                write!(f, "DELAY is read as {delay} s after the shot, but some recorders mean before it")
            }
        }
    }
}
