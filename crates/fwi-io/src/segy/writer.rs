use std::io::{self, Write};
use std::path::Path;

use super::{FILE_HEADER_BYTES, TRACE_HEADER_BYTES};
use crate::{ByteOrder, Error, Format, Trace, write_atomically};

/// Writes SU (little-endian) if the extension is `.su`, and otherwise SEG-Y revision 1 with IEEE floats.
///
/// Traces are padded with zeros to the length of the first, and may be no longer. Positions keep tenths of a millimetre where the
/// header's range allows. The first error among `traces` ends the writing and leaves `path` as it was.
pub fn write_traces(path: &Path, traces: impl IntoIterator<Item = Result<Trace, Error>>) -> Result<(), Error> {
    write(path, traces, &["SOURCE X 73 Y 77 DEPTH 49. RECEIVER X 81 Y 85 ELEVATION 41.".into()], &|_, _| ())
}

/// A trace's header, for further fields.
pub(super) struct Extra<'a>(&'a mut [u8], ByteOrder);

impl Extra<'_> {
    pub fn is_su(&self) -> bool {
        self.1 == ByteOrder::Little
    }

    pub fn put(&mut self, position: usize, bytes: usize, value: i64) {
        put(self.0, self.1, position, bytes, value);
    }

    pub fn copy(&mut self, from: usize, to: usize, bytes: usize) {
        self.0.copy_within(from - 1..from - 1 + bytes, to - 1);
    }
}

/// `cards` are lines for the text header, and `extra` is given each trace's header and number.
pub(super) fn write(
    path: &Path,
    traces: impl IntoIterator<Item = Result<Trace, Error>>,
    cards: &[String],
    extra: &dyn Fn(&mut Extra, i64),
) -> Result<(), Error> {
    let su = matches!(Format::for_writing(path), Ok(Format::Su));
    let order = if su { ByteOrder::Little } else { ByteOrder::Big };
    let mut failure = None;
    let written = write_atomically(path, |out| {
        let (mut length, mut previous, mut in_record) = (None, None, 0);
        for (trace, number) in traces.into_iter().zip(1..) {
            let first = length.is_none();
            let encoded = trace.and_then(|trace| {
                in_record = if previous.replace(trace.record) == Some(trace.record) { in_record + 1 } else { 1 };
                let samples = *length.get_or_insert(trace.samples.len());
                encode(&trace, order, samples, [number, in_record])
                    .map_err(|problem| Error::content(path, format!("trace {number}: {problem}")))
            });
            let mut bytes = encoded.map_err(|error| io::Error::other(failure.insert(error).to_string()))?;
            extra(&mut Extra(&mut bytes, order), number);
            if first && !su {
                write_file_header(out, &bytes, cards)?;
            }
            out.write_all(&bytes)?;
        }
        Ok(())
    });
    failure.map_or(written, Err)
}

fn put(header: &mut [u8], order: ByteOrder, position: usize, bytes: usize, value: i64) {
    let field = &mut header[position - 1..][..bytes];
    field.copy_from_slice(&value.to_le_bytes()[..bytes]);
    if order == ByteOrder::Big {
        field.reverse();
    }
}

fn write_file_header(out: &mut dyn Write, first_trace: &[u8], cards: &[String]) -> io::Result<()> {
    let card = |line: usize| match line {
        1 => "WRITTEN BY FWI. LENGTHS ARE IN METRES.",
        39 => "SEG Y REV1",
        40 => "END TEXTUAL HEADER",
        _ => cards.get(line - 2).map_or("", String::as_str),
    };
    let text: String = (1..=40).map(|line| format!("C{line:2} {:76}", card(line))).collect();
    let mut header: Vec<u8> = text.bytes().map(ebcdic).collect();
    header.resize(FILE_HEADER_BYTES as usize, 0);
    header[3216..3218].copy_from_slice(&first_trace[116..118]);
    header[3220..3222].copy_from_slice(&first_trace[114..116]);
    // IEEE floats, metres, revision 1, traces of one length.
    for (position, value) in [(3225, 5), (3255, 1), (3501, 0x0100), (3503, 1)] {
        put(&mut header, ByteOrder::Big, position, 2, value);
    }
    out.write_all(&header)
}

