//! Numbers as bytes.

/// The order of a number's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ByteOrder {
    /// Most significant first, as SEG-Y prescribes.
    Big,
    /// Least significant first, as most computers write.
    Little,
}

impl ByteOrder {
    pub(crate) fn unsigned(self, bytes: &[u8]) -> u64 {
        let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        match self {
            Self::Big => bytes.iter().fold(0, push),
            Self::Little => bytes.iter().rev().fold(0, push),
        }
    }

    pub(crate) fn signed(self, bytes: &[u8]) -> i64 {
        let spare = 64 - 8 * bytes.len();
        (self.unsigned(bytes) << spare) as i64 >> spare
    }
}

/// How a sample is stored. Integers give their bits in their names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Encoding {
    Ibm32,
    Float16,
    Float32,
    Float64,
    Int8,
    Int16,
    Int24,
    Int32,
    Int64,
    Uint8,
    Uint16,
    Uint24,
    Uint32,
    Uint64,
}

impl Encoding {
    pub(crate) fn bytes(self) -> u64 {
        match self {
            Self::Int8 | Self::Uint8 => 1,
            Self::Float16 | Self::Int16 | Self::Uint16 => 2,
            Self::Int24 | Self::Uint24 => 3,
            Self::Ibm32 | Self::Float32 | Self::Int32 | Self::Uint32 => 4,
            Self::Float64 | Self::Int64 | Self::Uint64 => 8,
        }
    }

    pub(crate) fn decode(self, order: ByteOrder, bytes: &[u8]) -> Vec<f64> {
        let samples = bytes.chunks_exact(self.bytes() as usize);
        let bits = samples.clone().map(|sample| order.unsigned(sample));
        match self {
            Self::Ibm32 => bits.map(ibm).collect(),
            Self::Float16 => bits.map(half).collect(),
            Self::Float32 => bits.map(|bits| f32::from_bits(bits as u32).into()).collect(),
            Self::Float64 => bits.map(f64::from_bits).collect(),
            Self::Int8 | Self::Int16 | Self::Int24 | Self::Int32 | Self::Int64 => {
                samples.map(|s| order.signed(s) as f64).collect()
            }
            Self::Uint8 | Self::Uint16 | Self::Uint24 | Self::Uint32 | Self::Uint64 => {
                bits.map(|bits| bits as f64).collect()
            }
        }
    }
}

fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// A sign, a power of 16 in excess 64, and a 24-bit fraction.
fn ibm(bits: u64) -> f64 {
    let size = (bits & 0xff_ffff) as f64 * power_of_two(4 * ((bits >> 24 & 0x7f) as i64 - 64) - 24);
    if bits >> 31 == 1 { -size } else { size }
}

fn half(bits: u64) -> f64 {
    let size = match ((bits >> 10 & 0x1f) as i64, (bits & 0x3ff) as f64) {
        (0, fraction) => fraction * power_of_two(-24),
        (31, 0.0) => f64::INFINITY,
        (31, _) => f64::NAN,
        (exponent, fraction) => (1024.0 + fraction) * power_of_two(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}
