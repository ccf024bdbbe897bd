//! Tables 1 and 2: three methods by three selectors, then the algorithm as printed, the same with the authors' mu, and our defaults.

use anyhow::Result;
use fwi_report::plot::{Figure, Lines, Scale};
use ndarray::Array2;

use super::cell::{Cell, Row, Run, Runner, SELECTORS};
use super::{Outcome, pictures};
use crate::benchmark::{Benchmark, Physics, Size};
use crate::table::Table;

const METHODS: [(&str, &str); 3] = [("Reduced", "reduced"), ("Penalty", "penalty"), ("Dual AL", "dual-al")];

/// The paper's factorisations, errors in per cent and hours, in the order of the cells.
const PAPER_1: [(usize, &str, f64); 9] = [
    (385, "22.43", 4.22),
    (385, "22.30", 4.27),
    (385, "22.29", 4.29),
    (385, "14.98", 4.38),
    (385, "14.95", 4.38),
    (385, "14.96", 4.39),
    (23, "6.60", 0.86),
    (23, "6.47", 0.88),
    (23, "6.57", 0.92),
];
const PAPER_2: [(usize, &str, f64); 9] = [
    (380, "15.26 / 25.08", 10.55),
    (380, "13.48 / 22.88", 10.63),
    (380, "13.40 / 22.57", 10.63),
    (380, "15.53 / 25.06", 10.64),
    (380, "14.05 / 21.90", 10.68),
    (380, "14.15 / 22.05", 10.69),
    (38, "13.49 / 18.52", 3.04),
    (38, "13.42 / 18.02", 3.09),
    (38, "12.48 / 16.37", 3.12),
];

fn cells(benchmark: &Benchmark) -> Vec<Cell> {
    let mut cells = Vec::new();
    for (method, key) in METHODS {
        for (name, selector) in SELECTORS {
            let mut cell = Cell::on_equal_terms(format!("{method}, {name}"), benchmark, selector);
            if key != "dual-al" {
                cell = cell.with("inversion.method", key);
            }
            // The paper gives only the total of 385.
            if key != "dual-al" && (benchmark.physics, benchmark.size) == (Physics::Acoustic, Size::Full) {
                let lowest = [1.0, 1.5].map(|hertz| vec![toml::Value::from(hertz), 20.into()]);
                cell = cell.with("inversion.iterations", 15).with("inversion.iterations_at", lowest.to_vec());
            }
            cells.push(cell);
        }
    }
    let printed = Cell::on_equal_terms("Dual AL as printed, RWP", benchmark, "rwp").with("inversion.anderson_depth", 0);
    let printed = printed.with("inversion.fixed_weight", 1.0).with("inversion.logarithmic_step", false);
    let printed = ["weight_decay", "step_damping", "smoothing"]
        .iter()
        .fold(printed, |cell, key| cell.with(&format!("inversion.{key}"), 0.0));
    let mut as_in_their_code = printed.clone().with_authors_mu();
    as_in_their_code.label = "Dual AL as printed, the authors' mu".into();
    cells.extend([printed, as_in_their_code, Cell::new("Our defaults", benchmark)]);
    cells
}

