//! The folder of an inversion.

use std::path::Path;

use fwi_io::Model;

use super::checkpoint::{self, CHECKPOINT, Inputs};
use super::summary;
use super::tables::Tables;
use crate::config::{INVERT, text};
use crate::data::Repair;
use crate::error::{Error, Result};
use crate::folder::{CONFIG, Existing, Folder, SUMMARY};
use crate::measures::poisson_ratio;
use crate::parts::Parameter;
use crate::plan::Plan;
use crate::run::{Observer, Outcome};

/// The file of the sea floor is not named as the table of `model.sea_floor` is likely to be, which may lie in the same folder.
const SEA_FLOOR: &str = "found_sea_floor.csv";
/// It follows the name of a velocity in that of the file with its error bars.
const DEVIATION: &str = "_std.npy";
/// The second name serves if another program keeps the first from being replaced.
const HISTORY: [&str; 2] = ["history.csv", "history-final.csv"];

/// Whether an inversion or its report writes a file of this name.
fn is_result(name: &str, plan: &Plan) -> bool {
    let of_model =
        |name: &str| ["vp", "vs", "poisson"].contains(&name) || plan.parameters().iter().any(|own| own.name == name);
    [CHECKPOINT, CONFIG, SUMMARY, "criteria.csv", "traces.csv", SEA_FLOOR, "report.html"].contains(&name)
        || HISTORY.contains(&name)
        || name.strip_suffix(".npy").or(name.strip_suffix(".png")).is_some_and(of_model)
        || name.strip_suffix(DEVIATION).is_some_and(of_model)
        || (name.split_once("_cycle").is_some_and(|(name, _)| name != "poisson" && of_model(name))
            && name.ends_with(".npy"))
}

/// The properties that this run writes, or that the one before it in the folder wrote. Other files of these names are the
/// user's.
fn derived_files(plan: &Plan, folder: &Folder) -> Vec<&'static str> {
    let earlier =
        std::fs::read_to_string(folder.join(CONFIG)).ok().and_then(|own| text::parse(&own).ok()).unwrap_or_default();
    let was = |key: &str, word: &str| {
        let value = earlier.get("model").and_then(|model| model.get(key));
        let says =
            |word| value.and_then(|value| value.as_str()).is_some_and(|own| own.trim().eq_ignore_ascii_case(word));
        says(word) || says(INVERT) || value.is_some_and(|value| value.get(INVERT).is_some())
    };
    let materials = &plan.forward().earth.materials;
    let files = [
        (materials.derives_density() || was("density", "gardner"), "density.npy"),
        (materials.estimates_q() || was("q", "estimate"), "q.npy"),
    ];
    files.into_iter().filter_map(|(is_written, name)| is_written.then_some(name)).collect()
}

/// The folder of an inversion, locked against other runs. As an [`Observer`] it saves a checkpoint after each stage.
pub struct Results<'a> {
    plan: &'a Plan,
    folder: Folder,
    inputs: Inputs,
    tables: Tables,
    saved: Outcome,
}

impl<'a> Results<'a> {
    /// Claims a folder, which is made if need be, and writes the plan's config into it.
    pub fn open(path: impl AsRef<Path>, plan: &'a Plan, existing: Existing) -> Result<Self> {
        let (folder, inputs) = (Folder::open(path.as_ref())?, Inputs::of(&plan.problem));
        let (path, tables) = (folder.join(CHECKPOINT), Tables::of(plan, &folder));
        let saved = if existing == Existing::Resume && path.exists() {
            checkpoint::read(&path, &plan.problem, &inputs)?
        } else {
            let advice = if path.exists() && !folder.join(SUMMARY).exists() {
                "add --resume to go on, or --force to start again"
            } else {
                "choose another --out, or add --force to replace the results"
            };
            let derived = derived_files(plan, &folder);
            let is_output = |name: &str| is_result(name, plan) || derived.contains(&name) || tables.has(name);
            folder.clear(is_output, &plan.forward().config.inputs, existing, advice)?;
            let beginning = plan.beginning();
            checkpoint::write(&path, &inputs, &beginning)?;
            beginning
        };
        let results = Self { plan, folder, inputs, tables, saved };
        if !results.folder.join(CONFIG).exists() || results.lacks_uncertainty() {
            let config = plan.resolved().moved_into(&results.folder.join("."), &plan.forward().config.inputs);
            results.folder.write(CONFIG, config.to_toml())?;
        }
        Ok(results)
    }

    /// Whether the plan asks for error bars, and the folder's summary does not hold them yet.
    fn lacks_uncertainty(&self) -> bool {
        let summary =
            || serde_json::from_slice::<serde_json::Value>(&std::fs::read(self.folder.join(SUMMARY)).ok()?).ok();
        self.plan.forward().config.inversion.has_uncertainty
            && summary().is_none_or(|own| own.get("resolution").is_none())
    }

