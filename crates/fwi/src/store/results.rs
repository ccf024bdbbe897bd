//! The folder of an inversion.

use std::path::Path;

use fwi_io::Model;
use fwi_survey::Repair;
use ndarray::Array2;

use super::inputs::Inputs;
use super::summary::summary;
use super::tables::{self, offer_model};
use super::{checkpoint, migration};
use crate::error::{Error, Result};
use crate::folder::{CHECKPOINT, CONFIG, Existing, Folder, SUMMARY, Writer};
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

const CRITERIA: &str = "criteria.csv";
const TRACES: &str = "traces.csv";

/// The files that an inversion and its report cannot do without. Any other is left out if the user has a file of its name.
fn needed_files(plan: &Plan) -> Vec<String> {
    let earth = &plan.forward().earth;
    let mut models = Vec::from_iter(plan.parameters().iter().map(|parameter| parameter.name));
    let mut names =
        Vec::from([CHECKPOINT, CONFIG, SUMMARY, CRITERIA, TRACES, HISTORY[0], "report.html"].map(String::from));
    names.extend(earth.floor.as_ref().map(|_| SEA_FLOOR.into()));
    if plan.forward().config.inversion.has_uncertainty {
        names.extend(models.iter().map(|model| format!("{model}{DEVIATION}")));
    }
    models.extend(plan.forward().config.model.solid().map(|_| "poisson"));
    models.extend(earth.materials.derives_density().then_some("density"));
    models.extend(earth.materials.estimates_q().then_some("q"));
    names.extend(models.iter().map(|model| format!("{model}.npy")));
    names
}

/// The folder of an inversion, locked against other runs. As an [`Observer`] it saves a checkpoint after each stage.
pub struct Results<'a> {
    plan: &'a Plan,
    folder: Folder,
    inputs: Inputs,

    saved: Outcome,
}

impl<'a> Results<'a> {
    /// Claims a folder, which is made if need be, and writes the plan's config into it.
    pub fn open(path: impl AsRef<Path>, plan: &'a Plan, existing: Existing) -> Result<Self> {
        let mut folder = Folder::open(path.as_ref(), Writer::Invert, &plan.forward().config.inputs)?;
        folder.adopt(migration::unlisted_files(&folder, &plan.problem));
        let inputs = Inputs::of(&plan.problem);
        let path = folder.join(CHECKPOINT);
        let needed = needed_files(plan);
        let saved = if existing == Existing::Resume && path.exists() {
            let saved = checkpoint::read(&path, &plan.problem, &inputs)?;
            // A run may well be resumed from its own config, and a spreadsheet may have saved the history again.
            let mut rewritten = needed.iter().filter(|&name| name != CONFIG && name != HISTORY[0]);
            rewritten.try_for_each(|name| folder.check(name))?;
            saved
        } else {
            let advice = if path.exists() && !folder.join(SUMMARY).exists() {
                "add --resume to go on, or --force to start again"
            } else {
                "choose another --out, or add --force to replace the results"
            };
            folder.clear(&needed, existing, advice)?;
            let beginning = plan.beginning();
            folder.write_with(CHECKPOINT, |path| checkpoint::write(path, &inputs, &beginning))?;
            beginning
        };
        let mut results = Self { plan, folder, inputs, saved };
        if !results.folder.join(CONFIG).exists() || results.lacks_uncertainty() {
            let config = plan.resolved().moved_into(&results.folder.join("."), &plan.forward().config.inputs);
            results.folder.offer(CONFIG, config.to_toml())?;
        }
        Ok(results)
    }

    /// Whether the plan asks for error bars, and the folder's summary does not hold them yet.
    fn lacks_uncertainty(&self) -> bool {
        let summary =
            || serde_json::from_slice::<serde_json::Value>(&std::fs::read(self.folder.join(SUMMARY)).ok()?).ok();
        self.plan.forward().config.inversion.has_uncertainty
            && summary().is_none_or(|written| written.get("resolution").is_none())
    }

    /// The state in the checkpoint, to [resume](Plan::resume) from.
    pub fn checkpoint(&self) -> &Outcome {
        &self.saved
    }

    /// Whether the folder holds the whole run already, with any error bars that the plan asks for.
    pub fn is_finished(&self) -> bool {
        self.saved.next.is_none() && self.folder.join(SUMMARY).exists() && !self.lacks_uncertainty()
    }

    /// Writes the model of the checkpoint, after a run that failed.
    pub fn abandon(mut self) -> Result<()> {
        write_models(&mut self.folder, self.plan, &self.saved)
    }

