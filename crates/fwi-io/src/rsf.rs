//! Madagascar's format: a text header of `key=value`, in which later entries win, and samples in a second file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::error::refuse;
use crate::file::Input;
use crate::{Axis, ByteOrder, Encoding, Error, Model, RawLayout, write_atomically};

pub(crate) const MOST_HEADER_BYTES: u64 = 1 << 20;
/// Ends a header whose samples follow in the same file.
const END: &[u8] = b"\x0c\x0c\x04";

fn header_of(start: &[u8]) -> &[u8] {
    &start[..start.windows(END.len()).position(|window| window == END).unwrap_or(start.len())]
}

fn entries(header: &[u8]) -> HashMap<String, String> {
    let (text, mut quoted) = (String::from_utf8_lossy(header), false);
    let words = text.trim_start_matches('\u{feff}').split(|c: char| {
        quoted = (quoted ^ (c == '"')) && c != '\n';
        c.is_whitespace() && !quoted
    });
    words
        .filter_map(|word| word.split_once('='))
        .map(|(key, value)| (key.into(), value.trim_matches('"').into()))
        .collect()
}

pub(crate) fn is_header(start: &[u8]) -> bool {
    let header = header_of(start);
    !header.contains(&0) && entries(header).contains_key("n1")
}

pub(crate) fn read(path: &Path) -> Result<Model, Error> {
    let mut input = Input::open(path)?;
    let start = input.start(MOST_HEADER_BYTES)?;
    let entries = entries(header_of(&start));
    let text = |key: &str| entries.get(key).map(String::as_str);
    let count = |axis: u8| match text(&format!("n{axis}")).unwrap_or("1") {
        value if value.parse::<usize>().is_err() => refuse!(path, "n{axis}={value} is not a whole number"),
        value => Ok(value.parse::<usize>().unwrap_or(0)),
    };
    if (3..=9).any(|axis| !matches!(count(axis), Ok(1))) {
        refuse!(path, "has more than two dimensions: window out one section");
    }
    let metres = |key: char, axis: u8| {
        let unit = match text(&format!("unit{axis}"))?.to_lowercase().as_str() {
            "m" => 1.0,
            "km" => 1e3,
            "ft" => 0.3048,
            "kft" => 304.8,
            _ => return None,
        };
        Some(text(&format!("{key}{axis}"))?.parse::<f64>().ok()? * unit).filter(|value| value.is_finite())
    };
    let (order, encoding) = text("data_format").unwrap_or("native_float").split_once('_').unwrap_or_default();
    let encoding = match (order, encoding) {
        ("native" | "xdr", "float") => Encoding::Float32,
        ("native" | "xdr", "double") => Encoding::Float64,
        ("native" | "xdr", "int") => Encoding::Int32,
        ("native" | "xdr", "short") => Encoding::Int16,
        ("native" | "xdr", "uchar") => Encoding::Uint8,
        _ => refuse!(path, "data_format={order}_{encoding} is not real binary data: convert it to native_float"),
    };
    let order = if order == "xdr" { ByteOrder::Big } else { ByteOrder::Little };
    let depth_is_second = text("label2").is_some_and(|label| ["z", "depth"].contains(&label.to_lowercase().as_str()));
    let (z, x, fastest) = if depth_is_second { (2, 1, Axis::X) } else { (1, 2, Axis::Z) };
    let layout = RawLayout { shape: (count(z)?, count(x)?), encoding, order, fastest };

    let values = match text("in") {
        None => refuse!(path, "has no in= entry that names its samples"),
        Some("stdin") => layout.read(&mut input, (header_of(&start).len() + END.len()) as u64)?,
        Some(name) => layout.read(&mut Input::open(&locate(path, Path::new(name)))?, 0)?,
    };
    let pair = |key| metres(key, z).zip(metres(key, x));
    Ok(Model { values, spacing: pair('d').filter(|&(dz, dx)| dz > 0.0 && dx > 0.0), origin: pair('o') })
}

/// Headers keep the absolute path of the machine that made them, so a file of that name beside the header serves too.
fn locate(header: &Path, samples: &Path) -> PathBuf {
    let (stated, beside) = (
        header.parent().unwrap_or(header).join(samples),
        header.with_file_name(samples.file_name().unwrap_or_default()),
    );
    if stated.exists() || !beside.exists() { stated } else { beside }
}

pub(crate) fn write(path: &Path, model: &Model) -> Result<(), Error> {
    let name = format!("{}@", path.file_name().unwrap_or_default().to_string_lossy());
    write_atomically(&path.with_file_name(&name), |out| model.write_raw(out))?;
    write_atomically(path, |out| {
        let ((nz, nx), (top, left)) = (model.values.dim(), model.origin.unwrap_or_default());
        writeln!(out, "n1={nz} n2={nx}")?;
        if let Some((dz, dx)) = model.spacing {
            writeln!(
                out,
                "d1={dz} o1={top} label1=\"Depth\" unit1=\"m\"\nd2={dx} o2={left} label2=\"Distance\" unit2=\"m\""
            )?;
        }
        writeln!(out, "esize=4 data_format=\"native_float\" in=\"{name}\"")
    })
}
