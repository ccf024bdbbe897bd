//! Models and records, between files and arrays.

use std::path::PathBuf;

use fwi::Existing;
use fwi::io::{Component, Encoding, Geometry, HeaderLayout, Model, Position, RawLayout, Spectra, Trace, TraceReader};
use fwi::ndarray::{Array1, Array2, ArrayView1, aview1};
use fwi::num_complex::Complex64;
use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::worker::Threads;

/// A component crosses as its place in this list.
const COMPONENTS: [Component; 8] = {
    use Component::*;
    [Unspecified, Pressure, Vertical, Inline, Radial, Crossline, Dead, Auxiliary]
};
/// Headers cross as a table. Its columns are the source's x, y and z, the receiver's, and the component. Traces in time
/// go on with the shot, the channel, the delay, the interval or NaN, and whether the coordinates are angles.
const GEOMETRY: usize = 7;
const HEADER: usize = GEOMETRY + 5;

type Matrix<'py, T = f64> = Bound<'py, PyArray2<T>>;

/// The headers and the samples.
#[derive(FromPyObject, IntoPyObject)]
pub struct TraceArrays<'py>(Matrix<'py>, Matrix<'py>);

/// The frequencies, the damping, the headers and the values.
#[derive(FromPyObject, IntoPyObject)]
pub struct SpectraArrays<'py>(Vec<f64>, f64, Matrix<'py>, Matrix<'py, Complex64>);

fn row_of(Geometry { source: from, receiver: to, component, .. }: &Geometry) -> [f64; GEOMETRY] {
    let code = COMPONENTS.iter().position(|known| known == component).unwrap_or(0);
    [from.x, from.y, from.z, to.x, to.y, to.z, code as f64]
}

fn geometry_of(row: ArrayView1<f64>) -> Geometry {
    let [source, receiver] = [0, 3].map(|k| Position { x: row[k], y: row[k + 1], z: row[k + 2] });
    let mut geometry = Geometry::new(source, receiver);
    geometry.component = COMPONENTS.get(row[6] as usize).copied().unwrap_or(Component::Unspecified);
    geometry
}

fn check_shape(headers: &Matrix, rows: usize, columns: usize) -> Result<()> {
    let shape = headers.readonly().as_array().dim();
    (shape == (rows, columns))
        .then_some(())
        .ok_or_else(|| Error::input(format!("{rows} traces have headers of {shape:?}")))
}

/// The headers and the samples of some traces. Short ones end in zeros.
pub fn tabulate(traces: impl IntoIterator<Item = Trace>) -> [Array2<f64>; 2] {
    let traces: Vec<Trace> = traces.into_iter().collect();
    let longest = traces.iter().map(|trace| trace.samples.len()).max().unwrap_or(0);
    let [mut headers, mut samples] = [HEADER, longest].map(|columns| Array2::zeros((traces.len(), columns)));
    for ((trace, mut header), mut row) in traces.into_iter().zip(headers.rows_mut()).zip(samples.rows_mut()) {
        let interval = trace.interval.unwrap_or(f64::NAN);
        let rest = [trace.record.into(), trace.channel.into(), trace.delay, interval, trace.geographic.into()];
        header.assign(&Array1::from_iter(row_of(&trace.geometry).into_iter().chain(rest)));
        row.slice_mut(fwi::ndarray::s![..trace.samples.len()]).assign(&aview1(&trace.samples));
    }
    [headers, samples]
}

impl<'py> TraceArrays<'py> {
    pub fn new(py: Python<'py>, [headers, samples]: [Array2<f64>; 2]) -> Self {
        Self(headers.into_pyarray(py), samples.into_pyarray(py))
    }

