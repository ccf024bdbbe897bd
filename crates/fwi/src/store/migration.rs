//! Brings what an earlier release stored up to date, once, as it is read. Nothing else in the crate knows of old versions.

use std::path::Path;

use num_complex::Complex64;
use serde_json::{Map, Value, json};

use super::checkpoint::{CHECKPOINT, FORMAT, Inputs, MARK, RECORDS, digest, rounded};
use crate::config::{Given, Key};
use crate::data::Request;
use crate::error::Result;
use crate::run::Work;
use crate::strategy::{Decisions, Problem};

/// The header of a checkpoint, and the numbers that follow it.
type Stored = (Map<String, Value>, Vec<f64>);

/// The assignments with which a job goes on as the run in a folder began, where defaults have changed since.
pub fn earlier_defaults(folder: &Path, given: &Given) -> Result<Vec<String>> {
    let path = folder.join(CHECKPOINT);
    let header: Value = if path.exists() { FORMAT.read(&path)?.0 } else { return Ok(Vec::new()) };
    // Each key with the value that it had before there was such a key.
    let changed = [
        (Key("inversion", "step_damping"), None),
        (Key("inversion", "cycles"), None),
        (Key("inversion", "plain"), Some("true")),
        (Key("inversion", "validation"), Some("false")),
        (Key("data", "damping"), None),
    ];
    let is_open = |key: Key| given.is_open(key) && (key.1 != "cycles" || given.is_open(Key("inversion", "band")));
    let assignment = |(key, implied): (Key, Option<&str>)| {
        Some(format!("{key}={}", header["inputs"][key.to_string()].as_str().or(implied)?))
    };
    Ok(changed.into_iter().filter(|(key, _)| is_open(*key)).filter_map(assignment).collect())
}

/// Reads a checkpoint as the newest version would hold it. There is none if its numbers do not match their digest.
pub fn read(path: &Path, problem: &Problem, inputs: &Inputs) -> Result<Option<Stored>> {
    let (mut header, mut values): Stored = FORMAT.read(path)?;
    if header.get("model_digest") != Some(&json!(digest(values.iter().copied()))) {
        return Ok(None);
    }
    // Version 1 knew its records by their spectra, and kept no visits and no count of work.
    let records = header.get_mut("inputs").and_then(|inputs| inputs.get_mut(RECORDS));
    if let Some(old) = records.filter(|old| old.as_str().is_some_and(|old| !old.starts_with(MARK)))
        && *old == spectra_digest(problem)?
    {
        *old = json!(inputs.0.get(RECORDS));
    }
    header.entry("visits").or_insert(json!([]));
    header.entry("work").or_insert(json!(Work::default()));
    // Version 2 held no traces out, so its current model counts as approved. It had no sea floor between rows.
    if !header.contains_key("decisions") {
        let (earth, floor) = (&problem.forward.earth, problem.forward.earth.first_floor());
        let models = values.chunks(earth.start.len());
        values = models.clone().chain(models.take(1)).flat_map(|model| model.iter().chain(floor)).copied().collect();
        header.extend([("decisions".into(), json!(Decisions::default())), ("has_rival".into(), json!(false))]);
    }
    Ok(Some((header, values)))
}

/// Version 1's digest of the spectra as the files hold them, at each frequency and for each source and receiver.
fn spectra_digest(problem: &Problem) -> Result<String> {
    let (acquisition, frequencies) = (&problem.forward.acquisition, &problem.schedule.distinct);
    let Some(recorded) = &problem.data.recorded else { return Ok(digest([])) };
    let records = recorded.reread(&Request { repairs: false, ..Request::new(frequencies, &recorded.treatment) })?;
    let all = acquisition.subset(&Vec::from_iter(0..acquisition.survey.sources.len()), 0.0);
    let values =
        records.at(frequencies).into_iter().flat_map(|column| all.spread(|trace| column[trace], Complex64::ZERO));
    Ok(digest(values.flat_map(|value| [value.re, value.im]).map(rounded)))
}