    /// Writes the models and tables, then any `attachments` as (file name, content), and last of all the summary.
    ///
    /// An attachment is left out if the user has a file of its name.
    pub fn finish(mut self, outcome: &Outcome, attachments: &[(String, Vec<u8>)]) -> Result<()> {
        let plan = self.plan;
        let folder = &mut self.folder;
        write_models(folder, plan, outcome)?;
        if let Some((vp, vs)) = outcome.parameter(Parameter::VP.name).zip(outcome.vs()) {
            write_model(folder, "poisson.npy", poisson_ratio(vp, vs))?;
        }
        folder
            .write_table(HISTORY[0], &outcome.history)
            .or_else(|_| folder.write_table(HISTORY[1], &outcome.history))?;
        let criteria = outcome.criteria.iter().map(|(iteration, mu, phi)| format!("{iteration},{mu:e},{phi:e}\n"));
        folder.write(CRITERIA, criteria.fold("iteration,mu,phi\n".to_owned(), |text, row| text + &row))?;
        if let Some(assessment) = &outcome.assessment {
            for (name, values) in [("density", &assessment.density), ("q", &assessment.q)] {
                if let Some(values) = values.as_ref().filter(|_| outcome.parameter(name).is_none()) {
                    write_model(folder, &format!("{name}.npy"), values.clone())?;
                }
            }
            if let Some(depths) = &assessment.sea_floor {
                let row = |(column, z): (usize, &f64)| {
                    format!("{},{z:.3}\n", plan.origin().1 + column as f64 * plan.grid().spacing().1)
                };
                let rows: String = depths.iter().enumerate().map(row).collect();
                folder.write(SEA_FLOOR, format!("x,z\n{rows}"))?;
            }
            assessment.seen.iter().try_for_each(|seen| offer_model(folder, "seen.npy", seen.share.view()))?;
            write_repairs(folder, &assessment.repairs)?;
        }
        for name in plan.parameters().iter().map(|parameter| parameter.name) {
            if let Some(values) = outcome.uncertainty.as_ref().and_then(|bars| bars.deviation(name)) {
                write_model(folder, &format!("{name}{DEVIATION}"), values.to_owned())?;
            }
        }
        tables::write(plan, outcome, folder)?;
        attachments.iter().try_for_each(|(name, content)| folder.offer(name, content))?;
        folder.write(SUMMARY, format!("{:#}\n", summary(plan, outcome)))
    }
}

fn write_model(folder: &mut Folder, name: &str, values: Array2<f64>) -> Result<()> {
    folder.write_with(name, |path| Model::new(values).write(path))
}

/// Writes a file for each parameter of a state.
fn write_models(folder: &mut Folder, plan: &Plan, state: &Outcome) -> Result<()> {
    for (parameter, layer) in plan.parameters().iter().zip(state.model().outer_iter()) {
        write_model(folder, &format!("{}.npy", parameter.name), layer.to_owned())?;
    }
    Ok(())
}

fn write_repairs(folder: &mut Folder, repairs: &[Repair]) -> Result<()> {
    let heading = ["file", "trace", "source_x", "receiver_x", "action", "fault", "size"].map(String::from);
    let row = |repair: &Repair| {
        let Repair { file, trace, source_x, receiver_x, finding, .. } = repair;
        let [source_x, receiver_x] = [source_x, receiver_x].map(|metres| ((metres * 1e6).round() / 1e6).to_string());
        let size = (finding.size as f32).to_string();
        let action = finding.action.to_string();
        let fault = finding.fault.name().into();
        [file.to_string(), trace.to_string(), source_x, receiver_x, action, fault, size]
    };
    folder.write_table(TRACES, [heading].into_iter().chain(repairs.iter().map(row)))
}

impl Observer for Results<'_> {
    fn stage(&mut self, so_far: &Outcome) -> Result<(), Error> {
        let has_ended = so_far.has_ended_cycle();
        if let Some(cycle) = so_far.visits.last().map(|visit| visit.cycle).filter(|_| has_ended) {
            for (parameter, layer) in self.plan.parameters().iter().zip(so_far.model().outer_iter()) {
                offer_model(&mut self.folder, &format!("{}_cycle{cycle}.npy", parameter.name), layer)?;
            }
        }
        self.folder.write_with(CHECKPOINT, |path| checkpoint::write(path, &self.inputs, so_far))?;
        self.saved = so_far.clone();
        // A spreadsheet may hold the table open. The checkpoint has it too, so the run goes on.
        self.folder.write_table(HISTORY[0], &so_far.history).or(Ok(()))
    }
}
