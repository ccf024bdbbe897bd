//! Madagascar's format: a text header of `key=value`, in which later entries win, and samples in a second file.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};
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
    let (text, mut quoted) = (crate::text::decode(header).unwrap_or_default(), false);
    let words = text.split(|c: char| {
        quoted = (quoted ^ (c == '"')) && c != '\n';
        c.is_whitespace() && !quoted
    });
    words
        .filter_map(|word| word.split_once('='))
        .map(|(key, value)| (key.into(), value.trim_matches('"').into()))
        .collect()
}

pub(crate) fn is_header(start: &[u8]) -> bool {
    entries(header_of(start)).contains_key("n1")
}

pub(crate) fn read(mut input: Input) -> Result<Model, Error> {
    let path = &input.path.clone();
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
    let number = |key: char, axis: u8| match text(&format!("{key}{axis}")).map(|value| (value, value.parse::<f64>())) {
        Some((_, Ok(value))) if value.is_finite() => Ok(Some(value)),
        Some((value, _)) => refuse!(path, "{key}{axis}={value} is not a number"),
        None => Ok(None),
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

    let mut model = Model::new(match text("in") {
        None => refuse!(path, "has no in= entry that names its samples"),
        Some("stdin") => layout.read(&mut input, (header_of(&start).len() + END.len()) as u64)?,
        Some(name) => layout.read(&mut layout.open(&locate(path, Path::new(name))?)?, 0)?,
    });
    // For each axis its first coordinate, its step and its unit. An axis starts at 0 unless it says otherwise.
    let mut axis = |axis: u8, along: usize| {
        let (mut first, step) = (number('o', axis)?.unwrap_or(0.0), number('d', axis)?.filter(|&step| step != 0.0));
        if let Some(step @ ..0.0) = step {
            first += step * (model.values.shape()[along] - 1) as f64;
            model.values.invert_axis(ndarray::Axis(along));
        }
        let unit = text(&format!("unit{axis}")).and_then(|word| crate::units::length(&word.to_lowercase()));
        Ok::<_, Error>((first, step.map(f64::abs), unit))
    };
    let ((top, dz, down), (left, dx, across)) = (axis(z, 0)?, axis(x, 1)?);
    model.values = model.values.as_standard_layout().into_owned();
    if let Some((down, across)) = down.zip(across) {
        model.spacing = dz.zip(dx).map(|(dz, dx)| (dz * down, dx * across));
        model.origin = Some((top * down, left * across));
    } else {
        model.origin_in_samples = dz.zip(dx).map(|(dz, dx)| (top / dz, left / dx));
    }
    Ok(model)
}

/// Madagascar counts a relative path from the folder that it runs in, which is mostly the header's. Headers also keep the
/// paths of the machine that made them, so failing those, a file of that name beside the header serves.
fn locate(header: &Path, samples: &Path) -> Result<PathBuf, Error> {
    let (stated, beside) = (
        header.parent().unwrap_or(header).join(samples),
        header.with_file_name(samples.file_name().unwrap_or_default()),
    );
    if stated.is_file() && samples.is_file() && differ(&stated, samples) {
        refuse!(
            header,
            "in={} may be {} or the file of that name in the current folder, and they differ: write its whole path",
            samples.display(),
            stated.display()
        );
    }
    Ok([&stated, samples, &beside].into_iter().find(|path| path.is_file()).unwrap_or(&stated).into())
}

fn differ(a: &Path, b: &Path) -> bool {
    let bytes = |path: &Path| File::open(path).map(|file| BufReader::new(file).bytes().map(Result::ok));
    a.canonicalize().ok() != b.canonicalize().ok() && !bytes(a).is_ok_and(|a| bytes(b).is_ok_and(|b| a.eq(b)))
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
