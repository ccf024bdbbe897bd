use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::refuse;
use crate::file::{Input, MOST_VALUES};
use crate::{ByteOrder, Encoding, Error, Memory, write_atomically};

const MOST_HEADER_BYTES: u64 = 64 << 20;

/// The envelope of our own formats: the line `KIND VERSION COUNT`, a line of JSON, and `COUNT` little-endian doubles.
#[derive(Clone, Copy, Debug)]
pub struct Container {
    /// One word that says what the file is.
    pub kind: &'static str,
    /// The version that is written, and the newest that can be read.
    pub version: u32,
}

impl Container {
    /// Writes a file atomically.
    pub fn write(&self, path: &Path, header: &impl Serialize, values: &[f64]) -> Result<(), Error> {
        write_atomically(path, |out| {
            writeln!(out, "{} {} {}", self.kind, self.version, values.len())?;
            writeln!(out, "{}", serde_json::to_string(header)?)?;
            values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
        })
    }

    /// Reads the header and the values.
    pub fn read<H: DeserializeOwned>(&self, path: &Path) -> Result<(H, Vec<f64>), Error> {
        let mut input = Input::open(path)?;
        let start = input.start(128)?;
        let line = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let words: Vec<&str> = str::from_utf8(line).unwrap_or_default().split(' ').collect();
        let number = |k: usize| words.get(k).and_then(|word| word.parse::<u64>().ok());
        let (true, Some(version @ 1..)) = (words[0] == self.kind, number(1)) else {
            refuse!(path, "is not an {} file", self.kind)
        };
        if version > self.version.into() {
            refuse!(path, "has format version {version}, and this release reads up to {}: upgrade fwi", self.version);
        }
        let Some(count @ ..=MOST_VALUES) = number(2) else {
            refuse!(path, "is damaged, or holds more than {MOST_VALUES} values")
        };
        let first = line.len() as u64 + 1;
        let Some(length @ ..=MOST_HEADER_BYTES) = input.length.checked_sub(first + 8 * count) else {
            refuse!(path, "is cut short or damaged: its {} bytes do not match its {count} values", input.length);
        };
        Memory::check(path, 24.0 * count as f64 + 16.0 * length as f64)?;
        let header = serde_json::from_slice(&input.bytes(first, length)?);
        let header = header.map_err(|cause| Error::content(path, format!("is cut short or damaged: {cause}")))?;
        Ok((header, Encoding::Float64.decode(ByteOrder::Little, &input.bytes(first + length, 8 * count)?)))
    }
}
