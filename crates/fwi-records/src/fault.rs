//! What can be wrong with a trace.

/// A kind of fault. Each says what the `size` of its [`Finding`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// It holds no signal. The size is its level over its neighbours'.
    Dead,
    /// It holds NaN or infinity.
    NotFinite,
    /// Noise drowns it. The size is its level over its neighbours'.
    Noisy,
    /// Single samples are wild. The size is their number.
    Spikes,
    /// The recorder saturated. The size is the number of samples.
    Clipped,
    /// A constant was added. The size is that constant.
    Bias,
    /// It picked up the mains. The size is the frequency in Hz.
    Hum,
    /// Parts of it hold noise alone. The size is their length in seconds.
    AmbientNoise,
    /// Its channel or its shot has the wrong sign.
    Reversed,
    /// Its component has units or a polarity of its own, and is stronger by the size.
    Units,
    /// Its channel is stronger or weaker than the others, by the size.
    ChannelGain,
    /// Its shot is stronger or weaker than the others, by the size.
    ShotStrength,
    /// Its shot fired late, by the size in seconds.
    FiringTime,
    /// A processor has multiplied it by the time to the power of the size.
    Gained,
    /// A processor has scaled it, by the size.
    Balanced,
    /// Amplitudes change with offset in a way that the modelling does not, here by the size.
    OffsetTrend,
    /// The grid cannot model it so near its source. The size is the distance in metres.
    NearSource,
    /// It does not resemble its neighbours. The size is its correlation with them.
    Incoherent,
    /// It still holds a vibrator's sweep. The size is the sweep's length in seconds.
    Uncorrelated,
    /// The record begins inside its first wave. The size is its level there, over its peak.
    Truncated,
    /// Its record does not resemble the others that were made at the same positions. The size is their correlation.
    Unlike,
    /// A processor's mute has taken its first waves. The size is the seconds of them that are missing.
    Muted,
}

/// Some kinds of fault, such as those that may be repaired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Faults(u32);

impl Faults {
    /// Every kind.
    pub const ALL: Self = Self(u32::MAX);

    /// Whether a kind is among them.
    pub fn contains(self, fault: Fault) -> bool {
        self.0 >> fault as u32 & 1 == 1
    }
}

impl FromIterator<Fault> for Faults {
    fn from_iter<I: IntoIterator<Item = Fault>>(faults: I) -> Self {
        Self(faults.into_iter().fold(0, |bits, fault| bits | 1 << fault as u32))
    }
}

impl Fault {
    /// Every kind that this release knows.
    pub const ALL: &[Self] = {
        use Fault::*;
        &[
            Dead,
            NotFinite,
            Noisy,
            Spikes,
            Clipped,
            Bias,
            Hum,
            AmbientNoise,
            Reversed,
            Units,
            ChannelGain,
            ShotStrength,
            FiringTime,
            Gained,
            Balanced,
            OffsetTrend,
            NearSource,
            Incoherent,
            Uncorrelated,
            Truncated,
            Unlike,
            Muted,
        ]
    };

    /// One word for it, which does not change between releases.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dead => "dead",
            Self::NotFinite => "not-finite",
            Self::Noisy => "noisy",
            Self::Spikes => "spikes",
            Self::Clipped => "clipped",
            Self::Bias => "bias",
            Self::Hum => "hum",
            Self::AmbientNoise => "ambient-noise",
            Self::Reversed => "reversed",
            Self::Units => "units",
            Self::ChannelGain => "channel-gain",
            Self::ShotStrength => "shot-strength",
            Self::FiringTime => "firing-time",
            Self::Gained => "gained",
            Self::Balanced => "balanced",
            Self::OffsetTrend => "offset-trend",
            Self::NearSource => "near-source",
            Self::Incoherent => "incoherent",
            Self::Uncorrelated => "uncorrelated",
            Self::Truncated => "truncated",
            Self::Unlike => "unlike",
            Self::Muted => "muted",
        }
    }
}

/// Completes both "the trace is ..." and "the traces are ...".
impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Dead => "dead",
            Self::NotFinite => "spoilt by NaN or infinity",
            Self::Noisy => "far noisier than the neighbours",
            Self::Spikes => "spoilt by spikes",
            Self::Clipped => "clipped",
            Self::Bias => "shifted by a constant bias",
            Self::Hum => "overlaid with mains hum",
            Self::AmbientNoise => "mere noise before or after the waves",
            Self::Reversed => "reversed in polarity",
            Self::Units => "of a component with units or a polarity of its own",
            Self::ChannelGain => "from channels that differ in gain",
            Self::ShotStrength => "from shots that differ in strength",
            Self::FiringTime => "from shots that fired early or late",
            Self::Gained => "gained by a power of time",
            Self::Balanced => "balanced, so that amplitudes mean nothing",
            Self::OffsetTrend => "unlike the modelled ones in how amplitude changes with offset",
            Self::NearSource => "too near the source to be modelled",
            Self::Incoherent => "unlike the neighbours",
            Self::Uncorrelated => "not yet correlated with the vibrator's sweep",
            Self::Truncated => "cut off by the record's beginning, as a zero-phase wavelet is at lag zero",
            Self::Unlike => "unlike the other records at the same positions",
            Self::Muted => "muted beyond the first arrival",
        })
    }
}

/// What was done about a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Action {
    /// The trace must not be used.
    Dropped,
    /// The fault was taken out.
    Repaired,
}

impl std::fmt::Display for Action {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::Dropped { "dropped" } else { "repaired" })
    }
}

/// A fault of one trace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// What is wrong.
    pub fault: Fault,
    /// How much, as [`Fault`] describes.
    pub size: f64,
    /// What was done.
    pub action: Action,
}

impl Finding {
    /// A fault for which its trace is left out.
    pub fn dropped(fault: Fault, size: f64) -> Self {
        Self { fault, size, action: Action::Dropped }
    }

    /// A fault that has been taken out.
    pub fn repaired(fault: Fault, size: f64) -> Self {
        Self { fault, size, action: Action::Repaired }
    }
}
