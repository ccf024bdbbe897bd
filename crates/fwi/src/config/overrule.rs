//! `inversion.overrule`: the checks of plausibility that the user has turned off.

use super::Section;
use crate::error::Result;

/// A check that refuses or changes input for being unlikely, though it may be right.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Check {
    /// Velocities, densities and sample intervals must look like those of seismic waves in SI units.
    Units,
    /// Coordinates that the headers call angles are refused.
    Angles,
    /// A station far from all others is left out, and missing elevations are filled in.
    Stations,
    /// A frequency at which the records hold next to nothing is refused.
    Energy,
    /// A run is refused if its estimate of memory exceeds what there is.
    Memory,
    /// A run is refused if the records give no sound start.
    Start,
}

const WORDS: [(&str, Check); 6] = [
    ("units", Check::Units),
    ("angles", Check::Angles),
    ("stations", Check::Stations),
    ("energy", Check::Energy),
    ("memory", Check::Memory),
    ("start", Check::Start),
];

/// The checks that are turned off.
#[derive(Clone, Default)]
pub struct Overruled(Vec<Check>);

impl Overruled {
    pub(super) fn parse(section: &Section) -> Result<Self> {
        Ok(Self(section.some_of("overrule", &WORDS)?.unwrap_or_default()))
    }

    /// Whether a check is made.
    pub fn heeds(&self, check: Check) -> bool {
        !self.0.contains(&check)
    }
}

/// The sentence with which a refusal ends.
impl std::fmt::Display for Check {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let word = WORDS.iter().find(|own| own.1 == *self).map_or("", |own| own.0);
        write!(f, "To overrule this check, add \"{word}\" to inversion.overrule")
    }
}
