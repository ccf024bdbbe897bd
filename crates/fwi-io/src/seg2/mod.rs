//! SEG-2, the format of engineering seismographs (Pullan 1990). Each trace has a block of `KEYWORD value` strings.

mod strings;

use self::strings::{Header, Strings};
use crate::error::refuse;
use crate::file::Input;
use crate::{ByteOrder, Doubt, Encoding, Error, Memory, Trace};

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
    headers: Vec<Header>,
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
    pub fn open(mut input: Input, order: ByteOrder, doubts: &mut Vec<Doubt>) -> Result<Self, Error> {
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
        let (common, mut headers) = (Strings::parse(&text, order, fixed[9]), Vec::new());
        for (index, block) in blocks.iter().enumerate() {
            let text = input.bytes(block.start + FIXED_BYTES, block.header_bytes - FIXED_BYTES)?;
            headers.push(Header::new(&path, index + 1, [&Strings::parse(&text, order, fixed[9]), &common])?);
        }
        Header::reconcile(&mut headers, doubts);
        Ok(Self { input, order, headers, blocks })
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

    pub fn read(&mut self, index: usize, with_samples: bool) -> Result<Trace, Error> {
        let (block, Header { trace, factor, .. }) = (&self.blocks[index], &self.headers[index]);
        let mut trace = trace.clone();
        if with_samples {
            Memory::check(&self.input.path, 16.0 * block.count as f64)?;
            let bytes = self.input.bytes(block.start + block.header_bytes, block.data_bytes())?;
            trace.samples = block.encoding.decode(self.order, &bytes);
            trace.samples.truncate(block.count as usize);
            trace.samples.iter_mut().for_each(|sample| *sample *= factor);
        }
        Ok(trace)
    }
}
