//! NumPy arrays of any real type, order and endianness.

use std::path::Path;

use ndarray::{Array2, ArrayView2};
use ndarray_npy::npy::header::{Header, Layout};
use ndarray_npy::{WritableElement, WriteNpyExt};

use crate::error::refuse;
use crate::file::Input;
use crate::{Axis, ByteOrder, Encoding, Error, RawLayout, write_atomically};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// A one-dimensional array becomes one column, and further axes of length 1 are dropped.
pub(crate) fn read(mut input: Input) -> Result<Array2<f64>, Error> {
    let path = &input.path.clone();
    let length_bytes = if input.bytes(6, 1)? == [1] { 2 } else { 4 };
    let offset = 8 + length_bytes + ByteOrder::Little.unsigned(&input.bytes(8, length_bytes)?);
    // The header's parser takes exponential time over nested brackets, and a plain array has only two.
    let header = input.bytes(0, offset.min(4096))?;
    if offset > 4096 || header[10..].iter().filter(|byte| b"([{".contains(byte)).count() > 4 {
        refuse!(path, "its header is damaged, or describes records: save a plain array of numbers");
    }
    let header =
        Header::from_reader(&mut &header[..]).map_err(|_| Error::content(path, "its NumPy header is damaged"))?;

    let kind = header.type_descriptor.as_string().map_or("", String::as_str);
    let encoding = match kind.trim_start_matches(['<', '>', '|', '=']) {
        "f2" => Encoding::Float16,
        "f4" => Encoding::Float32,
        "f8" => Encoding::Float64,
        "i1" => Encoding::Int8,
        "i2" => Encoding::Int16,
        "i4" => Encoding::Int32,
        "i8" => Encoding::Int64,
        "u1" | "b1" => Encoding::Uint8,
        "u2" => Encoding::Uint16,
        "u4" => Encoding::Uint32,
        "u8" => Encoding::Uint64,
        _ => refuse!(
            path,
            "holds the type {}: save real floats of up to 64 bits, integers or booleans",
            header.type_descriptor
        ),
    };
    let axes: Vec<usize> =
        header.shape.iter().copied().filter(|&length| length != 1 || header.shape.len() <= 2).collect();
    let shape = match axes[..] {
        [nz] => (nz, 1),
        [nz, nx] => (nz, nx),
        _ => refuse!(path, "has the shape {:?}, and two dimensions (nz, nx) are needed", header.shape),
    };
    let order = if kind.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little };
    let fastest = if matches!(header.layout, Layout::Fortran) { Axis::Z } else { Axis::X };
    RawLayout { shape, encoding, order, fastest }.read(&mut input, offset)
}

pub(crate) fn write<T: WritableElement + Clone>(path: &Path, values: ArrayView2<T>) -> Result<(), Error> {
    write_atomically(path, |out| values.as_standard_layout().write_npy(out).map_err(std::io::Error::other))
}
