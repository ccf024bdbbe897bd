//! A plan's start, with its pictures.

use std::path::PathBuf;
use std::sync::Arc;

use fwi::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::error::Result;
use crate::files::existing;
use crate::picks::FirstBreaks;

#[pyclass(frozen, module = "fwi._native")]
pub struct Start {
    plan: Arc<fwi::Plan>,
    /// The pictures and the report.
    #[pyo3(get)]
    files: Vec<(String, Vec<u8>)>,
    /// As JSON.
    #[pyo3(get)]
    site: String,
}

impl Start {
    pub fn of(plan: Arc<fwi::Plan>) -> Result<Self> {
        Ok(Self {
            files: fwi_report::start_files(&plan)?,
            site: crate::site::of(&plan, &plan.beginning()).to_string(),
            plan,
        })
    }
}

#[pymethods]
impl Start {
    fn first_breaks(&self, py: Python) -> Result<Option<FirstBreaks>> {
        py.detach(|| {
            self.plan.first_breaks().map(|breaks| FirstBreaks::of(self.plan.job(), breaks.clone())).transpose()
        })
    }

    /// A row of x, z, Vp and the count of rays for each sample below the surface.
    fn tomogram<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray2<f64>>> {
        Some(Array2::from(Vec::from_iter(self.plan.tomography()?.image().samples())).into_pyarray(py))
    }

    fn save(&self, py: Python, folder: PathBuf, force: bool) -> Result<()> {
        Ok(py.detach(|| self.plan.save_start(folder, existing(force), &self.files))?)
    }
}
