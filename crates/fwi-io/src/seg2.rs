//! SEG-2, the format of engineering seismographs (Pullan 1990). Each trace has a block of `KEYWORD value` strings.

use std::collections::HashMap;
use std::path::Path;

use crate::error::refuse;
use crate::file::Input;
use crate::{ByteOrder, Component, Doubt, Encoding, Error, Geometry, Position, Trace};

const FILE_ID: u64 = 0x3a55;
const TRACE_ID: u64 = 0x4422;
/// Of the fixed part of each block.
const FIXED_BYTES: u64 = 32;

/// Where one trace lies.
#[derive(Debug)]
struct Block {
    start: u64,
    header_bytes: u64,
    count: u64,
    encoding: Encoding,
}

impl Block {
    fn data_bytes(&self) -> u64 {
        self.encoding.bytes_of(self.count)
    }
}

#[derive(Debug)]
pub(crate) struct Reader {
    input: Input,
    order: ByteOrder,
    /// The first byte of what ends a string.
    terminator: u8,
    /// The file's own strings, which serve a trace that lacks one.
    common: HashMap<String, String>,
    blocks: Vec<Block>,
}

/// The byte order, if these bytes start a SEG-2 file.
pub(crate) fn order(start: &[u8]) -> Option<ByteOrder> {
    let fits = |order: &ByteOrder| {
        start.len() >= 8 && order.unsigned(&start[..2]) == FILE_ID && order.unsigned(&start[2..4]) <= 2
    };
    [ByteOrder::Little, ByteOrder::Big].into_iter().find(fits)
}

impl Reader {
    pub fn open(mut input: Input, order: ByteOrder) -> Result<Self, Error> {
        let (fixed, path) = (input.bytes(0, FIXED_BYTES)?, input.path.clone());
        let (room, traces) = (order.unsigned(&fixed[4..6]), order.unsigned(&fixed[6..8]));
        if traces == 0 || 4 * traces > room {
            refuse!(&path, "is SEG-2, but its header gives {traces} traces and room for {}: copy it again", room / 4);
        }
        let mut blocks = Vec::new();
        for (number, pointer) in (1..).zip(input.bytes(FIXED_BYTES, 4 * traces)?.chunks(4)) {
            let start = order.unsigned(pointer);
            let fixed = input.bytes(start, FIXED_BYTES)?;
            let (header_bytes, count) = (order.unsigned(&fixed[2..4]), order.unsigned(&fixed[8..12]));
            if order.unsigned(&fixed[..2]) != TRACE_ID || header_bytes < FIXED_BYTES {
                refuse!(&path, "trace {number} is not at byte {start}, where the SEG-2 header puts it: copy it again");
            }
            let encoding = match fixed[12] {
                1 => Encoding::Int16,
                2 => Encoding::Int32,
                3 => Encoding::Float20,
                4 => Encoding::Float32,
                5 => Encoding::Float64,
                code => refuse!(&path, "trace {number} has the sample format code {code}, and SEG-2 has 1 to 5"),
            };
            blocks.push(Block { start, header_bytes, count, encoding });
        }
        let needed =
            blocks.iter().map(|block| block.start + block.header_bytes + block.data_bytes()).max().unwrap_or(0);
        let needed = needed.max(blocks.iter().map(|block| block.header_bytes + block.data_bytes()).sum());
        if needed > input.length {
            refuse!(
                &path,
                "is cut short: it has {} bytes, and its traces call for {needed}. Copy it again",
                input.length
            );
        }
        let first = blocks.iter().map(|block| block.start).min().unwrap_or(0);
        let text = input.bytes(FIXED_BYTES + room, first.saturating_sub(FIXED_BYTES + room).min(1 << 20))?;
        Ok(Self { common: strings(&text, order, fixed[9]), input, order, terminator: fixed[9], blocks })
    }

    pub fn traces(&self) -> usize {
        self.blocks.len()
    }

    pub fn samples(&self) -> usize {
        self.blocks.iter().map(|block| block.count as usize).max().unwrap_or(0)
    }

    pub fn encoding(&self) -> (Encoding, ByteOrder) {
        (self.blocks[0].encoding, self.order)
    }

