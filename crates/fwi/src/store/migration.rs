//! Brings what an earlier release stored up to date, once, as it is read. Nothing else in the crate knows of old versions.

use std::path::Path;

use fwi_survey::Request;
use num_complex::Complex64;
use serde_json::{Map, Value, json};

use super::inputs::{FORMAT, Inputs, MARK, RECORDS, START, digest, rounded};
use crate::config::{Given, Key};
use crate::error::Result;
use crate::folder::{CHECKPOINT, CONFIG, Folder, SUMMARY};
use crate::run::Work;
use crate::strategy::{Decisions, Problem, Visit};

/// The header of a checkpoint, and the numbers that follow it.
type Stored = (Map<String, Value>, Vec<f64>);

/// Keys that a release may not have written, each with the value that was then implied.
const IMPLIED: [(&str, &str); 3] =
    [("inversion.plain", "true"), ("inversion.validation", "false"), ("model.q", "\"none\"")];

/// Whether a header is of version 1 or 2. Version 3 is the first that holds decisions.
fn is_earlier(header: &Map<String, Value>) -> bool {
    !header.contains_key("decisions")
}

/// Whether a header is of version 3 or earlier, which counted the stages of one list in place of naming the next.
fn counts_stages(header: &Map<String, Value>) -> bool {
    !header.contains_key("earlier_q")
}

