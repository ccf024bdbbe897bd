//! How a checkpoint knows the inputs that it belongs to.

use std::collections::BTreeMap;

use fwi_io::Container;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::strategy::Problem;

pub const FORMAT: Container = Container { kind: "fwi-checkpoint", version: 4 };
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
        let earth = &problem.forward.earth;
        let acquisition = &problem.forward.acquisition;
        let stations =
            acquisition.survey.sources.iter().chain(&acquisition.survey.receivers).flat_map(|at| [at.x, at.z]);
        let signature = &problem.data.wavelet.signature;
        let frequencies = &problem.schedule.distinct;
        let wavelet = signature.iter().flat_map(|known| frequencies.iter().map(|&hertz| known.spectrum(hertz, 0.0)));
        let stated_floor = earth.floor.iter().filter(|floor| floor.is_stated).flat_map(|floor| &floor.depths);
        let arrays = [
            (START, digest(earth.start.iter().copied())),
            ("the reference model", digest(earth.reference.iter().flatten().copied())),
            ("the density or Q", digest(earth.materials.given())),
            ("the fixed cells", digest(earth.fixed.iter().map(|&fixed| fixed.into()))),
            ("the topography", digest(earth.frame.relief().into_iter().flat_map(|relief| relief.depths()).copied())),
            ("the sea floor", digest(stated_floor.copied())),
            ("the geometry", digest(stations.chain(acquisition.live.iter().map(|&live| live.into())))),
            (RECORDS, format!("{MARK}{:x}", problem.data.records().map_or(0, |records| records.fingerprint))),
            ("the wavelet", digest(wavelet.flat_map(|value| [value.re, value.im]).map(rounded))),
        ];
        let arrays = arrays.map(|(name, digest)| (name.to_owned(), digest));
        Self(arrays.into_iter().chain(problem.resolved().settings()).collect())
    }
}
