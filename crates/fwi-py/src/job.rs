//! A job, and what needs no plan: simulating and picking.

use std::path::PathBuf;
use std::sync::Arc;

use fwi::Field;
use fwi::io::Component;
use fwi::ndarray::Array2;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::files::{SpectraArrays, TraceArrays, existing, tabulate};
use crate::inversion::Plan;
use crate::picks::FirstBreaks;
use crate::worker::{Event, Relay, Threads};

const FIELDS: [Field; 11] = [
    Field::Vp,
    Field::Vs,
    Field::Density,
    Field::Q,
    Field::Epsilon,
    Field::Delta,
    Field::Fixed,
    Field::ReferenceVp,
    Field::ReferenceVs,
    Field::ReferenceDensity,
    Field::ReferenceQ,
];

/// Each method that adds to it returns another.
#[pyclass(frozen, module = "fwi._native")]
pub struct Job {
    job: fwi::Job,
    threads: Threads,
}

#[derive(IntoPyObject)]
pub enum Records<'py> {
    Traces(TraceArrays<'py>),
    Spectra(SpectraArrays<'py>),
    File(PathBuf),
}

enum Simulated {
    Traces([Array2<f64>; 2]),
    Spectra(fwi::io::Spectra),
    File(PathBuf),
}

impl Job {
    fn with(&self, change: impl FnOnce(fwi::Job) -> fwi::Job) -> Self {
        Self { job: change(self.job.clone()), ..*self }
    }
}

#[pymethods]
impl Job {
    /// Of a config, or of records alone, which may be added later. With None it has no keys.
    #[new]
    fn new(files: Option<Vec<PathBuf>>, threads: usize) -> Result<Self> {
        Ok(Self { job: files.map_or(Ok(fwi::Job::empty()), fwi::Job::open)?, threads: Threads(threads) })
    }

    /// `sections` is JSON.
    fn with_keys(&self, sections: &str) -> Result<Self> {
        let job = self.job.clone().with_keys(serde_json::from_str(sections).map_err(Error::input)?)?;
        Ok(Self { job, ..*self })
    }

    fn without(&self, section: &str, key: &str) -> Self {
        self.with(|job| job.without((section, key)))
    }

    fn with_array(&self, key: &str, values: PyReadonlyArray2<f64>) -> Result<Self> {
        let field = FIELDS.into_iter().find(|field| field.to_string() == key);
        let field = field.ok_or_else(|| Error::input(format!("{key} takes no array")))?;
        Ok(self.with(|job| job.with_array(field, values.as_array().as_standard_layout().into_owned())))
    }

    /// Adds records in place of the files of a key.
    fn with_traces(&self, key: &str, arrays: TraceArrays) -> Result<Self> {
        let traces = arrays.traces()?;
        Ok(self.with(|job| job.and_traces(component(key), traces)))
    }

    fn with_spectra(&self, key: &str, arrays: SpectraArrays) -> Result<Self> {
        let spectra = arrays.spectra()?;
        Ok(self.with(|job| job.and_spectra(component(key), spectra)))
    }

    /// `resumed` is the folder of a run that it is to go on with. `say` gets a line for each trial.
    fn plan(&self, resumed: Option<PathBuf>, say: &Bound<PyAny>) -> Result<Plan> {
        let job = self.job.clone();
        let mut latest = None;
        let watch = |event| {
            if let Event::Trial(trial) = event
                && latest.replace((trial.subject, trial.number)) != Some((trial.subject, trial.number))
            {
                say.call1((trial.to_string(),))?;
            }
            Ok(true)
        };
        let work =
            move |relay: &mut Relay<_>| Ok(resumed.iter().try_fold(job, fwi::Job::resuming)?.plan_with(relay)?);
        let plan = self.threads.watch(say.py(), work, watch)?;
        Ok(Plan { plan: Arc::new(plan), threads: self.threads })
    }

    /// The records, or their file if there is a folder. `watcher` gets the warnings, and then each step.
    fn simulate<'py>(&self, out: Option<PathBuf>, force: bool, watcher: &Bound<'py, PyAny>) -> Result<Records<'py>> {
        let (py, job) = (watcher.py(), self.job.clone());
        let simulation = self.threads.run(py, move || Ok(job.simulation()?))?;
        watcher.call_method1("warn", (simulation.warnings(),))?;
        let simulated = self.threads.watch(
            py,
            move |relay| {
                Ok(match out {
                    Some(folder) => Simulated::File(simulation.save(folder, existing(force), relay)?),
                    None if simulation.is_in_time() => Simulated::Traces(tabulate(simulation.gathers(relay)?)),
                    None => Simulated::Spectra(simulation.spectra(relay)?),
                })
            },
            |event| match event {
                Event::Step(step) => Ok(watcher.call_method1("step", (step,))?.is_truthy()?),
                Event::Stage(_) | Event::Trial(_) => Ok(true),
            },
        )?;
        Ok(match simulated {
            Simulated::Traces(arrays) => Records::Traces(TraceArrays::new(py, arrays)),
            Simulated::Spectra(spectra) => Records::Spectra(SpectraArrays::new(py, spectra)),
            Simulated::File(path) => Records::File(path),
        })
    }

    fn pick(&self, py: Python) -> Result<FirstBreaks> {
        let job = self.job.clone();
        self.threads.run(py, move || FirstBreaks::of(job.clone(), job.pick()?))
    }
}

fn component(key: &str) -> Option<Component> {
    match key {
        "data.vertical_files" => Some(Component::Vertical),
        "data.horizontal_files" => Some(Component::Inline),
        _ => None,
    }
}