/// What a checkpoint holds of its inputs, in the terms of this release.
fn settings(header: &Map<String, Value>) -> Map<String, Value> {
    let mut inputs = header.get("inputs").and_then(Value::as_object).cloned().unwrap_or_default();
    // Offsets used to be measured along the line.
    if let Some(Value::String(range)) = inputs.get_mut("data.offsets").filter(|_| is_earlier(header)) {
        *range = format!("{{ along_line = {range} }}");
    }
    // A stated mu used to make the noise white. It also left dual AL without a rival, and so did any other selector.
    if counts_stages(header) {
        let differs = |name: &str, usual: &str| {
            inputs.get(name).and_then(Value::as_str).is_some_and(|value| !value.eq_ignore_ascii_case(usual))
        };
        let has_mu = differs("inversion.mu", "\"auto\"");
        let has_selector = differs("inversion.selector", "\"rwp\"");
        inputs.insert("inversion.noise_model".into(), json!(if has_mu { "\"white\"" } else { "\"estimated\"" }));
        // The start was taken on trust.
        inputs.insert("inversion.keep_start".into(), json!("true"));
        inputs.insert("inversion.contest".into(), json!((!has_mu && !has_selector).to_string()));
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
        "inversion.contest",
        "inversion.keep_start",
        "inversion.noise_model",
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

/// The files of an inversion in a folder that has no manifest, by the names that a release gave them.
///
/// A release left a user's file alone if it had the name of a start or of a table. So a file of such a name counts only if it was
/// written while the run lasted.
pub fn unlisted_files(folder: &Folder, problem: &Problem) -> Vec<String> {
    if folder.has_manifest() || !folder.join(CHECKPOINT).exists() {
        return Vec::new();
    }
    let modified = |name: &str| folder.join(name).metadata().and_then(|file| file.modified()).ok();
    let ended = modified(SUMMARY).max(modified(CHECKPOINT));
    let is_of_the_run = |name: &str| (modified(CONFIG)..=ended).contains(&modified(name));
    let parameters = problem.forward.earth.parameters.iter().map(|parameter| parameter.name);
    let models = Vec::from_iter(parameters.chain(["vp", "vs", "poisson", "density", "q"]));
    let is_ours = |name: &String| {
        let always = [CHECKPOINT, CONFIG, SUMMARY, "report.html", "criteria.csv", "traces.csv", "found_sea_floor.csv"];
        let tables = ["profile.csv", "section.csv", "dispersion.csv", "density.npy", "q.npy"];
        let is_cycle =
            |rest: &str| rest.strip_prefix("_cycle").and_then(|rest| rest.strip_suffix(".npy")?.parse::<u32>().ok());
        let is_result = |rest: &str| [".npy", ".png", "_std.npy"].contains(&rest) || is_cycle(rest).is_some();
        if tables.contains(&name.as_str()) || models.iter().any(|model| *name == format!("start_{model}.npy")) {
            return is_of_the_run(name);
        }
        always.contains(&name.as_str())
            || ["history.csv", "history-final.csv"].contains(&name.as_str())
            || models.iter().any(|model| name.strip_prefix(model).is_some_and(is_result))
    };
    let entries = std::fs::read_dir(folder.join(".")).into_iter().flatten().flatten();
    let files = entries.filter(|entry| entry.path().is_file());
    files.filter_map(|entry| entry.file_name().into_string().ok()).filter(is_ours).collect()
}

/// Reads a checkpoint as the newest version would hold it. There is none if its numbers do not match their digest.
pub fn read(path: &Path, problem: &Problem, inputs: &Inputs) -> Result<Option<Stored>> {
    let (mut header, mut values): Stored = FORMAT.read(path)?;
    if header.get("model_digest") != Some(&json!(digest(values.iter().copied()))) {
        return Ok(None);
    }
    let mut old = settings(&header);
    if is_earlier(&header) {
        for (name, value) in
            IMPLIED.into_iter().filter(|(name, value)| inputs.0.get(*name).is_some_and(|stated| stated == value))
        {
            old.entry(name).or_insert(json!(value));
        }
        // A start that is made from the same records may have got better.
        if ["model.vp", "model.vs"].iter().any(|name| {
            old.get(*name).and_then(Value::as_str).is_some_and(|stated| stated.eq_ignore_ascii_case("\"auto\""))
        }) {
            old.insert(START.into(), json!(inputs.0.get(START)));
        }
        // So may the choices that go with it.
        for choice in &problem.forward.config.stated.choices {
            if let Some(value) = inputs.0.get(&choice.key) {
                old.entry(&choice.key).or_insert(json!(value));
            }
        }
    }
    header.insert("inputs".into(), old.into());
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
        let earth = &problem.forward.earth;
        let floor = problem.forward.earth.first_floor();
        let models = values.chunks(earth.start.len());
        values = models.clone().chain(models.take(1)).flat_map(|model| model.iter().chain(floor)).copied().collect();
        header.extend([("decisions".into(), json!(Decisions::default())), ("has_rival".into(), json!(false))]);
    }
    Ok(if counts_stages(&header) { with_places(header, values, problem) } else { Some((header, values)) })
}

/// Names the stages that version 3 knew by their index among all that a run may need. There is nothing if an index is amiss.
fn with_places(mut header: Map<String, Value>, mut values: Vec<f64>, problem: &Problem) -> Option<Stored> {
    let places = Vec::from_iter(problem.schedule.places());
    let index = |value: &Value| usize::try_from(value.as_u64()?).ok().filter(|&index| index <= places.len());
    let done = index(header.get("stages_done")?)?;
    header.insert("next".into(), json!(places.get(done)));
    let decisions = header.get_mut("decisions")?.as_object_mut()?;
    if let Some(top) = decisions.get_mut("top").filter(|top| !top.is_null()) {
        *top = json!(places.get(index(top)?)?);
    }
    decisions.entry("property_strength").or_insert(json!(1.0));

    // That index also counted the stages that were struck out. Version 1 kept no visits, but a wavelet for each stage.
    let visits: Vec<Visit> = serde_json::from_value(header.get("visits")?.clone()).ok()?;
    let unvisited = header.get("wavelets")?.as_array()?.len().saturating_sub(visits.len());
    let visited = visits.chunk_by(|a, b| a.is_joint && a.cycle == b.cycle).count();
    header.insert("stages_done".into(), json!(unvisited + visited));

    // The model that conditioned the records was stored only if it was not the start.
    let earth = &problem.forward.earth;
    let earlier_q = header.remove("anchor").and_then(|anchor| anchor.get(1).cloned());
    if earlier_q.is_none() {
        let start = Vec::from_iter(earth.start.iter().chain(earth.first_floor()).copied());
        let after_first = start.len().min(values.len());
        values.splice(after_first..after_first, start);
    }
    // The estimate that followed was not stored. A run finds it again as it resumes.
    let earlier_q = earlier_q.unwrap_or(json!(earth.materials.first_q));
    header.extend([("q".into(), earlier_q.clone()), ("earlier_q".into(), earlier_q)]);
    Some((header, values))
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
    let acquisition = &problem.forward.acquisition;
    let frequencies = &problem.schedule.distinct;
    let Some(recorded) = &problem.data.recorded else { return Ok(digest([])) };
    let records = recorded.reread(&Request { repairs: false, ..Request::new(frequencies, &recorded.treatment) })?;
    let all = acquisition.subset(&Vec::from_iter(0..acquisition.survey.sources.len()), 0.0);
    let values =
        records.at(frequencies).into_iter().flat_map(|column| all.spread(|trace| column[trace], Complex64::ZERO));
    Ok(digest(values.flat_map(|value| [value.re, value.im]).map(rounded)))
}