pub(super) fn ebcdic(ascii: u8) -> u8 {
    match ascii {
        b'A'..=b'I' => ascii - b'A' + 0xc1,
        b'J'..=b'R' => ascii - b'J' + 0xd1,
        b'S'..=b'Z' => ascii - b'S' + 0xe2,
        b'0'..=b'9' => ascii - b'0' + 0xf0,
        b'.' => 0x4b,
        b'-' => 0x60,
        _ => 0x40,
    }
}

/// The finest scalar with which all `values` fit below `limit`, and the values as the header holds them.
fn scale<const N: usize>(values: [f64; N], scalars: &[i64], limit: f64) -> Option<(i64, [i64; N])> {
    scalars.iter().find_map(|&scalar| {
        let stored = values.map(|value| (value * scalar.abs() as f64).round());
        stored.iter().all(|value| value.abs() <= limit).then(|| (scalar, stored.map(|value| value as i64)))
    })
}

fn encode(trace: &Trace, order: ByteOrder, samples: usize, [number, in_record]: [i64; 2]) -> Result<Vec<u8>, String> {
    if !(trace.samples.len().max(1)..=65535).contains(&samples) {
        return Err(format!(
            "has {} samples, and the limit is 65535 and the length of the first trace",
            trace.samples.len()
        ));
    }
    let interval = trace.interval.unwrap_or(0.0) * 1e6;
    if !(0.0..65535.5).contains(&interval) || (interval - interval.round()).abs() > 1e-3 {
        return Err(format!("a sample interval of {interval} microseconds is not a whole number up to 65535"));
    }
    let (s, r, fine, limit) = (trace.geometry.source, trace.geometry.receiver, [-1000, -100, -10, 1], i32::MAX.into());
    // Millimetres are the custom, so the finest scalar is kept for what needs it.
    let scalars = |values: &[f64]| {
        let needs_more = values.iter().any(|value| (value * 1e3 - (value * 1e3).round()).abs() > 0.05);
        [-10_000].into_iter().filter(|_| needs_more).chain(fine).collect::<Vec<_>>()
    };
    let (across, down) = ([s.x, s.y, r.x, r.y], [s.z, -r.z]);
    let (along, [sx, sy, rx, ry]) = scale(across, &scalars(&across), limit).ok_or("a coordinate is out of range")?;
    let (up, [depth, elevation]) = scale(down, &scalars(&down), limit).ok_or("a depth is out of range")?;
    // Only SEG-Y has a scalar for times, and few programs read it: it is used for fractions of a millisecond alone.
    let milliseconds = trace.delay * 1e3;
    let whole = (milliseconds - milliseconds.round()).abs() < 1e-6;
    let scalars = if whole {
        &fine[3..]
    } else if order == ByteOrder::Big {
        &fine[..3]
    } else {
        &[]
    };
    let (time, [delay]) = scale([milliseconds], scalars, 32767.0)
        .ok_or(format!("a delay of {milliseconds} ms does not fit the header"))?;
    let offset = if trace.geographic { 0 } else { (r.x - s.x).hypot(r.y - s.y).copysign(r.x - s.x).round() as i64 };

    let mut bytes = vec![0; TRACE_HEADER_BYTES as usize + 4 * samples];
    let long = [
        (1, number),
        (5, number),
        (9, trace.record.into()),
        (13, if trace.channel == 0 { in_record } else { trace.channel.into() }),
        (37, offset),
        (41, elevation),
        (49, depth),
    ];
    for (position, value) in long.into_iter().chain([(73, sx), (77, sy), (81, rx), (85, ry)]) {
        put(&mut bytes, order, position, 4, value);
    }
    let short = [
        (29, trace.geometry.component.code().into()),
        (69, up),
        (71, along),
        (89, trace.angle().map_or(1, |angle| angle as i64)),
    ];
    let times =
        [(109, delay), (115, samples as i64), (117, interval.round() as i64), (215, if whole { 0 } else { time })];
    for (position, value) in short.into_iter().chain(times) {
        put(&mut bytes, order, position, 2, value);
    }
    for (k, &sample) in trace.samples.iter().enumerate() {
        if sample.is_finite() && !(sample as f32).is_finite() {
            return Err(format!("{sample:e} does not fit in a 32-bit float"));
        }
        put(&mut bytes, order, TRACE_HEADER_BYTES as usize + 1 + 4 * k, 4, (sample as f32).to_bits().into());
    }
    Ok(bytes)
}
