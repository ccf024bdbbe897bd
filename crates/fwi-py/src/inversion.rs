//! A plan, its run, and what that leaves.

use std::path::PathBuf;
use std::sync::Arc;

use fwi::ndarray::Array2;
use fwi::{Existing, Observer, Outcome, Results};
use numpy::{PyArray2, PyArray3, ToPyArray};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::files::existing;
use crate::start::Start;
use crate::worker::{Event, Threads};

#[pyclass(frozen, module = "fwi._native")]
pub struct Plan {
    pub plan: Arc<fwi::Plan>,
    pub threads: Threads,
}

/// The bytes, the seconds, the warnings of a look at the records if that is quick, and a picture of the survey.
type Checked = (f64, f64, Option<Vec<String>>, Vec<u8>);

#[pymethods]
impl Plan {
    /// All that is no array, as JSON.
    fn about(&self) -> String {
        let plan = &self.plan;
        let choices: Vec<_> = plan.choices().iter().map(|made| [&made.key, &made.value, &made.reason]).collect();
        let about = json!({
            "facts": plan.facts(),
            "warnings": plan.warnings(),
            "choices": choices,
            "config": plan.to_toml(),
            "parameters": Vec::from_iter(plan.parameters().iter().map(|own| own.name)),
            "spacing": plan.grid().spacing(),
            "origin": plan.origin(),
            "surface": plan.surface().map(|relief| relief.depths()),
        });
        about.to_string()
    }

    fn start<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray3<f64>> {
        self.plan.start().to_pyarray(py)
    }

    fn start_alone(&self, py: Python) -> Result<Start> {
        let plan = self.plan.clone();
        self.threads.run(py, move || Start::of(plan))
    }

    fn check(&self, py: Python) -> Result<Checked> {
        let plan = self.plan.clone();
        self.threads.run(py, move || {
            let cost = plan.cost(1)?;
            plan.check(1)?;
            let warnings = cost.is_quick().then(|| plan.examine()).transpose()?;
            Ok((cost.bytes, cost.seconds, warnings, fwi_report::survey(&plan).png()?))
        })
    }

    /// `watcher.step` gets each step and returns whether to go on. `watcher.stage` gets the model after each frequency.
    fn run(&self, out: Option<PathBuf>, force: bool, resume: bool, watcher: &Bound<PyAny>) -> Result<Inversion> {
        let (py, plan) = (watcher.py(), self.plan.clone());
        self.threads.run(py, move || Ok(plan.check(1)?))?;
        // The caller holds the folder, so that it is free as soon as Ctrl-C is heard.
        let existing = if resume { Existing::Resume } else { existing(force) };
        let mut results = py.detach(|| out.map(|out| Results::open(out, &self.plan, existing)).transpose())?;
        let from = results.as_ref().map_or_else(|| self.plan.beginning(), |results| results.checkpoint().clone());
        let names = Vec::from_iter(self.plan.parameters().iter().map(|own| own.name));
        watcher.call_method1("stage", (from.model().to_pyarray(py), &names))?;

        let (plan, mut stages) = (self.plan.clone(), vec![from.clone()]);
        let watch = |event| match event {
            Event::Step(step) => Ok(watcher.call_method1("step", (step,))?.is_truthy()?),
            Event::Trial(_) => Ok(true),
            Event::Stage(so_far) => {
                py.detach(|| results.iter_mut().try_for_each(|results| results.stage(&so_far)))?;
                watcher.call_method1("stage", (so_far.model().to_pyarray(py), &names))?;
                stages.pop_if(|last| cycle(last).is_none() || cycle(last) == cycle(&so_far));
                stages.push(*so_far);
                Ok(true)
            }
        };
        let outcome = match self.threads.watch(py, move |relay| Ok(plan.resume(from, &(), relay)?), watch) {
            Ok(outcome) => outcome,
            Err(Error::Fwi(fwi::Error::Cancelled)) => stages[stages.len() - 1].clone(),
            Err(error @ Error::Fwi(fwi::Error::Failed(_))) => {
                results.map_or(Ok(()), Results::abandon)?;
                return Err(error);
            }
            Err(error) => return Err(error),
        };

        let plan = self.plan.clone();
        let inversion = self.threads.run(py, move || {
            let (began, mut outcome) = (std::time::Instant::now(), outcome);
            let files = fwi_report::files(&plan, &outcome)?;
            outcome.add_time("report", began.elapsed());
            Ok(Inversion { site: crate::site::of(&plan, &outcome), plan, stages, outcome, files })
        })?;
        py.detach(|| results.map_or(Ok(()), |results| inversion.close(results)))?;
        Ok(inversion)
    }
}

fn cycle(state: &Outcome) -> Option<usize> {
    state.visits.last().map(|visit| visit.cycle)
}

/// A run that has finished, or that its watcher stopped.
#[pyclass(frozen, module = "fwi._native")]
pub struct Inversion {
    plan: Arc<fwi::Plan>,
    /// The last state of each cycle.
    stages: Vec<Outcome>,
    outcome: Outcome,
    site: Value,
    /// The pictures and the report.
    #[pyo3(get)]
    files: Vec<(String, Vec<u8>)>,
}

impl Inversion {
    fn close(&self, results: Results) -> std::result::Result<(), fwi::Error> {
        if self.outcome.assessment.is_some() { results.finish(&self.outcome, &self.files) } else { results.abandon() }
    }
}

type Derived<'py> = Option<Bound<'py, PyArray2<f64>>>;

#[pymethods]
impl Inversion {
    /// The content of `summary.json`, with the history, the repairs and the site.
    fn about(&self) -> String {
        let repair = |repair: &fwi::Repair| {
            let fwi::Repair { file, trace, source_x, receiver_x, finding, .. } = repair;
            json!([**file, trace, source_x, receiver_x, finding.action.to_string(), finding.fault.name(), finding.size])
        };
        let repairs: Vec<Value> = self.outcome.assessment.iter().flat_map(|all| &all.repairs).map(repair).collect();
        let summary = fwi::summary(&self.plan, &self.outcome);
        json!({ "summary": summary, "history": self.outcome.history, "repairs": repairs, "site": self.site })
            .to_string()
    }

    /// The velocities, and the density and Q if the run found them.
    fn models<'py>(&self, py: Python<'py>) -> (Bound<'py, PyArray3<f64>>, Derived<'py>, Derived<'py>) {
        let assessment = self.outcome.assessment.as_ref();
        let array = |values: Option<&Array2<f64>>| values.map(|values| values.to_pyarray(py));
        let (density, q) = (assessment.and_then(|all| all.density.as_ref()), assessment.and_then(|all| all.q.as_ref()));
        (self.outcome.model().to_pyarray(py), array(density), array(q))
    }

    /// The standard deviation of the error of the velocity with this name, if the run has error bars.
    fn deviation<'py>(&self, py: Python<'py>, name: &str) -> Derived<'py> {
        Some(self.outcome.uncertainty.as_ref()?.deviation(name)?.to_pyarray(py))
    }

    /// How far the records decide each cell, unless the run was stopped.
    fn seen<'py>(&self, py: Python<'py>) -> Derived<'py> {
        Some(self.outcome.assessment.as_ref()?.seen.as_ref()?.share.to_pyarray(py))
    }

    fn save(&self, py: Python, folder: PathBuf, force: bool) -> Result<()> {
        Ok(py.detach(|| {
            let mut results = Results::open(folder, &self.plan, existing(force))?;
            self.stages.iter().try_for_each(|stage| results.stage(stage))?;
            self.close(results)
        })?)
    }
}