pub fn run(benchmark: &Benchmark, runner: &Runner) -> Result<Outcome> {
    let (runs, elastic) = (runner.invert(&cells(benchmark))?, benchmark.physics == Physics::Elastic);
    let (ours, theirs) = if elastic {
        (["RME Vp (%)", "RME Vs (%)"], "Paper: RME Vp / Vs")
    } else {
        (["RME m (%)", "RME Vp (%)"], "Paper: RME")
    };
    let mut table = Table::new(&[
        "Cell",
        "Factorisations",
        ours[0],
        ours[1],
        "Time (s)",
        "Paper: factorisations",
        theirs,
        "Paper: time (h)",
    ]);
    for (index, run) in runs.iter().enumerate() {
        let errors = |row: &Row| row.rme_vs.map_or([row.rme_m, row.rme_vp], |vs| [row.rme_vp, vs]);
        let [first, second] = [0, 1].map(|k| run.last(|row| format!("{:.2}", errors(row)[k])));
        let ours = [
            run.label.clone(),
            run.last(|row| row.factorizations.to_string()),
            first,
            second,
            run.last(|row| format!("{:.0}", row.seconds)),
        ];
        let paper = if elastic { PAPER_2 } else { PAPER_1 }
            .get(index)
            .map(|(count, error, hours)| [count.to_string(), (*error).into(), format!("{hours:.2}")]);
        table.push(ours.into_iter().chain(paper.unwrap_or_default()));
    }

    let (layers, x) = if elastic { (&["vp", "vs"][..], 6200.0) } else { (&["vp"][..], 15e3) };
    let (mut figures, mut profiles) = (Vec::new(), Figure::new(3));
    for layer in layers {
        figures.push((layer.to_string(), pictures::models(benchmark, &runs, layer)?));
        for method in runs[..9].chunks(3) {
            profiles.push(pictures::profile(benchmark, method, layer, x)?);
        }
    }
    figures.extend([("profiles".into(), profiles), ("histories".into(), histories(&runs[..9], elastic))]);
    if elastic {
        figures.push(("poisson".into(), poisson(benchmark, &runs)?));
    } else {
        for (index, (_, selector)) in SELECTORS.iter().enumerate() {
            figures.push((
                format!("cycles-{selector}"),
                cycles(benchmark, [0, 3, 6].map(|method| &runs[method + index]))?,
            ));
        }
    }
    let caveat = if elastic {
        "neither its elastic model nor its start, so the errors are not comparable one to one"
    } else {
        "neither its start nor whether its error is on m or on Vp"
    };
    let notes = format!(
        "Times are on {} threads, and the paper's on 56 cores. The paper gives {caveat}.",
        rayon::current_num_threads()
    );
    Ok(Outcome { notes, table, figures })
}

fn histories(runs: &[Run], elastic: bool) -> Figure {
    type Column = fn(&Row) -> Option<f64>;
    let quantities: [(&str, bool, Column); 4] = [
        ("RME of Vp (%)", false, |row| Some(row.rme_vp)),
        if elastic {
            ("RME of Vs (%)", false, |row| row.rme_vs)
        } else {
            ("RME of m (%)", false, |row| Some(row.rme_m))
        },
        ("data residual / records", true, |row| Some(row.data_residual)),
        ("mu / largest eigenvalue", true, |row| Some(row.mu / row.sigma_max)),
    ];
    let mut figure = Figure::new(3);
    for (label, logarithmic, value) in quantities {
        for ((method, _), runs) in METHODS.iter().zip(runs.chunks(3)) {
            figure.push(pictures::histories(
                Lines::new(*method, "iteration", label).logarithmic(false, logarithmic),
                runs,
                |k, row| Some((k, value(row)?)),
            ));
        }
    }
    figure
}

/// A row for each cycle, a column for each method.
fn cycles(benchmark: &Benchmark, runs: [&Run; 3]) -> Result<Figure> {
    let (scale, mut figure) = (Scale::covering(benchmark.dataset.array("true_vp")), Figure::new(3));
    let finished = |run: &Run| run.history.last().map_or(0, |row| row.cycle - usize::from(run.diverged));
    for cycle in 1..=runs.map(finished).into_iter().max().unwrap_or(0) {
        for run in runs {
            let name = if cycle <= finished(run) { format!("vp_cycle{cycle}") } else { "vp".into() };
            figure.push(pictures::section(
                benchmark,
                format!("{}, cycle {cycle}", run.label),
                &run.model(&name)?,
                scale,
            ));
        }
    }
    Ok(figure)
}

fn poisson(benchmark: &Benchmark, runs: &[Run]) -> Result<Figure> {
    let ratio = |vp: &Array2<f64>, vs: &Array2<f64>| fwi::poisson_ratio(vp.view(), vs.view());
    let truth = ratio(benchmark.dataset.array("true_vp"), benchmark.dataset.array("true_vs"));
    let panel = |title: &str, values: &Array2<f64>| {
        pictures::section(benchmark, title, values, Scale::Between(0.1, 0.35)).unit("")
    };
    let mut figure = Figure::new(3);
    for run in runs {
        figure.push(panel(&run.label, &ratio(&run.model("vp")?, &run.model("vs")?)));
    }
    figure.push(panel("true", &truth));
    Ok(figure)
}
