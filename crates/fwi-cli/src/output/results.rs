//! The files of a finished inversion.

use anyhow::Result;
use fwi_io::Model;
use ndarray::{ArrayView3, Axis};
use serde_json::json;

use super::score::errors;
use super::{Checkpoint, Folder, SUMMARY, pictures, report};
use crate::job::Job;
use crate::measures::{peak_memory, poisson};

/// Writes `vp{suffix}.npy`, and `vs{suffix}.npy` if there is one.
pub fn write_model(folder: &Folder, model: ArrayView3<f64>, suffix: &str) -> Result<()> {
    for (name, layer) in ["vp", "vs"].iter().zip(model.outer_iter()) {
        Model::new(layer.to_owned()).write(&folder.join(&format!("{name}{suffix}.npy")))?;
    }
    Ok(())
}

pub(super) fn write_history(folder: &Folder, state: &Checkpoint) -> Result<()> {
    let mut table = csv::Writer::from_writer(Vec::new());
    state.history.iter().try_for_each(|row| table.serialize(row))?;
    folder.write("history.csv", table.into_inner()?)
}

/// `simulated` is the number of factorisations that made synthetic data.
pub fn write_results(
    job: &Job,
    folder: &Folder,
    state: &Checkpoint,
    model: ArrayView3<f64>,
    simulated: usize,
) -> Result<()> {
    write_model(folder, model, "")?;
    if job.config.model.is_elastic() {
        let [vp, vs] = [0, 1].map(|layer| model.index_axis(Axis(0), layer));
        Model::new(poisson(vp, vs)).write(&folder.join("poisson.npy"))?;
    }
    write_history(folder, state)?;
    let criteria = state.criteria.iter().map(|(iteration, mu, phi)| format!("{iteration},{mu:e},{phi:e}\n"));
    folder.write("criteria.csv", criteria.fold("iteration,mu,phi\n".to_owned(), |text, row| text + &row))?;
    let mut sections = Vec::new();
    for (name, figure) in pictures::models(job, model) {
        sections.push(figure.png()?);
        folder.write(&format!("{name}.png"), &sections[sections.len() - 1])?;
    }
    folder.write("report.html", report::html(job, state, model, &sections)?)?;

    let mut summary = json!({
        "version": 1,
        "factorizations": state.factorizations,
        "synthetic_factorizations": simulated,
        "iterations": state.history.len(),
        "seconds": state.seconds,
        "seconds_by_phase": state.phases,
        "peak_memory_bytes": peak_memory(),
        "reciprocity": job.acquisition.swapped,
        "warnings": job.warnings,
    });
    if job.earth.reference.is_some() {
        for (key, model) in [("rme_percent", model.view()), ("start_rme_percent", job.earth.start.view())] {
            let [vp, vs, m] = errors(job, model);
            summary[key] = json!({ "vp": vp, "vs": vs, "m": m });
        }
    }
    folder.write(SUMMARY, format!("{summary:#}\n"))
}