    pub fn traces(&self) -> Result<Vec<Trace>> {
        let borrowed = (self.0.readonly(), self.1.readonly());
        let (headers, samples) = (borrowed.0.as_array(), borrowed.1.as_array());
        check_shape(&self.0, samples.nrows(), HEADER)?;
        let trace = |(header, samples): (ArrayView1<f64>, ArrayView1<f64>)| {
            let [record, channel, delay, interval, geographic] = std::array::from_fn(|k| header[GEOMETRY + k]);
            let mut trace = Trace::new(geometry_of(header), interval, samples.to_vec());
            (trace.record, trace.channel, trace.delay) = (record as i32, channel as i32, delay);
            (trace.interval, trace.geographic) = (interval.is_finite().then_some(interval), geographic != 0.0);
            trace
        };
        Ok(headers.rows().into_iter().zip(samples.rows()).map(trace).collect())
    }
}

impl<'py> SpectraArrays<'py> {
    pub fn new(py: Python<'py>, spectra: Spectra) -> Self {
        let headers = Array2::from(spectra.traces.iter().map(row_of).collect::<Vec<_>>());
        Self(spectra.frequencies, spectra.damping, headers.into_pyarray(py), spectra.values.into_pyarray(py))
    }

    pub fn spectra(&self) -> Result<Spectra> {
        let Self(frequencies, damping, headers, values) = self;
        let values = values.readonly().as_array().as_standard_layout().into_owned();
        check_shape(headers, values.nrows(), GEOMETRY)?;
        let traces = headers.readonly().as_array().rows().into_iter().map(geometry_of).collect();
        Ok(Spectra::new(frequencies.clone(), *damping, traces, values))
    }
}

/// `(z, x)`, if the file says.
type Stated = Option<(f64, f64)>;

/// The values, the spacing and the origin. `raw` is the shape, the encoding and the fastest axis.
#[pyfunction]
pub fn read_model(
    py: Python<'_>,
    path: PathBuf,
    array: Option<String>,
    raw: Option<((usize, usize), String, String)>,
) -> Result<(Matrix<'_>, Stated, Stated, Stated)> {
    let model = Threads(1).run(py, move || {
        Ok(match (raw, array) {
            (Some((shape, encoding, fastest)), _) => {
                Model::read_raw(&path, RawLayout::parse(shape, &encoding, &fastest)?)
            }
            (None, Some(name)) => Model::read_array(&path, &name),
            (None, None) => Model::read(&path),
        }?)
    })?;
    Ok((model.values.into_pyarray(py), model.spacing, model.origin, model.origin_in_samples))
}

/// The traces, and what is in doubt about them.
#[pyfunction]
pub fn read_traces(py: Python<'_>, path: PathBuf, encoding: Option<String>) -> Result<(TraceArrays<'_>, Vec<String>)> {
    let (arrays, doubts) = Threads(1).run(py, move || {
        let mut fields = HeaderLayout::default();
        fields.encoding = encoding.as_deref().map(Encoding::parse).transpose()?;
        let mut reader = TraceReader::open_as(&path, fields)?;
        let traces = reader.by_ref().collect::<std::result::Result<Vec<_>, _>>()?;
        Ok((tabulate(traces), reader.doubts().iter().map(|doubt| format!("{}: {doubt}", path.display())).collect()))
    })?;
    Ok((TraceArrays::new(py, arrays), doubts))
}

#[pyfunction]
pub fn write_traces(py: Python, path: PathBuf, arrays: TraceArrays) -> Result<()> {
    let traces = arrays.traces()?;
    Threads(1).run(py, move || Ok(fwi::io::write_traces(&path, traces.into_iter().map(Ok))?))
}

#[pyfunction]
pub fn read_spectra(py: Python<'_>, path: PathBuf) -> Result<SpectraArrays<'_>> {
    Ok(SpectraArrays::new(py, Threads(1).run(py, move || Ok(Spectra::read(&path)?))?))
}

#[pyfunction]
pub fn write_spectra(py: Python, path: PathBuf, arrays: SpectraArrays) -> Result<()> {
    let spectra = arrays.spectra()?;
    Threads(1).run(py, move || Ok(spectra.write(&path)?))
}

/// What to do with the results that a folder holds already.
pub fn existing(force: bool) -> Existing {
    if force { Existing::Replace } else { Existing::Keep }
}
