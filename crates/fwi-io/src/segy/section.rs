//! A model as a depth section: a trace for each column.

use std::path::Path;

use super::fields::Fields;
use super::writer::{Extra, ebcdic, write};
use crate::{Error, Geometry, Model, Position, Trace};

/// The `(dz, dx)` and the `(z, x)` of the first sample, in metres.
pub(crate) type StatedGrid = (Option<(f64, f64)>, Option<(f64, f64)>);

/// SU's identification codes of a depth section, today's first.
const DEPTH_CODES: [i64; 3] = [130, 30, 25];
/// Ends the trace headers of our own SU sections. Others mean too many things by the first coordinates.
const MARK: &[u8; 8] = b"FWIMODEL";
/// The cards of the text header that give the grid. SEG-Y has no field that could.
const CARDS: [&str; 4] = ["DZ METRES ", "DX METRES ", "FIRST Z METRES ", "FIRST X METRES "];

pub(crate) fn write_section(path: &Path, model: &Model) -> Result<(), Error> {
    let ((dz, dx), (top, left)) = (model.spacing.unwrap_or((1.0, 1.0)), model.origin.unwrap_or_default());
    // By custom the interval is in millimetres. Where those overflow its signed field, it is in metres.
    let (interval, unit) = if dz <= 32.767 { (dz * 1e3, "MILLIMETRES") } else { (dz, "METRES") };
    let mut cards = vec![format!("DEPTH SECTION. CDP 21 INLINE 189 CROSSLINE 193. INTERVAL IN {unit}.")];
    let grid = model.spacing.map(|_| [dz, dx, top, left]);
    cards.extend(CARDS.iter().zip(grid.into_iter().flatten()).map(|(card, value)| format!("{card}{value:E}")));

    let traces = model.values.columns().into_iter().enumerate().map(|(k, column)| {
        let at = Position { x: left + k as f64 * dx, ..Position::default() };
        Ok(Trace::new(Geometry::new(at, at), interval.round().clamp(1.0, 32767.0) * 1e-6, column.to_vec()))
    });
    let extra = |header: &mut Extra, number: i64| {
        header.put(21, 4, number);
        header.put(25, 4, 1);
        if !header.is_su() {
            header.copy(73, 181, 4);
            header.put(189, 4, 1);
            header.put(193, 4, number);
        } else if let Some([dz, dx, top, left]) = grid {
            header.put(29, 2, DEPTH_CODES[0]);
            for (position, value) in [(181, dz), (185, top), (189, dx), (193, left)] {
                header.put(position, 4, (value as f32).to_bits().into());
            }
            header.put(233, 8, i64::from_le_bytes(*MARK));
        }
    };
    write(path, traces, &cards, &extra)
}

fn stated([dz, dx, top, left]: [f64; 4], has_origin: bool) -> StatedGrid {
    let spacing = Some((dz, dx)).filter(|_| dz > 0.0 && dx > 0.0 && (dz + dx + top + left).is_finite());
    (spacing, spacing.filter(|_| has_origin).map(|_| (top, left)))
}

pub(super) fn of_su(header: Fields) -> StatedGrid {
    // By way of its shortest decimal, so that 0.1 comes back as it went in.
    let float = |position| f32::from_bits(header.unsigned(position, 4) as u32).to_string().parse().unwrap_or(0.0);
    let is_section = DEPTH_CODES.contains(&header.signed(29, 2));
    if is_section { stated([181, 189, 185, 193].map(float), header.0.ends_with(MARK)) } else { (None, None) }
}

pub(super) fn of_text(text: &[u8]) -> StatedGrid {
    let ascii = |&byte: &u8| (b' '..=b'Z').find(|&ascii| ebcdic(ascii) == byte).map_or(' ', char::from);
    let cards: Vec<String> = text.chunks(80).map(|card| card[4..].iter().map(ascii).collect()).collect();
    let value = |name: &str| cards.iter().find_map(|card| card.strip_prefix(name)?.trim().parse().ok());
    stated(CARDS.map(|name| value(name).unwrap_or(f64::NAN)), true)
}