    pub fn read(&mut self, index: usize, with_samples: bool, doubts: &mut Vec<Doubt>) -> Result<Trace, Error> {
        let (block, order) = (&self.blocks[index], self.order);
        let own = strings(
            &self.input.bytes(block.start + FIXED_BYTES, block.header_bytes - FIXED_BYTES)?,
            order,
            self.terminator,
        );
        let path = &self.input.path.clone();
        let text = |keyword: &str| own.get(keyword).or(self.common.get(keyword)).map_or("", String::as_str);
        let numbers = |keyword: &str| -> Result<Vec<f64>, Error> {
            // Some recorders follow their computer's language, and write a decimal comma.
            let number =
                |word: &str| word.trim_end_matches(',').replace(',', ".").parse().ok().filter(|x: &f64| x.is_finite());
            let numbers: Vec<f64> = text(keyword).split_whitespace().map_while(number).collect();
            if numbers.is_empty() && !text(keyword).is_empty() {
                refuse!(path, "trace {}: {keyword} is {:?}, which is not a number", index + 1, text(keyword));
            }
            Ok(numbers)
        };
        let number = |keyword: &str| numbers(keyword).map(|numbers| numbers.first().copied());
        let unit = match text("UNITS").to_lowercase().as_str() {
            "" | "none" => 1.0,
            word => match crate::units::length(word) {
                Some(metres) => metres,
                None => refuse!(
                    path,
                    "UNITS is {:?}, which is no length: SEG-2 has METERS, CENTIMETERS, FEET and INCHES",
                    text("UNITS")
                ),
            },
        };
        let position = |keyword: &str| {
            let numbers = numbers(keyword)?;
            let metres = |axis: usize| numbers.get(axis).map_or(0.0, |value| value * unit);
            Ok::<_, Error>(Position { x: metres(0), y: metres(1), z: 0.0 - metres(2) })
        };
        let mut geometry = Geometry::new(position("SOURCE_LOCATION")?, position("RECEIVER_LOCATION")?);
        let (kind, receiver) = (text("TRACE_TYPE").to_uppercase(), text("RECEIVER").to_uppercase());
        geometry.component = match kind.as_str() {
            "DEAD" => Component::Dead,
            "TEST_DATA" | "UPHOLE" => Component::Auxiliary,
            _ if receiver.starts_with("VERTICAL") => Component::Vertical,
            _ if receiver.starts_with("HYDROPHONE") => Component::Pressure,
            _ if receiver.starts_with("SH_") => Component::Crossline,
            _ if receiver.starts_with("SV_") || receiver.starts_with("HORIZONTAL") => Component::Inline,
            _ => Component::Unspecified,
        };

        let mut trace = Trace::new(geometry, 0.0, Vec::new());
        trace.interval = number("SAMPLE_INTERVAL")?.filter(|&interval| interval > 0.0);
        trace.delay = number("DELAY")?.unwrap_or(0.0);
        trace.channel = text("CHANNEL_NUMBER").parse().unwrap_or(index as i32 + 1);
        trace.record = text("SHOT_SEQUENCE_NUMBER").parse().ok().or_else(|| number_in_name(path)).unwrap_or(1);
        if trace.delay > 0.0 {
            Doubt::LateStart { delay: trace.delay }.note(doubts);
        }
        if with_samples {
            let factor = number("DESCALING_FACTOR")?.filter(|&factor| factor != 0.0).unwrap_or(1.0);
            let bytes = self.input.bytes(block.start + block.header_bytes, block.data_bytes())?;
            trace.samples = block
                .encoding
                .decode(order, &bytes)
                .into_iter()
                .take(block.count as usize)
                .map(|x| x * factor)
                .collect();
        }
        Ok(trace)
    }
}

/// Each string is its length, a keyword and a value. A length of zero ends them.
fn strings(mut bytes: &[u8], order: ByteOrder, terminator: u8) -> HashMap<String, String> {
    let mut strings = HashMap::new();
    while let Some(length @ 3..) = bytes.get(..2).map(|length| order.unsigned(length) as usize) {
        let (string, rest) = bytes.split_at(length.min(bytes.len()));
        let is_end = |byte: &u8| *byte == 0 || (*byte == terminator && !byte.is_ascii_whitespace());
        let text: String = string[2..].iter().take_while(|byte| !is_end(byte)).copied().map(char::from).collect();
        let (keyword, value) = text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
        strings.insert(keyword.to_uppercase(), value.trim().to_owned());
        bytes = rest;
    }
    strings
}

/// Recorders name a file after its shot, as in `1068.dat`.
fn number_in_name(path: &Path) -> Option<i32> {
    let name = path.file_name()?.to_str()?.split('.').next()?;
    name.rsplit(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}
