//! Two-dimensional arrays in any format.

use std::io::Write;
use std::path::Path;

use ndarray::{Array2, ShapeBuilder};

use crate::error::refuse;
use crate::file::{Input, checked_count};
use crate::format::Opened;
use crate::{ByteOrder, Encoding, Error, Format, TraceReader, npy, rsf, segy, text_model, unpack, write_atomically};

/// Values on a regular grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// Of shape (nz, nx). In a file of traces, each trace is a column.
    pub values: Array2<f64>,
    /// `(dz, dx)` in metres, where the file states it reliably.
    pub spacing: Option<(f64, f64)>,
    /// `(z, x)` of the first sample in metres, where the format states it.
    pub origin: Option<(f64, f64)>,
    /// The same in samples, where the file states an origin and a spacing but not their unit.
    pub origin_in_samples: Option<(f64, f64)>,
}

/// An axis of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// Depth.
    Z,
    /// Distance.
    X,
}

/// What a raw file does not say about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RawLayout {
    /// `(nz, nx)`.
    pub shape: (usize, usize),
    /// How a sample is stored.
    pub encoding: Encoding,
    /// The order of its bytes.
    pub order: ByteOrder,
    /// The axis along which neighbouring samples of the file lie.
    pub fastest: Axis,
}

impl RawLayout {
    /// Little-endian 32-bit floats, depth fastest: what most seismic programs write, and [`Model::write`] too.
    pub fn new(shape: (usize, usize)) -> Self {
        Self { shape, encoding: Encoding::Float32, order: ByteOrder::Little, fastest: Axis::Z }
    }

    /// A layout from the words that people type, in any letter case.
    ///
    /// `encoding` is `f32`, `f64`, `i16`, `i32`, `u8` or `ibm`, with `be` appended for big-endian. `fastest` is `z` or `x`.
    pub fn parse(shape: (usize, usize), encoding: &str, fastest: &str) -> Result<Self, Error> {
        let word = encoding.to_lowercase();
        let order = if word.ends_with("be") { ByteOrder::Big } else { ByteOrder::Little };
        let encoding = Encoding::parse(word.trim_end_matches("be"))?;
        let fastest = match fastest.to_lowercase().as_str() {
            "z" => Axis::Z,
            "x" => Axis::X,
            _ => return Err(Error::Word { what: "the fastest axis", word: fastest.into(), known: "z or x" }),
        };
        Ok(Self { shape, encoding, order, fastest })
    }

    /// Opens a file of these samples. If it has their size it is not unpacked, whatever its first bytes look like.
    pub(crate) fn open(&self, path: &Path) -> Result<Input, Error> {
        let bytes = self.encoding.bytes_of(checked_count(path, self.shape.0 as u64, self.shape.1 as u64)?);
        let plain = Input::open_plain(path)?;
        if plain.length == bytes { Ok(plain) } else { Input::open_within(path, bytes.max(1 << 20)) }
    }

    /// Reads the array, which must fill the file from `offset` to its end.
    pub(crate) fn read(&self, input: &mut Input, offset: u64) -> Result<Array2<f64>, Error> {
        let (nz, nx) = self.shape;
        let (needed, held) = (
            self.encoding.bytes_of(checked_count(&input.path, nz as u64, nx as u64)?),
            input.length.saturating_sub(offset),
        );
        if needed != held {
            refuse!(
                &input.path,
                "holds {held} bytes of samples, but {nz} x {nx} of {:?} need {needed}: it is cut short, or the shape or type is wrong",
                self.encoding
            );
        }
        let values = self.encoding.decode(self.order, &input.bytes(offset, needed)?);
        let array = Array2::from_shape_vec(self.shape.set_f(self.fastest == Axis::Z), values);
        Ok(array.map_err(|cause| Error::content(&input.path, cause))?.as_standard_layout().into_owned())
    }
}

