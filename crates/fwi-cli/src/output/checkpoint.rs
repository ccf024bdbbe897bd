//! The state of a run after a frequency: the model, and the history that the outputs are made from.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use fwi_io::Container;
use ndarray::Array3;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::job::Job;

const FORMAT: Container = Container { kind: "fwi-checkpoint", version: 1 };

/// One row of `history.csv`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    pub cycle: usize,
    pub frequency: f64,
    pub iteration: usize,
    pub factorizations: usize,
    pub seconds: f64,
    pub mu: f64,
    pub sigma_min: f64,
    pub sigma_max: f64,
    pub misfit: f64,
    pub data_residual: f64,
    pub rme_vp: Option<f64>,
    pub rme_vs: Option<f64>,
    pub rme_m: Option<f64>,
}

/// One source's data at the latest frequency, as (real, imaginary) at each live receiver.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Gather {
    pub frequency: f64,
    pub source_x: f64,
    pub observed: Vec<[f64; 2]>,
    pub predicted: Vec<[f64; 2]>,
    pub residual: Vec<[f64; 2]>,
}

/// What a result depends on, by name: the text of each setting, and a digest of each array.
///
/// Paths are not among them, so a run can be moved. A name that only a later release knows is not compared.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Inputs(BTreeMap<String, String>);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    pub inputs: Inputs,
    pub stages_done: usize,
    pub factorizations: usize,
    pub seconds: f64,
    pub phases: BTreeMap<String, f64>,
    pub history: Vec<Row>,
    /// The selector's (iteration, mu, phi) at the first frequency.
    pub criteria: Vec<(usize, f64, f64)>,
    /// (frequency, real, imaginary) of each stage.
    pub wavelets: Vec<(f64, f64, f64)>,
    pub gather: Gather,
    pub model_digest: String,
}

fn digest(values: impl IntoIterator<Item = f64>) -> String {
    let hash = values.into_iter().fold(Sha256::new(), |hash, value| hash.chain_update(value.to_le_bytes()));
    format!("{:x}", hash.finalize())
}

impl Inputs {
    pub fn of(job: &Job) -> Self {
        let (earth, acquisition) = (&job.earth, &job.acquisition);
        let stations = acquisition
            .survey
            .sources
            .iter()
            .chain(&acquisition.survey.receivers)
            .flat_map(|station| [station.x, station.z]);
        let records = job.recorded.iter().flatten().flatten().flat_map(|value| [value.re, value.im]);
        let wavelet = job
            .signature
            .iter()
            .flat_map(|signature| job.frequencies.iter().map(|&hertz| signature.spectrum(hertz, 0.0)));
        // Sines and exponentials differ in their last bits from one machine to the next.
        let rounded = |value: f64| f64::from(value as f32);
        let arrays = [
            ("the starting model", digest(earth.start.iter().copied())),
            ("the reference model", digest(earth.reference.iter().flatten().copied())),
            ("the density or Q", digest(earth.given_properties())),
            ("the fixed cells", digest(earth.fixed.iter().map(|&fixed| fixed.into()))),
            ("the geometry", digest(stations.chain(acquisition.live.iter().map(|&live| live.into())))),
            ("the records", digest(records.map(rounded))),
            ("the wavelet", digest(wavelet.flat_map(|value| [value.re, value.im]).map(rounded))),
        ];
        Self(arrays.map(|(name, digest)| (name.to_owned(), digest)).into_iter().chain(job.config.settings()).collect())
    }
}

impl Checkpoint {
    pub fn new(inputs: Inputs) -> Self {
        Self { inputs, ..Self::default() }
    }

    pub fn write(&mut self, path: &Path, model: &[f64]) -> Result<()> {
        self.model_digest = digest(model.iter().copied());
        Ok(FORMAT.write(path, self, model)?)
    }

    /// Reads a checkpoint that belongs to these inputs.
    pub fn read(path: &Path, job: &Job, inputs: &Inputs) -> Result<(Self, Array3<f64>)> {
        let (checkpoint, values): (Self, _) = FORMAT.read(path)?;
        let changed = checkpoint
            .inputs
            .0
            .iter()
            .filter(|(name, old)| inputs.0.get(*name) != Some(old))
            .map(|(name, _)| name.as_str());
        if let changed @ [_, ..] = &changed.collect::<Vec<_>>()[..] {
            bail!(
                "cannot resume from {}: {} changed. Restore the inputs, or start again with --force",
                path.display(),
                changed.join(", ")
            );
        }
        let intact =
            checkpoint.model_digest == digest(values.iter().copied()) && checkpoint.stages_done <= job.schedule().len();
        let model = Array3::from_shape_vec(job.earth.start.dim(), values).ok().filter(|_| intact);
        Ok((checkpoint, model.with_context(|| format!("{} is damaged: start again with --force", path.display()))?))
    }
}
