//! The state of a run after a stage: the models, and the history that the outputs are made from.

use std::collections::BTreeMap;
use std::path::Path;

use fwi_io::Container;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Result, bail};
use crate::plan::{Quality, Request, Setup};
use crate::run::{Anchor, Course};
use crate::{Iteration, Outcome, Plan, ShotFit, Visit, Work};

pub const CHECKPOINT: &str = "checkpoint.fwi";
const FORMAT: Container = Container { kind: "fwi-checkpoint", version: 3 };
/// The name of the records among the inputs, and what their value begins with from version 2.
const RECORDS: &str = "the records";
const MARK: &str = "traces ";

/// What a result depends on, by name: the text of each setting, and a digest of each array.
///
/// Paths are not among them, so a run can be moved. A name that only a later release knows is not compared.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Inputs(BTreeMap<String, String>);

#[derive(Serialize, Deserialize)]
struct Header {
    inputs: Inputs,
    stages_done: usize,
    factorizations: usize,
    seconds: f64,
    phases: BTreeMap<String, f64>,
    history: Vec<Iteration>,
    criteria: Vec<(usize, f64, f64)>,
    /// (frequency, real, imaginary) of each stage.
    wavelets: Vec<(f64, f64, f64)>,
    gather: ShotFit,
    model_digest: String,
    /// From version 2: the stage and the earlier Q with which the records were last matched, unless that was at the
    /// start. The model of that time then follows the current one.
    #[serde(default)]
    anchor: Option<(usize, Quality)>,
    #[serde(default)]
    visits: Vec<Visit>,
    /// The bytes that a process was given.
    #[serde(default)]
    budget: Option<f64>,
    #[serde(default)]
    work: Work,
    /// From version 3, as is the model that the held-out traces last approved. It follows the others.
    #[serde(default)]
    course: Option<Course>,
    /// Whether a rival of the climbs comes last.
    #[serde(default)]
    has_rival: bool,
    /// The depths of the sea floor that follow each model.
    #[serde(default)]
    floor_depths: usize,
}

fn digest(values: impl IntoIterator<Item = f64>) -> String {
    let hash = values.into_iter().fold(Sha256::new(), |hash, value| hash.chain_update(value.to_le_bytes()));
    format!("{:x}", hash.finalize())
}

/// Sines and exponentials differ in their last bits from one machine to the next.
fn rounded(value: f64) -> f64 {
    f64::from(value as f32)
}

/// Version 1 knew its records by their spectra as the files hold them, at each frequency and for each source and receiver.
fn spectra_digest(setup: &Setup) -> Result<String> {
    let records = setup.reread(&Request { mends: false, ..Request::new(&setup.frequencies, setup.damping) })?;
    let columns = records.iter().flat_map(|records| records.values.columns());
    let values = columns.flat_map(|column| setup.acquisition.spread(column.to_vec(), Complex64::ZERO));
    Ok(digest(values.flat_map(|value| [value.re, value.im]).map(rounded)))
}

impl Inputs {
    pub fn of(setup: &Setup) -> Self {
        let (earth, acquisition) = (&setup.earth, &setup.acquisition);
        let stations = acquisition
            .survey
            .sources
            .iter()
            .chain(&acquisition.survey.receivers)
            .flat_map(|station| [station.x, station.z]);
        let wavelet = setup
            .source
            .signature
            .iter()
            .flat_map(|signature| setup.frequencies.iter().map(|&hertz| signature.spectrum(hertz, 0.0)));
        let arrays = [
            ("the starting model", digest(earth.start.iter().copied())),
            ("the reference model", digest(earth.reference.iter().flatten().copied())),
            ("the density or Q", digest(earth.medium.given())),
            ("the fixed cells", digest(earth.fixed.iter().map(|&fixed| fixed.into()))),
            ("the topography", digest(earth.ground.iter().flat_map(|ground| ground.relief.depths()).copied())),
            (
                "the sea floor",
                digest(earth.floor.iter().filter(|floor| floor.is_stated).flat_map(|floor| &floor.depths).copied()),
            ),
            ("the geometry", digest(stations.chain(acquisition.live.iter().map(|&live| live.into())))),
            (RECORDS, format!("{MARK}{:x}", setup.records.as_ref().map_or(0, |records| records.fingerprint))),
            ("the wavelet", digest(wavelet.flat_map(|value| [value.re, value.im]).map(rounded))),
        ];
        Self(
            arrays
                .map(|(name, digest)| (name.to_owned(), digest))
                .into_iter()
                .chain(setup.resolved().settings())
                .collect(),
        )
    }
}