impl Model {
    /// A model without spacing or origin.
    pub fn new(values: Array2<f64>) -> Self {
        Self { values, spacing: None, origin: None, origin_in_samples: None }
    }

    /// Reads NumPy, RSF, SEG-Y, SU, SEG-2 or text, whichever the content is. The limit is 2^28 values.
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::read_preferring(path, &[])
    }

    /// Likewise. Of an archive with several arrays, it takes the first of these names that there is.
    pub fn read_preferring(path: &Path, names: &[&str]) -> Result<Self, Error> {
        match Format::open(path)? {
            Opened::Other(Format::Npy, input) => npy::read(input).map(Self::new),
            Opened::Other(Format::Npz, input) => npy::read(unpack::array(input, names, false)?).map(Self::new),
            Opened::Other(Format::Rsf, input) => rsf::read(input),
            Opened::Other(Format::Text, _) => text_model::read(path),
            Opened::Other(..) => refuse!(path, "holds frequency-domain data, not a model"),
            Opened::Traces(reader) => Self::of_traces(path, *reader),
        }
    }

    /// Reads the array of this name from a NumPy archive.
    pub fn read_array(path: &Path, name: &str) -> Result<Self, Error> {
        match Format::open(path)? {
            Opened::Other(Format::Npz, input) => npy::read(unpack::array(input, &[name], true)?).map(Self::new),
            _ => refuse!(path, "is no NumPy archive, so it has no array {name:?}: leave the name out"),
        }
    }

    /// Makes a column of each trace that `reader` has from `path`.
    pub fn of_traces(path: &Path, mut reader: TraceReader) -> Result<Self, Error> {
        let (shape, (spacing, origin)) = ((reader.samples(), reader.traces()), reader.grid()?);
        let count = checked_count(path, shape.0 as u64, shape.1 as u64)?;
        let traces: Vec<Vec<f64>> = reader.map(|trace| Ok(trace?.samples)).collect::<Result<_, Error>>()?;
        if count > 4 * traces.iter().map(|trace| 60 + trace.len() as u64).sum::<u64>() {
            refuse!(path, "its traces differ too much in length to be padded to {} samples", shape.0);
        }
        let value =
            |(row, column): (usize, usize)| traces.get(column).and_then(|trace| trace.get(row)).copied().unwrap_or(0.0);
        Ok(Self { spacing, origin, ..Self::new(Array2::from_shape_fn(shape, value)) })
    }

    /// Reads a file without a header.
    pub fn read_raw(path: &Path, layout: RawLayout) -> Result<Self, Error> {
        layout.read(&mut layout.open(path)?, 0).map(Self::new)
    }

    /// Writes 32-bit floats in the format that the extension names; see [`Format::for_writing`].
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        self.write_as(path, false)
    }

    /// Like [`Self::write`], but `.npy` gets 64-bit floats if 32 would round a value.
    pub fn write_exactly(&self, path: &Path) -> Result<(), Error> {
        self.write_as(path, self.values.iter().any(|&value| f64::from(value as f32) != value && !value.is_nan()))
    }

    fn write_as(&self, path: &Path, wide: bool) -> Result<(), Error> {
        let format = Format::for_writing(path)?;
        if let Some(value) = self.values.iter().find(|value| value.is_finite() && !(**value as f32).is_finite())
            && !(wide && format == Format::Npy)
        {
            refuse!(path, "{value:e} does not fit in a 32-bit float");
        }
        match format {
            Format::Npy if wide => npy::write(path, self.values.view()),
            Format::Npy => npy::write(path, self.values.mapv(|value| value as f32).view()),
            Format::Rsf => rsf::write(path, self),
            Format::Segy | Format::Su => segy::write_section(path, self),
            _ => write_atomically(path, |out| self.write_raw(out)),
        }
    }

    pub(crate) fn write_raw(&self, out: &mut dyn Write) -> std::io::Result<()> {
        self.values.t().iter().try_for_each(|&value| out.write_all(&(value as f32).to_le_bytes()))
    }
}
