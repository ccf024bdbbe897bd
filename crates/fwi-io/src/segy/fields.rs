//! Where a trace header keeps what, and what a user may say against it.

use crate::{ByteOrder, Encoding, Sweep};

/// What the y coordinates of the headers are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SecondAxis {
    /// As the standard has it.
    Northing,
    /// Positive down, as two-dimensional modelling programs write it.
    Depth,
    /// Positive up.
    Elevation,
}

/// How a SEG-Y or SU file departs from the standard, which is the default.
///
/// The first fields are the byte positions, from 1, of the four-byte fields that hold the geometry. The coordinate scalar
/// applies to x and y, and the elevation scalar to the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct HeaderLayout {
    pub source_x: usize,
    pub source_y: usize,
    pub source_elevation: usize,
    pub source_depth: usize,
    pub receiver_x: usize,
    pub receiver_y: usize,
    pub receiver_elevation: usize,
    /// Replaces the scalar at byte 71. A negative one divides.
    pub coordinate_scalar: Option<i32>,
    /// Replaces the scalar at byte 69.
    pub elevation_scalar: Option<i32>,
    /// Unless it is stated, y is a northing, or a depth where it repeats the depth fields.
    pub y: Option<SecondAxis>,
    /// Replaces the format code at byte 3225.
    pub encoding: Option<Encoding>,
}

impl Default for HeaderLayout {
    fn default() -> Self {
        Self {
            source_x: 73,
            source_y: 77,
            source_elevation: 45,
            source_depth: 49,
            receiver_x: 81,
            receiver_y: 85,
            receiver_elevation: 41,
            coordinate_scalar: None,
            elevation_scalar: None,
            y: None,
            encoding: None,
        }
    }
}

impl HeaderLayout {
    pub(super) fn positions(&self) -> [usize; 7] {
        [
            self.source_x,
            self.source_y,
            self.source_elevation,
            self.source_depth,
            self.receiver_x,
            self.receiver_y,
            self.receiver_elevation,
        ]
    }
}

/// A header whose fields are read by byte position.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a>(pub &'a [u8], pub ByteOrder);

impl<'a> Fields<'a> {
    pub fn signed(self, position: usize, bytes: usize) -> i64 {
        self.1.signed(&self.0[position - 1..][..bytes])
    }

    pub fn unsigned(self, position: usize, bytes: usize) -> u64 {
        self.1.unsigned(&self.0[position - 1..][..bytes])
    }

    /// A double, unless it is zero, which means that it is not given.
    pub fn double(self, position: usize) -> Option<f64> {
        Some(f64::from_bits(self.unsigned(position, 8))).filter(|value| value.is_normal())
    }

    /// The sweep whose frequencies, length and type begin at one position, and whose tapers begin at another.
    pub fn sweep(self, position: usize, tapers: usize) -> Option<Sweep> {
        let [first, last, length, kind] = [0, 2, 4, 6].map(|k| self.unsigned(position + k, 2) as f64);
        let tapers = [0, 2].map(|k| 1e-3 * self.unsigned(tapers + k, 2) as f64);
        let sweep = Sweep { frequencies: [first, last], length: 1e-3 * length, tapers, is_exponential: kind == 3.0 };
        (first.min(last).min(length) > 0.0 && first != last).then_some(sweep)
    }

    /// Revision 2's first extension of a trace header, if it follows.
    pub fn extension(self) -> Option<Fields<'a>> {
        let names: [&[u8]; 2] = [b"SEG00001", b"\xe2\xc5\xc7\xf0\xf0\xf0\xf0\xf1"];
        self.0.get(240..480).filter(|bytes| names.contains(&&bytes[232..])).map(|bytes| Fields(bytes, self.1))
    }
}
