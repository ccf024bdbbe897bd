//! The state of a run after a stage: the models, and the history that the outputs are made from.

use std::collections::BTreeMap;
use std::path::Path;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::inputs::{FORMAT, Inputs, digest};
use super::migration;
use crate::config::Key;
use crate::earth::QEstimate;
use crate::error::{Result, bail};
use crate::misfit::Basis;
use crate::run::{Iteration, Outcome, ShotFit, Work};
use crate::strategy::{Decisions, Place, Problem, Visit};

/// All of a checkpoint but its estimates. Those follow as numbers, each with its sea floor: the current one, the one that
/// the records were last conditioned by, the approved one, and any rival.
#[derive(Serialize, Deserialize)]
struct Header {
    inputs: Inputs,
    /// The stage to go on with, unless the run has ended.
    next: Option<Place>,
    stages_done: usize,
    factorizations: usize,
    seconds: f64,
    phases: BTreeMap<String, f64>,
    history: Vec<Iteration>,
    criteria: Vec<(usize, f64, f64)>,
    /// (frequency, real, imaginary) of each visit.
    wavelets: Vec<(f64, f64, f64)>,
    gather: ShotFit,
    model_digest: String,
    /// The estimate of Q that was in force when the records were last conditioned.
    earlier_q: QEstimate,
    /// The estimate that followed from that conditioning.
    q: QEstimate,
    visits: Vec<Visit>,
    /// The bytes that a process was given.
    budget: Option<f64>,
    work: Work,
    decisions: Decisions,
    has_rival: bool,
}

pub fn write(path: &Path, inputs: &Inputs, state: &Outcome) -> Result<()> {
    let estimates = [&state.estimate, &state.basis.estimate, &state.approved].into_iter().chain(&state.rival);
    let model = estimates.flat_map(|estimate| estimate.model.iter().chain(&estimate.floor));
    let model: Vec<f64> = model.copied().collect();
    let header = Header {
        inputs: inputs.clone(),
        next: state.next,
        stages_done: state.stages_done,
        factorizations: state.factorizations,
        seconds: state.seconds,
        phases: state.phases.clone(),
        history: state.history.clone(),
        visits: state.visits.clone(),
        budget: Some(state.budget),
        work: state.work,
        decisions: state.decisions,
        has_rival: state.rival.is_some(),
        criteria: state.criteria.clone(),
        wavelets: state.wavelets.iter().map(|&(hertz, value)| (hertz, value.re, value.im)).collect(),
        gather: state.shot.clone(),
        model_digest: digest(model.iter().copied()),
        earlier_q: state.basis.q,
        q: state.q,
    };
    Ok(FORMAT.write(path, &header, &model)?)
}

/// Reads a checkpoint of any version that belongs to these inputs.
pub fn read(path: &Path, problem: &Problem, inputs: &Inputs) -> Result<Outcome> {
    let damaged = || crate::error::Error::Input(format!("{} is damaged: start again with --force", path.display()));
    let (header, values) = migration::read(path, problem, inputs)?.ok_or_else(damaged)?;
    let header: Header = serde_json::from_value(header.into()).map_err(|_| damaged())?;
    let old = &header.inputs.0;
    let given = &problem.forward.config.given;
    // A default that only this release writes is no change. Nor is the budget of memory, which `config.toml` may state.
    let is_stated = |name: &&String| {
        name.split_once('.').is_some_and(|(section, key)| key != "memory" && !given.is_open(Key(section, key)))
    };
    let added = inputs.0.keys().filter(|name| !old.contains_key(*name)).filter(is_stated);
    let changed = old.keys().filter(|name| inputs.0.get(*name) != old.get(*name)).chain(added).map(String::as_str);
    if let changed @ [_, ..] = &changed.collect::<Vec<_>>()[..] {
        bail!(
            "cannot resume from {}: {} changed. Restore the inputs, or start again with --force",
            path.display(),
            changed.join(", ")
        );
    }
    let beginning = Outcome::new(problem);
    let first = &beginning.estimate;
    let length = first.model.len() + first.floor.len();
    let count = 3 + usize::from(header.has_rival);
    let is_in_schedule =
        [header.next, header.decisions.top].into_iter().flatten().all(|place| !problem.schedule.at(place).is_empty());
    if !is_in_schedule || values.len() != count * length {
        return Err(damaged());
    }
    let model = |index: usize| {
        let mut estimate = first.clone();
        let slots = estimate.model.iter_mut().chain(&mut estimate.floor);
        slots.zip(&values[index * length..][..length]).for_each(|(slot, stored)| *slot = *stored);
        estimate
    };
    let is_stated = problem.forward.config.inversion.memory.is_some();
    // What is free changes from hour to hour, and must not change the result. On a smaller machine it has to.
    let budget = header.budget.filter(|&bytes| !is_stated && fwi_io::Memory::shortage(bytes).is_none());
    Ok(Outcome {
        estimate: model(0),
        approved: model(2),
        rival: header.has_rival.then(|| model(3)),
        decisions: header.decisions,
        basis: Basis { estimate: model(1), q: header.earlier_q },
        q: header.q,
        next: header.next,
        stages_done: header.stages_done,
        stages_ahead: problem.policy().expected(header.next).count(),
        factorizations: header.factorizations,
        seconds: header.seconds,
        phases: header.phases,
        history: header.history,
        visits: header.visits,
        work: header.work,
        budget: budget.unwrap_or(beginning.budget),
        criteria: header.criteria,
        wavelets: header.wavelets.into_iter().map(|(hertz, re, im)| (hertz, Complex64::new(re, im))).collect(),
        shot: header.gather,
        ..beginning
    })
}
