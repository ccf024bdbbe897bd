//! Two-dimensional arrays in any format.

use std::io::Write;
use std::path::Path;

use ndarray::{Array2, ShapeBuilder};

use crate::error::refuse;
use crate::file::{Input, checked_count};
use crate::{
    ByteOrder, Encoding, Error, Format, Geometry, Position, Trace, TraceReader, npy, rsf, write_atomically,
    write_traces,
};

/// Values on a regular grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// Of shape (nz, nx). In a file of traces, each trace is a column.
    pub values: Array2<f64>,
    /// `(dz, dx)` in metres. Of the formats that can be read, only RSF states it reliably.
    pub spacing: Option<(f64, f64)>,
    /// `(z, x)` of the first sample in metres, where the format states it.
    pub origin: Option<(f64, f64)>,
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
        let encoding = match word.trim_end_matches("be") {
            "f32" => Encoding::Float32,
            "f64" => Encoding::Float64,
            "i16" => Encoding::Int16,
            "i32" => Encoding::Int32,
            "u8" => Encoding::Uint8,
            "ibm" => Encoding::Ibm32,
            _ => {
                let known = "f32, f64, i16, i32, u8 or ibm, with \"be\" appended for big-endian";
                return Err(Error::Word { what: "the encoding", word: encoding.into(), known });
            }
        };
        let fastest = match fastest.to_lowercase().as_str() {
            "z" => Axis::Z,
            "x" => Axis::X,
            _ => return Err(Error::Word { what: "the fastest axis", word: fastest.into(), known: "z or x" }),
        };
        Ok(Self { shape, encoding, order, fastest })
    }

    /// Reads the array, which must fill the file from `offset` to its end.
    pub(crate) fn read(&self, input: &mut Input, offset: u64) -> Result<Array2<f64>, Error> {
        let (nz, nx) = self.shape;
        let (needed, held) = (
            checked_count(&input.path, nz as u64, nx as u64)? * self.encoding.bytes(),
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
        Self { values, spacing: None, origin: None }
    }

    /// Reads `.npy`, RSF, SEG-Y or SU, whichever the content is. The limit is 2^28 values.
    pub fn read(path: &Path) -> Result<Self, Error> {
        match Format::of(path)? {
            Format::Npy => npy::read(path).map(Self::new),
            Format::Rsf => rsf::read(path),
            Format::Spectra => refuse!(path, "holds frequency-domain data, not a model"),
            Format::Segy | Format::Su | Format::Raw => {
                let reader = TraceReader::open(path)?;
                let count = checked_count(path, reader.samples() as u64, reader.traces() as u64)?;
                if count > 4 * Input::open(path)?.length {
                    refuse!(path, "its traces differ too much in length to be padded to {} samples", reader.samples());
                }
                let mut values = Array2::zeros((reader.samples(), reader.traces()));
                for (trace, mut column) in reader.zip(values.columns_mut()) {
                    column.iter_mut().zip(trace?.samples).for_each(|(value, sample)| *value = sample);
                }
                Ok(Self::new(values))
            }
        }
    }

    /// Reads a file without a header.
    pub fn read_raw(path: &Path, layout: RawLayout) -> Result<Self, Error> {
        layout.read(&mut Input::open(path)?, 0).map(Self::new)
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
            Format::Segy | Format::Su => {
                let ((dz, dx), (_, left)) = (self.spacing.unwrap_or((1.0, 1.0)), self.origin.unwrap_or_default());
                // By custom, depth sections keep millimetres where records keep microseconds, if they fit.
                let interval = Some(dz * 1e-3).filter(|interval| (1e-6..0.065535).contains(interval)).unwrap_or(1e-3);
                let traces = self.values.columns().into_iter().enumerate().map(|(k, column)| {
                    let at = Position { x: left + k as f64 * dx, ..Position::default() };
                    Trace::new(Geometry::new(at, at), (interval * 1e6).round() * 1e-6, column.to_vec())
                });
                write_traces(path, traces.map(Ok))
            }
            Format::Raw | Format::Spectra => write_atomically(path, |out| self.write_raw(out)),
        }
    }

    pub(crate) fn write_raw(&self, out: &mut dyn Write) -> std::io::Result<()> {
        self.values.t().iter().try_for_each(|&value| out.write_all(&(value as f32).to_le_bytes()))
    }
}
