//! First breaks, with their picture.

use std::path::PathBuf;

use fwi::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::error::Result;
use crate::files::existing;

#[pyclass(frozen, module = "fwi._native")]
pub struct FirstBreaks {
    /// The job whose records were picked. Its inputs are never replaced.
    job: fwi::Job,
    breaks: fwi::FirstBreaks,
    #[pyo3(get)]
    period: f64,
    #[pyo3(get)]
    warnings: Vec<String>,
    #[pyo3(get)]
    picture: Vec<u8>,
}

impl FirstBreaks {
    pub fn of(job: fwi::Job, breaks: fwi::FirstBreaks) -> Result<Self> {
        let picture = fwi_report::first_breaks(&breaks).png()?;
        Ok(Self { period: breaks.period, warnings: breaks.warnings.clone(), picture, breaks, job })
    }
}

#[pymethods]
impl FirstBreaks {
    /// A row for each trace: shot, channel, time, uncertainty, and the x and z of the source and of the receiver.
    fn table<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        let row = |trace: &fwi::Picked| {
            let (time, uncertainty) = trace.pick.map_or((f64::NAN, f64::NAN), |pick| (pick.time, pick.uncertainty));
            let (from, to) = (trace.pair.source, trace.pair.receiver);
            [trace.shot.into(), trace.channel.into(), time, uncertainty, from[0], from[1], to[0], to[1]]
        };
        Array2::from(self.breaks.traces.iter().map(row).collect::<Vec<_>>()).into_pyarray(py)
    }

    fn save(&self, py: Python, folder: PathBuf, force: bool) -> Result<()> {
        Ok(py.detach(|| {
            self.job.save_picks(&self.breaks, folder, existing(force), &[("picks.png".into(), self.picture.clone())])
        })?)
    }
}
