//! The files of a finished inversion.

use anyhow::Result;
use fwi_io::Model;
use ndarray::{Array2, ArrayView3, Axis, Zip};
use serde_json::json;

use super::{Checkpoint, Folder, SUMMARY, pictures, report};
use crate::job::Job;

/// The relative model error in per cent, of Vp, Vs and the physics' own parameters.
pub(super) fn errors(job: &Job, model: ArrayView3<f64>) -> [Option<f64>; 3] {
    let Some(reference) = &job.earth.reference else { return [None; 3] };
    let sums = |layer: usize| {
        Zip::from(model.index_axis(Axis(0), layer)).and(reference.index_axis(Axis(0), layer)).fold(
            [0.0; 4],
            |sums, &found, &exact| {
                let (m, exact_m) = (job.physics.parameter(found), job.physics.parameter(exact));
                let terms = [found - exact, exact, m - exact_m, exact_m];
                std::array::from_fn(|k| sums[k] + terms[k] * terms[k])
            },
        )
    };
    let layers: Vec<[f64; 4]> = (0..model.dim().0).map(sums).collect();
    let percent = |gap: f64, size: f64| 100.0 * (gap / size).sqrt();
    let of_velocity = |layer: usize| layers.get(layer).map(|sums| percent(sums[0], sums[1]));
    [
        of_velocity(0),
        of_velocity(1),
        Some(percent(layers.iter().map(|sums| sums[2]).sum(), layers.iter().map(|sums| sums[3]).sum())),
    ]
}

pub(super) fn poisson(model: ArrayView3<f64>) -> Array2<f64> {
    model.map_axis(Axis(0), |v| 0.5 * (v[0] * v[0] - 2.0 * v[1] * v[1]) / (v[0] * v[0] - v[1] * v[1]))
}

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
        Model::new(poisson(model)).write(&folder.join("poisson.npy"))?;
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

/// The most memory that this process has held, where the system tells.
pub fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB");
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}
