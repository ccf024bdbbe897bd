//! Telling IBM floats from IEEE ones, since writers often give the wrong format code.
//!
//! The first hexadecimal digit of an IBM fraction is not zero, unless its writer was lazy. In an IEEE float those four bits
//! are zero one time in sixteen.

use std::collections::HashSet;

use super::layout::Layout;
use crate::file::Input;
use crate::{Encoding, Error, Format};

const TRACES: u64 = 16;
const MOST_SAMPLES: u64 = 4096;

/// The other of the two, if the samples are plainly that.
pub(super) fn other_encoding(input: &mut Input, layout: &Layout) -> Result<Option<Encoding>, Error> {
    if layout.format != Format::Segy || !matches!(layout.encoding, Encoding::Ibm32 | Encoding::Float32) {
        return Ok(None);
    }
    // Where traces are of one length, those that are looked at spread over the file.
    let (mut bytes, mut at) = (Vec::new(), layout.first_trace);
    let stride = if layout.ragged { 1 } else { (layout.traces / TRACES).max(1) };
    for _ in 0..layout.traces.min(TRACES) {
        let (header, count) = layout.header(input, at)?;
        bytes.extend(input.bytes(at + header.len() as u64, 4 * count.min(MOST_SAMPLES))?);
        at += stride * (header.len() as u64 + 4 * count);
    }
    let words: HashSet<u64> = bytes.chunks(4).map(|word| layout.order.unsigned(word) & 0x7fff_ffff).collect();
    // Zero has no digits, whatever exponent it was given.
    let distinct = || words.iter().filter(|&&word| word & 0xff_ffff != 0);
    let (count, lazy) = (distinct().count(), distinct().filter(|&&word| word & 0xf0_0000 == 0).count());
    // Read as the other kind, a smooth series jumps wherever its exponent changes.
    let roughness = |encoding: Encoding| {
        let values = encoding.decode(layout.order, &bytes);
        let bend = |run: &[f64]| {
            (run[0] - 2.0 * run[1] + run[2]).abs() / (run[0].abs() + 2.0 * run[1].abs() + run[2].abs() + 1e-300)
        };
        values.windows(3).map(bend).sum::<f64>()
    };
    let (ibm, ieee) = (roughness(Encoding::Ibm32), roughness(Encoding::Float32));
    Ok(match layout.encoding {
        Encoding::Ibm32 if lazy >= 3 && 100 * lazy >= count && ieee < ibm => Some(Encoding::Float32),
        Encoding::Float32
            if lazy == 0 && count >= 500 && distinct().map(|word| word >> 24).collect::<HashSet<_>>().len() >= 3 =>
        {
            Some(Encoding::Ibm32)
        }
        _ => None,
    })
}
