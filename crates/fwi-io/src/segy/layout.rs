//! Finding out from a file's content how its traces are laid out.

use super::{FILE_HEADER_BYTES, Fields, TEXT_BYTES, TRACE_HEADER_BYTES};
use crate::error::refuse;
use crate::file::Input;
use crate::{ByteOrder, Encoding, Error, Format};

const MOST_SAMPLES: u64 = 1 << 24;

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub format: Format,
    pub order: ByteOrder,
    pub encoding: Encoding,
    pub revision: u8,
    pub first_trace: u64,
    /// Of each trace, with any extensions.
    pub header_bytes: u64,
    pub traces: u64,
    /// Of the longest trace.
    pub samples: u64,
    /// Whether each trace's header gives its own length.
    pub ragged: bool,
    /// In seconds.
    pub interval: Option<f64>,
    /// Metres in the unit of length.
    pub unit: f64,
}

impl Layout {
    pub fn detect(input: &mut Input) -> Result<Self, Error> {
        let segy = segy(input);
        if let Ok(Some(layout)) = segy {
            return Ok(layout);
        }
        let mut candidates = Vec::new();
        for order in [ByteOrder::Big, ByteOrder::Little] {
            candidates.extend(su(input, order)?);
        }
        // A damaged SEG-Y header explains more than "unrecognised" does, unless the file is a good SU.
        match (candidates.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)), segy) {
            (Some((_, layout)), _) => Ok(layout),
            (None, Err(error)) => Err(error),
            (None, Ok(_)) => Err(su_damage(input)?),
        }
    }

    /// Counts the traces up to `end`, trusting `samples` if it divides the file, and else each trace's own header.
    fn count(&mut self, input: &mut Input, end: u64) -> Result<(), Error> {
        let Some(body @ 1..) = end.checked_sub(self.first_trace) else {
            refuse!(&input.path, "is SEG-Y but ends before its first trace")
        };
        let length = |samples: u64| self.header_bytes + samples * self.encoding.bytes();
        if (1..=MOST_SAMPLES).contains(&self.samples) && body % length(self.samples) == 0 {
            self.traces = body / length(self.samples);
            return Ok(());
        }
        let (mut at, mut traces, mut longest) = (self.first_trace, 0, 0);
        while at + self.header_bytes <= end {
            let samples = self.order.unsigned(&input.bytes(at + 114, 2)?);
            if samples == 0 {
                break;
            }
            (at, traces, longest) = (at + length(samples), traces + 1, samples.max(longest));
        }
        if at != end {
            let (whole, rest) = (body / length(self.samples), body % length(self.samples));
            refuse!(
                &input.path,
                "is cut short or has a wrong header: it holds {whole} traces of {} samples and {rest} bytes more. Copy it again, or cut it to {} bytes",
                self.samples,
                end - rest
            );
        }
        (self.traces, self.samples, self.ragged) = (traces, longest, true);
        Ok(())
    }
}

fn encoding(code: u64) -> Option<Encoding> {
    use Encoding::*;
    let known = [(1, Ibm32), (2, Int32), (3, Int16), (5, Float32), (6, Float64), (7, Int24), (8, Int8), (9, Int64)];
    let unsigned = [(10, Uint32), (11, Uint16), (12, Uint64), (15, Uint24), (16, Uint8)];
    known.into_iter().chain(unsigned).find_map(|(number, encoding)| (number == code).then_some(encoding))
}