pub fn write(path: &Path, inputs: &Inputs, state: &Outcome) -> Result<()> {
    let anchor = Some(&state.anchor).filter(|anchor| anchor.stage > 0);
    let estimates = [&state.estimate]
        .into_iter()
        .chain(anchor.map(|anchor| &anchor.estimate))
        .chain([&state.approved])
        .chain(&state.rival);
    let model: Vec<f64> =
        estimates.flat_map(|estimate| estimate.model.iter().chain(&estimate.floor)).copied().collect();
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
        course: Some(state.course),
        has_rival: state.rival.is_some(),
        floor_depths: state.estimate.floor.len(),
        criteria: state.criteria.clone(),
        wavelets: state.wavelets.iter().map(|&(hertz, value)| (hertz, value.re, value.im)).collect(),
        gather: state.shot.clone(),
        model_digest: digest(model.iter().copied()),
        anchor: anchor.map(|anchor| (anchor.stage, anchor.quality)),
    };
    Ok(FORMAT.write(path, &header, &model)?)
}

/// The text of each setting of the run in a folder, by `section.key`. There are none if it holds no checkpoint.
pub fn settings(folder: &Path) -> Result<BTreeMap<String, String>> {
    let path = folder.join(CHECKPOINT);
    Ok(if path.exists() { FORMAT.read::<Header>(&path)?.0.inputs.0 } else { BTreeMap::new() })
}

/// Reads a checkpoint that belongs to these inputs.
pub fn read(path: &Path, plan: &Plan, inputs: &Inputs) -> Result<Outcome> {
    let (header, values): (Header, _) = FORMAT.read(path)?;
    let mut inputs = inputs.clone();
    if header.inputs.0.get(RECORDS).is_some_and(|old| !old.starts_with(MARK)) {
        inputs.0.insert(RECORDS.into(), spectra_digest(&plan.setup)?);
    }
    let changed =
        header.inputs.0.iter().filter(|(name, old)| inputs.0.get(*name) != Some(old)).map(|(name, _)| name.as_str());
    if let changed @ [_, ..] = &changed.collect::<Vec<_>>()[..] {
        bail!(
            "cannot resume from {}: {} changed. Restore the inputs, or start again with --force",
            path.display(),
            changed.join(", ")
        );
    }
    let beginning = plan.beginning();
    let intact = header.model_digest == digest(values.iter().copied())
        && header.stages_done <= beginning.stages
        && header.course.and_then(|course| course.top).is_none_or(|top| top < beginning.stages);
    let approved = 1 + usize::from(header.anchor.is_some());
    let (first, count) =
        (&beginning.estimate, approved + usize::from(header.course.is_some()) + usize::from(header.has_rival));
    let length = first.model.len() + header.floor_depths.min(first.floor.len());
    if !intact || values.len() != count * length || ![0, first.floor.len()].contains(&header.floor_depths) {
        bail!("{} is damaged: start again with --force", path.display());
    }
    let model = |index: usize| {
        let mut estimate = first.clone();
        let own = estimate.model.iter_mut().chain(&mut estimate.floor);
        own.zip(&values[index * length..][..length]).for_each(|(own, stored)| *own = *stored);
        estimate
    };
    let is_stated = plan.setup.config.inversion.memory.is_some();
    let anchor = header.anchor.map(|(stage, quality)| Anchor { stage, estimate: model(1), quality });
    Ok(Outcome {
        estimate: model(0),
        approved: model(if header.course.is_some() { approved } else { 0 }),
        rival: header.has_rival.then(|| model(count - 1)),
        course: header.course.unwrap_or_default(),
        anchor: anchor.unwrap_or(beginning.anchor),
        stages_done: header.stages_done,
        factorizations: header.factorizations,
        seconds: header.seconds,
        phases: header.phases,
        history: header.history,
        visits: header.visits,
        work: header.work,
        // What is free changes from hour to hour, and must not change the result. On a smaller machine it has to.
        budget: header
            .budget
            .filter(|&bytes| !is_stated && crate::memory::check(bytes).is_ok())
            .unwrap_or(beginning.budget),
        criteria: header.criteria,
        wavelets: header.wavelets.into_iter().map(|(hertz, re, im)| (hertz, Complex64::new(re, im))).collect(),
        shot: header.gather,
        ..beginning
    })
}
