use std::path::Path;

use crate::error::refuse;
use crate::file::Input;
use crate::{Error, Memory};

const MOST_BYTES: u64 = 16 << 20;
/// So many bytes at the start of a file tell whether it is text.
pub(crate) const SAMPLE_BYTES: u64 = 4096;

/// Reads a text file of up to 16 MiB in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// Lines end in `\n` whatever they ended in. Anything else is taken as Latin-1, which leaves ASCII as it is.
pub fn read_text(path: &Path) -> Result<String, Error> {
    read_within(path, MOST_BYTES)
}

pub(crate) fn read_within(path: &Path, most: u64) -> Result<String, Error> {
    let mut input = Input::open_within(path, most)?;
    if input.length > most {
        refuse!(path, "has {} bytes, and such a text file may have {most}", input.length);
    }
    Memory::check(path, 6.0 * input.length as f64)?;
    decode(&input.start(most)?).map_err(|problem| Error::content(path, problem))
}

/// Whether a file that begins with these bytes is text with a number in it. The binary header of SEG-Y, and any header of
/// SU, has zeros that text has not.
pub(crate) fn has_numbers(start: &[u8]) -> bool {
    let is_plain = |c: char| !c.is_ascii_control() || c.is_whitespace();
    let is_text = |text: String| text.chars().all(is_plain) && text.contains(|c: char| c.is_ascii_digit());
    decode(&start[..start.len().min(SAMPLE_BYTES as usize)]).is_ok_and(is_text)
}

/// The text of some bytes, or why they are none.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    use crate::ByteOrder::{Big, Little};
    let utf16 = |order: crate::ByteOrder| {
        String::from_utf16_lossy(&bytes.chunks_exact(2).map(|unit| order.unsigned(unit) as u16).collect::<Vec<_>>())
    };
    let utf32 = |order: crate::ByteOrder| {
        bytes
            .chunks_exact(4)
            .map(|unit| char::from_u32(order.unsigned(unit) as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    let text: String = match *bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(Little),
        [0, 0, 0xfe, 0xff, ..] => utf32(Big),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(Little),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(Big),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err("is a workbook or an archive: save it as CSV");
        }
        _ => str::from_utf8(bytes).map_or_else(|_| bytes.iter().copied().map(char::from).collect(), str::to_owned),
    };
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err("is binary, and text is needed");
    }
    let text = text.replace('\u{feff}', "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    // The fence of a text that was copied from a page. Its lines stay, so that the others keep their numbers.
    Ok(text.split_inclusive('\n').map(|line| if line.starts_with("```") { "\n" } else { line }).collect())
}
