//! Brings what an earlier release stored up to date, once, as it is read. Nothing else in the crate knows of old versions.

use std::path::Path;

use num_complex::Complex64;
use serde_json::{Map, Value, json};

use super::checkpoint::{CHECKPOINT, FORMAT, Inputs, MARK, RECORDS, START, digest, rounded};
use crate::config::{Given, Key};
use crate::data::Request;
use crate::error::Result;
use crate::run::Work;
use crate::strategy::{Decisions, Problem};

/// The header of a checkpoint, and the numbers that follow it.
type Stored = (Map<String, Value>, Vec<f64>);

/// Keys that a release may not have written, each with the value that was then implied.
const IMPLIED: [(&str, &str); 3] =
    [("inversion.plain", "true"), ("inversion.validation", "false"), ("model.q", "\"none\"")];

/// Whether a release wrote this header. The newest version is the first that holds decisions.
fn is_earlier(header: &Map<String, Value>) -> bool {
    !header.contains_key("decisions")
}

/// What a checkpoint holds of its inputs, in the terms of this release.
fn settings(header: &Map<String, Value>) -> Map<String, Value> {
    let mut inputs = header.get("inputs").and_then(Value::as_object).cloned().unwrap_or_default();
    // Offsets used to be measured along the line.
    if let Some(Value::String(range)) = inputs.get_mut("data.offsets").filter(|_| is_earlier(header)) {
        *range = format!("{{ along_line = {range} }}");
    }
    inputs
}

/// The assignments with which a job goes on as the run in a folder began, where defaults or meanings have changed since.
pub fn earlier_defaults(folder: &Path, given: &Given) -> Result<Vec<String>> {
    let path = folder.join(CHECKPOINT);
    let header: Map<String, Value> = if path.exists() { FORMAT.read(&path)?.0 } else { return Ok(Vec::new()) };
    let mut inputs = settings(&header);
    for (name, value) in IMPLIED.iter().filter(|_| is_earlier(&header)) {
        inputs.entry(*name).or_insert(json!(value));
    }
    // These are the keys whose defaults have changed, or that were chosen from the records in another way.
    let kept = [
        "inversion.step_damping",
        "inversion.cycles",
        "inversion.band",
        "inversion.plain",
        "inversion.validation",
        "data.damping",
        "model.vs",
        "model.density",
        "model.q",
        "model.spacing",
        "model.origin",
        "model.shape",
        "model.fixed_above",
        "model.free_surface",
        "survey.line",
        "survey.point_sources",
        "model.vp_bounds",
        "model.vs_bounds",
    ];
    let is_open = |name: &str| name.split_once('.').is_some_and(|(section, key)| given.is_open(Key(section, key)));
    let has_frequencies = !is_open("inversion.cycles") || !is_open("inversion.band");
    let is_kept =
        |name: &&str| is_open(name) && !(has_frequencies && ["inversion.cycles", "inversion.band"].contains(name));
    let assignment = |name: &str| Some(format!("{name}={}", inputs.get(name)?.as_str()?));
    let range =
        given.keys.get("data").and_then(|data| data.get("offsets")).map(|range| format!("{{ along_line = {range} }}"));
    let offsets = range.filter(|range| inputs.get("data.offsets") == Some(&json!(range))).map(|_| "data.offsets");
    Ok(kept.into_iter().filter(is_kept).chain(offsets).filter_map(assignment).collect())
}

/// Reads a checkpoint as the newest version would hold it. There is none if its numbers do not match their digest.
pub fn read(path: &Path, problem: &Problem, inputs: &Inputs) -> Result<Option<Stored>> {
    let (mut header, mut values): Stored = FORMAT.read(path)?;
    if header.get("model_digest") != Some(&json!(digest(values.iter().copied()))) {
        return Ok(None);
    }
    if is_earlier(&header) {
        let mut old = settings(&header);
        for (name, value) in
            IMPLIED.into_iter().filter(|(name, value)| inputs.0.get(*name).is_some_and(|own| own == value))
        {
            old.entry(name).or_insert(json!(value));
        }
        // A start that is made from the same records may have got better.
        if ["model.vp", "model.vs"]
            .iter()
            .any(|name| old.get(*name).and_then(Value::as_str).is_some_and(|own| own.eq_ignore_ascii_case("\"auto\"")))
        {
            old.insert(START.into(), json!(inputs.0.get(START)));
        }
        // So may the choices that go with it.
        for choice in &problem.forward.config.stated.choices {
            if let Some(value) = inputs.0.get(&choice.key) {
                old.entry(&choice.key).or_insert(json!(value));
            }
        }
        header.insert("inputs".into(), old.into());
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
    if is_earlier(&header) {
        add_other_phase(&mut header);
        // Version 2 held no traces out, so its current model counts as approved. It had no sea floor between rows.
        let (earth, floor) = (&problem.forward.earth, problem.forward.earth.first_floor());
        let models = values.chunks(earth.start.len());
        values = models.clone().chain(models.take(1)).flat_map(|model| model.iter().chain(floor)).copied().collect();
        header.extend([("decisions".into(), json!(Decisions::default())), ("has_rival".into(), json!(false))]);
    }
    Ok(Some((header, values)))
}

/// Versions 1 and 2 timed the iterations of dual AL alone. The rest of their seconds become a phase of their own.
fn add_other_phase(header: &mut Map<String, Value>) {
    let seconds = header.get("seconds").and_then(Value::as_f64).unwrap_or(0.0);
    if let Some(Value::Object(phases)) = header.get_mut("phases") {
        let timed: f64 = phases.values().filter_map(Value::as_f64).sum();
        phases.insert("other".into(), json!(seconds - timed));
    }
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