fn segy(input: &mut Input) -> Result<Option<Layout>, Error> {
    let header = input.start(FILE_HEADER_BYTES)?;
    if (header.len() as u64) < FILE_HEADER_BYTES {
        return Ok(None);
    }
    // Every format code is below 256, so only one byte order can give a valid one.
    let order = if header[3224] == 0 { ByteOrder::Big } else { ByteOrder::Little };
    let fields = Fields(&header, order);
    let Some(encoding) = encoding(fields.unsigned(3225, 2)) else {
        let looks_like_cards = header[..TEXT_BYTES as usize].chunks(80).all(|card| [b'C', 0xc3].contains(&card[0]));
        if looks_like_cards {
            refuse!(
                &input.path,
                "has the sample format code {} at byte 3225, which is not supported: export it as IEEE floats (5)",
                fields.unsigned(3225, 2)
            );
        }
        return Ok(None);
    };
    // Some writers swap the two revision bytes as if they were one number.
    let revision =
        Some(if header[3500] == 0 { header[3501] } else { header[3500] }).filter(|&major| major <= 2).unwrap_or(0);
    let extension =
        |position, bytes| Some(fields.unsigned(position, bytes)).filter(|&value| revision == 2 && value > 0);
    let microseconds = extension(3273, 8).map(f64::from_bits).unwrap_or(fields.signed(3217, 2) as f64);
    // Revision 2.1 shortened this field from four bytes to two.
    let extra_headers = extension(3507, 2).or(extension(3507, 4)).unwrap_or(0);
    let mut layout = Layout {
        format: Format::Segy,
        order,
        encoding,
        revision,
        first_trace: extension(3521, 8).map_or_else(|| after_text(input, fields.signed(3505, 2)), Ok)?,
        header_bytes: TRACE_HEADER_BYTES * (1 + extra_headers),
        traces: 0,
        samples: extension(3269, 4).unwrap_or(fields.unsigned(3221, 2)),
        ragged: false,
        interval: Some(microseconds * 1e-6).filter(|&interval| interval > 0.0 && interval.is_finite()),
        unit: if fields.signed(3255, 2) == 2 { 0.3048 } else { 1.0 },
    };
    let end =
        input.length.saturating_sub(TEXT_BYTES * extension(3529, 4).filter(|&count| count < 1 << 31).unwrap_or(0));
    match layout.count(input, end) {
        // Revision 0 leaves the count of extended headers undefined, and some files have rubbish there.
        Err(error) if revision == 0 && layout.first_trace != FILE_HEADER_BYTES => {
            layout.first_trace = FILE_HEADER_BYTES;
            layout.count(input, end).map_err(|_| error)?;
        }
        other => other?,
    }
    Ok(Some(layout))
}

/// Where the extended text headers end. A count of -1 means that the last one says so.
fn after_text(input: &mut Input, count: i64) -> Result<u64, Error> {
    const END_TEXT: [&[u8]; 2] = [b"EndText", b"\xc5\x95\x84\xe3\x85\xa7\xa3"];
    let start = |index: u64| FILE_HEADER_BYTES + index * TEXT_BYTES;
    if count != -1 {
        return Ok(start(count.max(0) as u64));
    }
    for index in 0..1 << 15 {
        let Ok(text) = input.bytes(start(index), TEXT_BYTES) else { break };
        if text.windows(7).any(|window| END_TEXT.contains(&window)) {
            return Ok(start(index + 1));
        }
    }
    Ok(FILE_HEADER_BYTES)
}

/// The sample count of the first trace, if the headers of up to three more repeat it.
fn su_samples(input: &mut Input, order: ByteOrder) -> Result<Option<u64>, Error> {
    // The raw samples of a constant layer repeat too, but a real header has many unused fields.
    let header = input.start(TRACE_HEADER_BYTES)?;
    if input.length < TRACE_HEADER_BYTES || header.chunks(4).filter(|word| *word == [0; 4]).count() < 4 {
        return Ok(None);
    }
    let samples = order.unsigned(&input.bytes(114, 2)?);
    let length = TRACE_HEADER_BYTES + 4 * samples;
    for trace in (1..input.length / length).take(3) {
        if order.unsigned(&input.bytes(trace * length + 114, 2)?) != samples {
            return Ok(None);
        }
    }
    Ok(Some(samples).filter(|&samples| samples > 0 && length <= input.length))
}

/// The layout in one byte order, with how wild it makes the samples: read backwards, their exponents are random.
fn su(input: &mut Input, order: ByteOrder) -> Result<Option<(f64, Layout)>, Error> {
    let Some(samples) = su_samples(input, order)? else { return Ok(None) };
    let length = TRACE_HEADER_BYTES + 4 * samples;
    if !input.length.is_multiple_of(length) {
        return Ok(None);
    }
    let middle = input.length / length / 2 * length;
    let values = Encoding::Float32.decode(order, &input.bytes(middle + TRACE_HEADER_BYTES, 4 * samples)?);
    let wildness = values.iter().filter(|value| **value != 0.0).map(|value| value.abs().log10().abs().min(50.0)).sum();
    let layout = Layout {
        format: Format::Su,
        order,
        encoding: Encoding::Float32,
        revision: 0,
        first_trace: 0,
        header_bytes: TRACE_HEADER_BYTES,
        traces: input.length / length,
        samples,
        ragged: false,
        interval: None,
        unit: 1.0,
    };
    Ok(Some((wildness, layout)))
}

fn su_damage(input: &mut Input) -> Result<Error, Error> {
    for order in [ByteOrder::Big, ByteOrder::Little] {
        if let Some(samples) = su_samples(input, order)?.filter(|samples| input.length > 8 * samples + 480) {
            return Ok(Error::content(
                &input.path,
                format!("looks like SU with {samples} samples a trace, but ends inside a trace: copy it again"),
            ));
        }
    }
    Ok(Error::Unrecognized { path: input.path.clone(), bytes: input.length })
}
