//! The state of a run after a stage: the models, and the history that the outputs are made from.

use std::collections::BTreeMap;
use std::path::Path;

use fwi_io::Container;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::migration;
use crate::config::Key;
use crate::earth::QEstimate;
use crate::error::{Result, bail};
use crate::misfit::Basis;
use crate::run::{Iteration, Outcome, ShotFit, Work};
use crate::strategy::{Decisions, Problem, Visit};

pub const CHECKPOINT: &str = "checkpoint.fwi";
pub const FORMAT: Container = Container { kind: "fwi-checkpoint", version: 3 };
/// The name of the start among the inputs.
pub const START: &str = "the starting model";
/// The name of the records among the inputs, and what their value begins with.
pub const RECORDS: &str = "the records";
pub const MARK: &str = "traces ";

/// What a result depends on, by name: the text of each setting, and a digest of each array.
///
/// Paths are not among them, so a run can be moved.
#[derive(Clone, Serialize, Deserialize)]
pub struct Inputs(pub BTreeMap<String, String>);

/// All of a checkpoint but its estimates. Those follow as numbers, each with its sea floor: the current one, that of any
/// basis, the approved one, and any rival.
#[derive(Serialize, Deserialize)]
struct Header {
    inputs: Inputs,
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
    /// The stage and the earlier Q with which the records were last conditioned, unless that was at the start.
    anchor: Option<(usize, QEstimate)>,
    visits: Vec<Visit>,
    /// The bytes that a process was given.
    budget: Option<f64>,
    work: Work,
    decisions: Decisions,
    has_rival: bool,
}

pub fn digest(values: impl IntoIterator<Item = f64>) -> String {
    let bytes: Vec<[u8; 8]> = values.into_iter().map(f64::to_le_bytes).collect();
    format!("{:x}", Sha256::digest(bytes.as_flattened()))
}

/// Sines and exponentials differ in their last bits from one machine to the next.
pub fn rounded(value: f64) -> f64 {
    f64::from(value as f32)
}

impl Inputs {
    pub fn of(problem: &Problem) -> Self {
        let (earth, acquisition) = (&problem.forward.earth, &problem.forward.acquisition);
        let stations =
            acquisition.survey.sources.iter().chain(&acquisition.survey.receivers).flat_map(|at| [at.x, at.z]);
        let (signature, frequencies) = (&problem.data.wavelet.signature, &problem.schedule.distinct);
        let wavelet = signature.iter().flat_map(|own| frequencies.iter().map(|&hertz| own.spectrum(hertz, 0.0)));
        let stated_floor = earth.floor.iter().filter(|floor| floor.is_stated).flat_map(|floor| &floor.depths);
        let arrays = [
            (START, digest(earth.start.iter().copied())),
            ("the reference model", digest(earth.reference.iter().flatten().copied())),
            ("the density or Q", digest(earth.materials.given())),
            ("the fixed cells", digest(earth.fixed.iter().map(|&fixed| fixed.into()))),
            ("the topography", digest(earth.relief().into_iter().flat_map(|relief| relief.depths()).copied())),
            ("the sea floor", digest(stated_floor.copied())),
            ("the geometry", digest(stations.chain(acquisition.live.iter().map(|&live| live.into())))),
            (RECORDS, format!("{MARK}{:x}", problem.data.records().map_or(0, |records| records.fingerprint))),
            ("the wavelet", digest(wavelet.flat_map(|value| [value.re, value.im]).map(rounded))),
        ];
        let arrays = arrays.map(|(name, digest)| (name.to_owned(), digest));
        Self(arrays.into_iter().chain(problem.resolved().settings()).collect())
    }
}

pub fn write(path: &Path, inputs: &Inputs, state: &Outcome) -> Result<()> {
    let anchor = Some(&state.basis).filter(|anchor| anchor.stage > 0);
    let estimates =
        [Some(&state.estimate), anchor.map(|own| &own.estimate), Some(&state.approved), state.rival.as_ref()];
    let model = estimates.into_iter().flatten().flat_map(|own| own.model.iter().chain(&own.floor));
    let model: Vec<f64> = model.copied().collect();
    let header = Header {
        inputs: inputs.clone(),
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
        anchor: anchor.map(|anchor| (anchor.stage, anchor.q)),
    };
    Ok(FORMAT.write(path, &header, &model)?)
}

/// Reads a checkpoint of any version that belongs to these inputs.
pub fn read(path: &Path, problem: &Problem, inputs: &Inputs) -> Result<Outcome> {
    let damaged = || crate::error::Error::Input(format!("{} is damaged: start again with --force", path.display()));
    let (header, values) = migration::read(path, problem, inputs)?.ok_or_else(damaged)?;
    let header: Header = serde_json::from_value(header.into()).map_err(|_| damaged())?;
    let (old, given) = (&header.inputs.0, &problem.forward.config.given);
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
    let (first, approved) = (&beginning.estimate, 1 + usize::from(header.anchor.is_some()));
    let (length, count) = (first.model.len() + first.floor.len(), approved + 1 + usize::from(header.has_rival));
    let is_in_schedule =
        header.stages_done <= beginning.stages && header.decisions.top.is_none_or(|top| top < beginning.stages);
    if !is_in_schedule || values.len() != count * length {
        return Err(damaged());
    }
    let model = |index: usize| {
        let mut estimate = first.clone();
        let own = estimate.model.iter_mut().chain(&mut estimate.floor);
        own.zip(&values[index * length..][..length]).for_each(|(own, stored)| *own = *stored);
        estimate
    };
    let is_stated = problem.forward.config.inversion.memory.is_some();
    // What is free changes from hour to hour, and must not change the result. On a smaller machine it has to.
    let budget = header.budget.filter(|&bytes| !is_stated && fwi_io::Memory::shortage(bytes).is_none());
    let basis = header.anchor.map(|(stage, q)| Basis { stage, estimate: model(1), q });
    Ok(Outcome {
        estimate: model(0),
        approved: model(approved),
        rival: header.has_rival.then(|| model(count - 1)),
        decisions: header.decisions,
        basis: basis.unwrap_or(beginning.basis),
        stages_done: header.stages_done,
        stages_ahead: problem.schedule.expected(header.stages_done).count(),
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