    /// The state in the checkpoint, to [resume](Plan::resume) from.
    pub fn checkpoint(&self) -> &Outcome {
        &self.saved
    }

    /// Whether the folder holds the whole run already, with any error bars that the plan asks for.
    pub fn is_finished(&self) -> bool {
        self.saved.stages_done == self.saved.stages && self.folder.join(SUMMARY).exists() && !self.lacks_uncertainty()
    }

    /// Writes the model of the checkpoint, after a run that failed.
    pub fn abandon(self) -> Result<()> {
        self.write_model(&self.saved, "")
    }

    /// Writes the models and tables, then any `attachments` as (file name, content), and last of all the summary.
    pub fn finish(self, outcome: &Outcome, attachments: &[(String, Vec<u8>)]) -> Result<()> {
        let Self { plan, folder, .. } = &self;
        self.write_model(outcome, "")?;
        if let Some((vp, vs)) = outcome.parameter(Parameter::VP.name).zip(outcome.vs()) {
            Model::new(poisson_ratio(vp, vs)).write(&folder.join("poisson.npy"))?;
        }
        folder
            .write_table(HISTORY[0], &outcome.history)
            .or_else(|_| folder.write_table(HISTORY[1], &outcome.history))?;
        let criteria = outcome.criteria.iter().map(|(iteration, mu, phi)| format!("{iteration},{mu:e},{phi:e}\n"));
        folder.write("criteria.csv", criteria.fold("iteration,mu,phi\n".to_owned(), |text, row| text + &row))?;
        if let Some(assessment) = &outcome.assessment {
            for (name, values) in [("density", &assessment.density), ("q", &assessment.q)] {
                if let Some(values) = values.as_ref().filter(|_| outcome.parameter(name).is_none()) {
                    Model::new(values.clone()).write(&folder.join(&format!("{name}.npy")))?;
                }
            }
            if let Some(depths) = &assessment.sea_floor {
                let row = |(column, z): (usize, &f64)| {
                    format!("{},{z:.3}\n", plan.origin().1 + column as f64 * plan.grid().spacing().1)
                };
                let rows: String = depths.iter().enumerate().map(row).collect();
                folder.write(SEA_FLOOR, format!("x,z\n{rows}"))?;
            }
            write_repairs(folder, &assessment.repairs)?;
        }
        for name in plan.parameters().iter().map(|own| own.name) {
            if let Some(values) = outcome.uncertainty.as_ref().and_then(|own| own.deviation(name)) {
                Model::new(values.to_owned()).write(&folder.join(&format!("{name}{DEVIATION}")))?;
            }
        }
        self.tables.write(plan, outcome, folder)?;
        attachments.iter().try_for_each(|(name, content)| folder.write(name, content))?;
        folder.write(SUMMARY, format!("{:#}\n", summary(plan, outcome)))
    }

    /// Writes `{name}{suffix}.npy` for each parameter.
    fn write_model(&self, state: &Outcome, suffix: &str) -> Result<()> {
        for (name, layer) in self.plan.parameters().iter().map(|own| own.name).zip(state.model().outer_iter()) {
            Model::new(layer.to_owned()).write(&self.folder.join(&format!("{name}{suffix}.npy")))?;
        }
        Ok(())
    }
}

fn write_repairs(folder: &Folder, repairs: &[Repair]) -> Result<()> {
    let heading = ["file", "trace", "source_x", "receiver_x", "action", "fault", "size"].map(String::from);
    let row = |repair: &Repair| {
        let Repair { file, trace, source_x, receiver_x, finding } = repair;
        let [source_x, receiver_x] = [source_x, receiver_x].map(|metres| ((metres * 1e6).round() / 1e6).to_string());
        let size = (finding.size as f32).to_string();
        let (action, fault) = (finding.action.to_string(), finding.fault.name().into());
        [file.to_string(), trace.to_string(), source_x, receiver_x, action, fault, size]
    };
    folder.write_table("traces.csv", [heading].into_iter().chain(repairs.iter().map(row)))
}

impl Observer for Results<'_> {
    fn stage(&mut self, so_far: &Outcome) -> Result<(), Error> {
        let has_ended = self.plan.problem.schedule.begins_cycle(so_far.stages_done);
        if let Some(cycle) = so_far.visits.last().map(|visit| visit.cycle).filter(|_| has_ended) {
            self.write_model(so_far, &format!("_cycle{cycle}"))?;
        }
        checkpoint::write(&self.folder.join(CHECKPOINT), &self.inputs, so_far)?;
        self.saved = so_far.clone();
        // A spreadsheet may hold the table open. The checkpoint has it too, so the run goes on.
        self.folder.write_table(HISTORY[0], &so_far.history).or(Ok(()))
    }
}
