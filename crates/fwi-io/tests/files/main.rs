//! The readers on files that we write, on files as others write them, and on damaged ones.

mod by_depth;
mod damage;
mod dialects;
mod models;
mod packed;
mod picks;
mod seg2;
mod sps;
mod tables;
mod text_gathers;
mod traces;

use std::path::PathBuf;

use fwi_io::*;
use ndarray::Array2;

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }
}

fn model() -> Model {
    Model::new(Array2::from_shape_fn((7, 5), |(i, j)| 1500.0 + 100.0 * i as f64 + j as f64))
}

fn traces() -> Vec<Trace> {
    let trace = |k: u8| {
        let (source, receiver) =
            (Position { x: 10.5, y: 6e6, z: 7.25 }, Position { x: 25.0 * f64::from(k), y: 6e6, z: 12.0 });
        let mut trace = Trace::new(
            Geometry::new(source, receiver),
            0.004,
            (0..257).map(|i| f64::from(i % 9 + i32::from(k))).collect(),
        );
        (trace.geometry.component, trace.delay) = (Component::Vertical, 0.02);
        trace
    };
    (0..4).map(trace).collect()
}

fn read_all(path: &std::path::Path) -> Result<Vec<Trace>, Error> {
    TraceReader::open(path)?.collect()
}

fn spectra() -> Spectra {
    let values = Array2::from_shape_fn((4, 2), |(i, j)| num_complex::Complex64::new(0.1 * i as f64, j as f64));
    Spectra::new(vec![3.0, 4.5], 0.5, traces().iter().map(|trace| trace.geometry).collect(), values)
}
