//! Reading and writing a model, in whichever format its file has.

use std::path::Path;

use ndarray::Array2;

use crate::error::refuse;
use crate::file::checked_count;
use crate::recognition::Opened;
use crate::{Error, Format, Memory, Model, RawLayout, TraceReader, npy, npz, rsf, segy, text_model, write_atomically};

impl Model {
    /// Reads NumPy, RSF, SEG-Y, SU, SEG-2 or text, whichever the content is. The limit is 2^28 values.
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::read_preferring(path, &[])
    }

    /// Likewise. Of an archive with several arrays, it takes the first of these names that there is.
    pub fn read_preferring(path: &Path, names: &[&str]) -> Result<Self, Error> {
        match Format::open(path)? {
            Opened::Other(Format::Npy, input) => npy::read(input).map(Self::new),
            Opened::Other(Format::Npz, input) => npy::read(npz::array(input, names, false)?).map(Self::new),
            Opened::Other(Format::Rsf, input) => rsf::read(input),
            Opened::Other(Format::Text, _) => text_model::read(path),
            Opened::Other(..) => refuse!(path, "holds frequency-domain data, not a model"),
            Opened::Traces(reader) => Self::of_traces(path, *reader),
        }
    }

    /// Reads the array of this name from a NumPy archive.
    pub fn read_array(path: &Path, name: &str) -> Result<Self, Error> {
        match Format::open(path)? {
            Opened::Other(Format::Npz, input) => npy::read(npz::array(input, &[name], true)?).map(Self::new),
            _ => refuse!(path, "is no NumPy archive, so it has no array {name:?}: leave the name out"),
        }
    }

    /// Makes a column of each trace that `reader` has from `path`.
    pub fn of_traces(path: &Path, mut reader: TraceReader) -> Result<Self, Error> {
        let (shape, (spacing, origin)) = ((reader.samples(), reader.traces()), reader.grid()?);
        let count = checked_count(path, shape.0 as u64, shape.1 as u64)?;
        Memory::check(path, 16.0 * count as f64)?;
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
}
