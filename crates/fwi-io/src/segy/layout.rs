//! Finding out from a file's content how its traces are laid out.

use super::fields::Fields;
use super::writer::ebcdic;
use super::{FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES};
use crate::error::refuse;
use crate::file::Input;
use crate::{ByteOrder, Encoding, Error, Format, Sweep};

const MOST_SAMPLES: u64 = 1 << 24;

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub format: Format,
    pub order: ByteOrder,
    pub encoding: Encoding,
    pub revision: u8,
    pub first_trace: u64,
    /// Of each trace, with as many extensions as it may have.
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
    /// Whether the file's header says that the traces have been correlated.
    pub is_correlated: bool,
    /// The sweep that the file's header describes.
    pub sweep: Option<Sweep>,
}

impl Layout {
    pub fn detect(input: &mut Input, encoding: Option<Encoding>) -> Result<Self, Error> {
        let segy = segy(input, encoding);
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

    /// The header of the trace at a position, with any extensions, and the number of its samples.
    pub fn header(&self, input: &mut Input, at: u64) -> Result<(Vec<u8>, u64), Error> {
        if !self.ragged {
            return Ok((input.bytes(at, self.header_bytes)?, self.samples));
        }
        let header = input.bytes(at, self.header_bytes.min(2 * TRACE_HEADER_BYTES))?;
        let (fields, given) = (Fields(&header, self.order), |value: u64| Some(value).filter(|&value| value > 0));
        // The first extension may give a longer count, and fewer extensions than the file allows.
        let samples =
            fields.extension().and_then(|more| given(more.unsigned(137, 4))).unwrap_or(fields.unsigned(115, 2));
        let blocks = fields.extension().and_then(|more| given(more.unsigned(157, 2)));
        let bytes = blocks.map_or(self.header_bytes, |blocks| self.header_bytes.min(TRACE_HEADER_BYTES * (1 + blocks)));
        Ok((input.bytes(at, bytes)?, samples))
    }

    /// Counts the traces up to `end`, trusting `samples` if it divides the file, and else each trace's own header.
    fn count(&mut self, input: &mut Input, end: u64) -> Result<(), Error> {
        let Some(body @ 1..) = end.checked_sub(self.first_trace) else {
            refuse!(&input.path, "is SEG-Y but ends before its first trace")
        };
        let length = |samples: u64| self.header_bytes + self.encoding.bytes_of(samples);
        let ragged = Self { ragged: true, ..self.clone() };
        let (mut at, mut traces, mut longest) = (self.first_trace, 0, 0);
        let divides = (1..=MOST_SAMPLES).contains(&self.samples) && body % length(self.samples) == 0;
        // Traces of different lengths may divide the file by chance, but the last then has no header where it should.
        let mut agrees = |at: u64| ragged.header(input, at).is_ok_and(|(_, samples)| samples == self.samples);
        let is_regular = divides && (agrees(end - length(self.samples)) || !agrees(at));
        while !is_regular && at < end {
            let Ok((header, samples @ 1..=MOST_SAMPLES)) = ragged.header(input, at) else { break };
            (at, traces, longest) =
                (at + header.len() as u64 + self.encoding.bytes_of(samples), traces + 1, samples.max(longest));
        }
        if divides && (is_regular || at != end) {
            self.traces = body / length(self.samples);
            return Ok(());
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

fn segy(input: &mut Input, stated: Option<Encoding>) -> Result<Option<Layout>, Error> {
    let header = input.start(FILE_HEADER_BYTES)?;
    if (header.len() as u64) < FILE_HEADER_BYTES {
        return Ok(None);
    }
    // Every format code is below 256, so only one byte order can give a valid one. Without it, the file's length tells.
    let fits = |order: ByteOrder, bytes: u64| {
        let samples = order.unsigned(&header[3220..3222]);
        samples > 0 && (input.length - FILE_HEADER_BYTES).is_multiple_of(TRACE_HEADER_BYTES + bytes * samples)
    };
    let fits = |order: ByteOrder| [1, 2, 4, 8].into_iter().any(|bytes| fits(order, bytes));
    let is_little = if header[3224..3226] == [0; 2] { !fits(ByteOrder::Big) } else { header[3224] != 0 };
    let order = if is_little { ByteOrder::Little } else { ByteOrder::Big };
    let (fields, text) = (Fields(&header, order), &header[..TEXT_BYTES as usize]);
    let has_cards = text.chunks(80).all(|card| [b'C', 0xc3].contains(&card[0]));
    let is_blank_padded = text.iter().filter(|byte| [b' ', 0x40].contains(byte)).count() > text.len() / 3;
    let encoding = match (encoding(fields.unsigned(3225, 2)), stated) {
        (Some(own), _) => stated.unwrap_or(own),
        (None, _) if !(has_cards || (is_blank_padded && fits(order))) => return Ok(None),
        (None, Some(stated)) => stated,
        (None, None) => refuse!(
            &input.path,
            "has the sample format code {} at byte 3225, which is not supported: if its samples are IEEE floats, set data.headers.encoding = \"f32\" or add --encoding f32",
            fields.unsigned(3225, 2)
        ),
    };
    // Some writers swap the two revision bytes as if they were one number.
    let revision =
        Some(if header[3500] == 0 { header[3501] } else { header[3500] }).filter(|&major| major <= 2).unwrap_or(0);
    let extension =
        |position, bytes| Some(fields.unsigned(position, bytes)).filter(|&value| revision == 2 && value > 0);
    let microseconds = extension(3273, 8).map(f64::from_bits).unwrap_or(fields.signed(3217, 2) as f64);
    // Revision 2.1 shortened this field from four bytes to two, and put the survey's type in the others.
    let extra_headers =
        extension(3507, 2).or(extension(3507, 4).filter(|_| header[3501] == 0 || header[3500] == 0)).unwrap_or(0);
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
        is_correlated: fields.signed(3249, 2) == 2,
        sweep: fields.sweep(3233, 3243),
    };
    let end = match extension(3529, 4).unwrap_or(0) {
        0xffff_ffff => before_trailer(input, &layout, extension(3513, 8))?,
        count => input.length.saturating_sub(TEXT_BYTES * if count < 1 << 31 { count } else { 0 }),
    };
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
    // In ASCII or EBCDIC, and in any letter case.
    let is_end = |word: &[u8]| {
        let is_letter =
            |(&byte, letter): (&u8, u8)| byte.to_ascii_uppercase() == letter || byte | 0x40 == ebcdic(letter);
        word.iter().zip(*b"ENDTEXT").all(is_letter)
    };
    let start = |index: u64| FILE_HEADER_BYTES + index * TEXT_BYTES;
    if count != -1 {
        return Ok(start(count.max(0) as u64));
    }
    for index in 0..1 << 15 {
        let Ok(text) = input.bytes(start(index), TEXT_BYTES) else { break };
        if text.windows(7).any(is_end) {
            return Ok(start(index + 1));
        }
    }
    Ok(FILE_HEADER_BYTES)
}

/// Where the traces end, if an unknown number of text records follows them.
fn before_trailer(input: &mut Input, layout: &Layout, traces: Option<u64>) -> Result<u64, Error> {
    let (length, size) = (layout.header_bytes + layout.encoding.bytes_of(layout.samples), input.length);
    let ends = (0..1 << 15)
        .map_while(|records| size.checked_sub(records * TEXT_BYTES).filter(|&end| end > layout.first_trace));
    let whole: Vec<u64> = ends.filter(|end| (end - layout.first_trace).is_multiple_of(length)).collect();
    let counted = whole.iter().find(|&end| Some((end - layout.first_trace) / length) == traces);
    // A trailer opens with a stanza's two brackets.
    let opens = |end: &&u64| input.bytes(**end, 2).is_ok_and(|start| start == b"((" || start == [0x4d; 2]);
    Ok(*counted.or_else(|| whole.iter().rev().find(opens)).or(whole.first()).unwrap_or(&size))
}

/// The sample count of the first trace, if its header looks like one.
fn su_first(input: &mut Input, order: ByteOrder) -> Result<Option<u64>, Error> {
    // The raw samples of a constant layer repeat too, but a real header has many unused fields.
    let header = input.start(TRACE_HEADER_BYTES)?;
    if input.length < TRACE_HEADER_BYTES || header.chunks(4).filter(|word| *word == [0; 4]).count() < 4 {
        return Ok(None);
    }
    let samples = order.unsigned(&header[114..116]);
    Ok(Some(samples).filter(|&samples| samples > 0 && TRACE_HEADER_BYTES + 4 * samples <= input.length))
}

/// The sample count of the first trace, if the headers of up to three more repeat it.
fn su_samples(input: &mut Input, order: ByteOrder) -> Result<Option<u64>, Error> {
    let Some(samples) = su_first(input, order)? else { return Ok(None) };
    let length = TRACE_HEADER_BYTES + 4 * samples;
    for trace in (1..input.length / length).take(3) {
        if order.unsigned(&input.bytes(trace * length + 114, 2)?) != samples {
            return Ok(None);
        }
    }
    Ok(Some(samples))
}

/// The layout in one byte order, with how wild it makes the samples: read backwards, their exponents are random.
fn su(input: &mut Input, order: ByteOrder) -> Result<Option<(f64, Layout)>, Error> {
    let Some(samples) = su_first(input, order)? else { return Ok(None) };
    let mut layout = Layout {
        format: Format::Su,
        order,
        encoding: Encoding::Float32,
        revision: 0,
        first_trace: 0,
        header_bytes: TRACE_HEADER_BYTES,
        traces: 0,
        samples,
        ragged: false,
        interval: None,
        unit: 1.0,
        is_correlated: false,
        sweep: None,
    };
    if layout.count(input, input.length).is_err() || !(layout.ragged || su_samples(input, order)?.is_some()) {
        return Ok(None);
    }
    let middle = if layout.ragged { 0 } else { layout.traces / 2 * (TRACE_HEADER_BYTES + 4 * samples) };
    let values = Encoding::Float32.decode(order, &input.bytes(middle + TRACE_HEADER_BYTES, 4 * samples)?);
    let wildness = values.iter().filter(|value| **value != 0.0).map(|value| value.abs().log10().abs().min(50.0)).sum();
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
