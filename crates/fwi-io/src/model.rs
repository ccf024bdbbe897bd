//! Two-dimensional arrays, and how a raw file holds one.

use std::io::Write;
use std::path::Path;

use ndarray::{Array2, ShapeBuilder};

use crate::error::refuse;
use crate::file::{Input, checked_count};
use crate::{ByteOrder, Encoding, Error, Memory};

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
        // The values are copied once, into rows.
        Memory::check(&input.path, 16.0 * nz as f64 * nx as f64)?;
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

    pub(crate) fn write_raw(&self, out: &mut dyn Write) -> std::io::Result<()> {
        self.values.t().iter().try_for_each(|&value| out.write_all(&(value as f32).to_le_bytes()))
    }
}
