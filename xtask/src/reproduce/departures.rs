//! What each departure from the paper is worth, and the paper's other readings.

use anyhow::Result;

use super::cell::{Cell, Runner};
use super::{Outcome, pictures};
use crate::benchmark::Benchmark;
use crate::table::Table;

/// Smoothing by a Gaussian of one trace, along both axes, leaves this share of white noise's deviation.
const LEFT_BY_SMOOTHING: f64 = 0.282;

pub fn run(benchmark: &Benchmark, runner: &Runner) -> Result<Outcome> {
    let clean = |label: &str| Cell::on_equal_terms(format!("Clean, {label}"), benchmark, "rwp");
    let white =
        |label: &str, selector| Cell::on_equal_terms(format!("White, {label}"), benchmark, selector).with_noise(0.3);
    let coloured = |label: &str, selector| {
        let cell = Cell::on_equal_terms(format!("Coloured, {label}"), benchmark, selector);
        cell.with_noise(0.3).with("data.synthetic.correlation", 1.0)
    };
    let automatic = |cell: Cell| {
        cell.with("inversion.mu", "auto")
            .with("inversion.noise_model", "estimated")
            .with("inversion.mu_per_source", false)
    };
    let cells = [
        clean("without acceleration").with("inversion.anderson_depth", 0),
        clean("without W").with("inversion.fixed_weight", 1.0).with("inversion.weight_decay", 0.0),
        clean("without smoothing").with("inversion.smoothing", 0.0),
        clean("with the plain step").with("inversion.step_damping", 0.0).with("inversion.logarithmic_step", false),
        automatic(white("RWP, mu automatic", "rwp")),
        automatic(coloured("RWP, mu automatic", "rwp")),
        clean("the authors' mu").with_authors_mu(),
        white("the authors' mu", "rwp").with_authors_mu(),
        coloured("the authors' mu", "rwp").with_authors_mu(),
        white("RGCV with a sum", "rgcv-sum"),
        coloured("RGCV with a sum", "rgcv-sum"),
        coloured("scaled before smoothing, RWP", "rwp").with_noise(0.3 * LEFT_BY_SMOOTHING),
        coloured("along the receivers only, RWP", "rwp").with("data.synthetic.correlation", vec![0.0, 1.0]),
    ];
    let runs = runner.invert(&cells)?;
    let mut table = Table::new(&["Cell", "RME m (%)", "RME Vp (%)", "Mean mu / largest eigenvalue"]);
    for run in &runs {
        let errors = [run.last(|row| format!("{:.2}", row.rme_m)), run.last(|row| format!("{:.2}", row.rme_vp))];
        table.push([run.label.clone()].into_iter().chain(errors).chain([format!("{:.1e}", run.mean_mu())]));
    }
    let notes = "Each cell differs in one thing from dual AL in table1, noise or colored. Noise is at 30 %.".into();
    Ok(Outcome { notes, table, figures: vec![("vp".into(), pictures::models(benchmark, &runs, "vp")?)] })
}
