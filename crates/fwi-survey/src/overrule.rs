//! The checks of plausibility, and which of them the user has turned off.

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

impl Check {
    /// Each check, with the word that turns it off.
    pub const WORDS: [(&str, Check); 6] = [
        ("units", Check::Units),
        ("angles", Check::Angles),
        ("stations", Check::Stations),
        ("energy", Check::Energy),
        ("memory", Check::Memory),
        ("start", Check::Start),
    ];
}

/// The checks that are turned off.
#[derive(Clone, Debug, Default)]
pub struct Overruled(pub Vec<Check>);

impl Overruled {
    /// Whether a check is made.
    pub fn heeds(&self, check: Check) -> bool {
        !self.0.contains(&check)
    }
}

/// The sentence with which a refusal ends.
impl std::fmt::Display for Check {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let word = Self::WORDS.iter().find(|(_, check)| check == self).map_or("", |(word, _)| word);
        write!(f, "To overrule this check, add \"{word}\" to inversion.overrule")
    }
}
