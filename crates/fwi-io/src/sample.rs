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
    /// SEG-2's 20-bit floats, four in ten bytes.
    Float20,
}

impl Encoding {
    /// An encoding from its word: `f32`, `f64`, `i16`, `i32`, `u8` or `ibm`, in any letter case.
    pub fn parse(word: &str) -> Result<Self, crate::Error> {
        Ok(match word.to_lowercase().as_str() {
            "f32" | "ieee" => Self::Float32,
            "f64" => Self::Float64,
            "i16" => Self::Int16,
            "i32" => Self::Int32,
            "u8" => Self::Uint8,
            "ibm" => Self::Ibm32,
            _ => {
                let known = "f32, f64, i16, i32, u8 or ibm, and for raw files with \"be\" appended for big-endian";
                return Err(crate::Error::Word { what: "the encoding", word: word.into(), known });
            }
        })
    }

    pub(crate) fn bytes_of(self, samples: u64) -> u64 {
        self.bytes() * if self == Self::Float20 { samples.div_ceil(4) } else { samples }
    }

    /// Of a sample, or of a group of them.
    fn bytes(self) -> u64 {
        match self {
            Self::Float20 => 10,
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
            Self::Float20 => samples.flat_map(|group| packed(order, group)).collect(),
            Self::Ibm32 => bits.map(ibm).collect(),
            Self::Float16 => bits.map(|bits| half::f16::from_bits(bits as u16).to_f64()).collect(),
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

/// Four samples in five words: their powers of two, the first in the lowest bits, and then each in one's complement.
fn packed(order: ByteOrder, group: &[u8]) -> impl Iterator<Item = f64> {
    let exponents = order.unsigned(&group[..2]);
    group[2..].chunks(2).enumerate().map(move |(k, word)| {
        let value = order.signed(word);
        ((value + i64::from(value < 0)) << (exponents >> (4 * k) & 0xf)) as f64
    })
}
