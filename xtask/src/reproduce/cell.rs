//! One run of the `fwi` program, kept under a digest of its config, its model and the program itself.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use fwi_io::{Model, Spectra};
use indicatif::HumanDuration;
use ndarray::Array2;
use num_complex::Complex64;
use serde::Deserialize;
use toml::{Table, Value};

use super::authors;
use crate::benchmark::{Benchmark, Size, digest};

/// The selectors of the paper, as (its name, ours).
pub const SELECTORS: [(&str, &str); 3] = [("DP", "dp"), ("RGCV", "rgcv"), ("RWP", "rwp")];

/// As a fraction of the largest eigenvalue. Below it, single-precision solves would show.
const LOWEST_MU: f64 = 1e-7;

#[derive(Clone)]
pub struct Cell {
    pub label: String,
    config: Table,
}

impl Cell {
    /// The benchmark with our defaults.
    pub fn new(label: impl Into<String>, benchmark: &Benchmark) -> Self {
        let cell = Self { label: label.into(), config: benchmark.config.clone() };
        match benchmark.size {
            Size::Full => cell,
            Size::Quick => cell.with("inversion.iterations", 3),
            Size::Tiny => cell.with("inversion.iterations", 2),
        }
    }

    /// Dual AL on the paper's terms: no regulariser, and each source's mu left to the selector over a wide range.
    pub fn on_equal_terms(label: impl Into<String>, benchmark: &Benchmark, selector: &str) -> Self {
        let cell =
            Self::new(label, benchmark).with("inversion.selector", selector).with("inversion.regularization", "none");
        cell.with("inversion.mu_per_source", true)
            .with("inversion.mu", vec![LOWEST_MU, 1.0])
            .with("inversion.noise_model", "white")
            .with("inversion.step_damping", 0.02)
            .with("inversion.plain", true)
    }

    /// The authors' own rule for mu, in place of the selector and its range.
    pub fn with_authors_mu(self) -> Self {
        let cell = self.with("inversion.selector", authors::SELECTOR).with("inversion.mu_per_source", false);
        cell.with("inversion.mu", vec![LOWEST_MU, authors::HIGHEST_MU])
    }

    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        let (parents, key) = key.rsplit_once('.').expect("keys have a section");
        let table = parents.split('.').fold(&mut self.config, |table, parent| {
            table.entry(parent).or_insert_with(|| Table::new().into()).as_table_mut().expect("sections are tables")
        });
        table.insert(key.into(), value.into());
        self
    }

    pub fn with_noise(self, level: f64) -> Self {
        self.with("data.synthetic.noise", level)
    }

    /// The file that holds the model after the last cycle.
    fn last_cycle(&self) -> String {
        format!("vp_cycle{}.npy", self.config["inversion"].get("cycles").and_then(Value::as_array).map_or(1, Vec::len))
    }

    fn has_authors_mu(&self) -> bool {
        self.config["inversion"].get("selector").and_then(Value::as_str) == Some(authors::SELECTOR)
    }

    fn refactorizes(&self) -> bool {
        self.config["inversion"].get("method").is_some_and(|method| method.as_str() != Some("dual-al"))
    }
}

/// A row of `history.csv`.
#[derive(Deserialize)]
pub struct Row {
    pub cycle: usize,
    pub frequency: f64,
    pub iteration: usize,
    pub factorizations: usize,
    pub seconds: f64,
    pub mu: f64,
    pub sigma_max: f64,
    pub data_residual: f64,
    pub rme_vp: f64,
    pub rme_vs: Option<f64>,
    pub rme_m: f64,
}

/// A cell that has run, to its end or until it diverged.
pub struct Run {
    pub label: String,
    pub folder: PathBuf,
    pub history: Vec<Row>,
    pub diverged: bool,
}

impl Run {
    /// A figure of the last iteration, for a table.
    pub fn last(&self, figure: impl Fn(&Row) -> String) -> String {
        self.history.last().filter(|_| !self.diverged).map_or("diverged".into(), figure)
    }

    pub fn model(&self, name: &str) -> Result<Array2<f64>> {
        Ok(Model::read(&self.folder.join(format!("{name}.npy")))?.values)
    }

    /// The geometric mean of mu over the largest eigenvalue, over all sources and iterations.
    pub fn mean_mu(&self) -> f64 {
        (self.history.iter().map(|row| (row.mu / row.sigma_max).ln()).sum::<f64>() / self.history.len() as f64).exp()
    }
}

pub struct Runner {
    cells: PathBuf,
    /// A digest of this program, so that no cell outlives a change of the code.
    program: String,
}

impl Runner {
    pub fn new(out: &Path) -> Result<Self> {
        std::fs::create_dir_all(out.join("cells")).with_context(|| format!("cannot make {}", out.display()))?;
        let program = std::env::current_exe().and_then(std::fs::read).context("cannot read this program")?;
        Ok(Self { cells: out.join("cells"), program: digest(program) })
    }

    /// Writes the cell's config, and returns it and the folder for its results.
    fn place(&self, cell: &Cell, command: &str) -> Result<(PathBuf, PathBuf)> {
        let text = cell.config.to_string();
        let folder = self.cells.join(digest([&self.program, command, &text].concat().into_bytes()));
        std::fs::write(folder.with_extension("toml"), text)?;
        Ok((folder.with_extension("toml"), folder))
    }

    /// Runs the cells that have not finished yet, those of dual AL first. The runs are in the order of `cells`.
    pub fn invert(&self, cells: &[Cell]) -> Result<Vec<Run>> {
        let places: Vec<_> = cells.iter().map(|cell| self.place(cell, "invert")).collect::<Result<_>>()?;
        let has = |index: usize, name: &str| places[index].1.join(name).exists();
        let mut waiting: Vec<usize> =
            (0..cells.len()).filter(|&k| !has(k, "summary.json") && !has(k, "diverged.txt")).collect();
        waiting.sort_by_key(|&k| cells[k].refactorizes());
        let cost =
            |indices: &[usize]| indices.iter().map(|&k| if cells[k].refactorizes() { 4.0 } else { 1.0 }).sum::<f64>();
        let began = Instant::now();
        for (done, &index) in waiting.iter().enumerate() {
            let left = (done > 0).then(|| began.elapsed().mul_f64(cost(&waiting[done..]) / cost(&waiting[..done])));
            let left = left.map_or(String::new(), |left| format!(" ({} left)", HumanDuration(left)));
            eprintln!("[{}/{}] {}{left}", cells.len() - waiting.len() + done + 1, cells.len(), cells[index].label);
            let (config, folder) = &places[index];
            if cells[index].has_authors_mu() {
                if let Some(why) = authors::invert(config, folder)? {
                    std::fs::write(folder.join("diverged.txt"), why)?;
                }
                continue;
            }
            // On a terminal the run shows its own bar, and its messages are there to be read.
            let messages = if std::io::stderr().is_terminal() { Stdio::inherit() } else { Stdio::piped() };
            let output = crate::fwi()?
                .arg("invert")
                .arg(config)
                .arg("--out")
                .arg(folder)
                .arg("--resume")
                .stderr(messages)
                .output()?;
            match output.status.code() {
                Some(0) => {}
                // Only a run that diverged leaves a model without having finished its last cycle.
                Some(1) if has(index, "vp.npy") && !has(index, &cells[index].last_cycle()) => {
                    std::fs::write(folder.join("diverged.txt"), output.stderr)?
                }
                _ => bail!("{} failed: {}", cells[index].label, String::from_utf8_lossy(&output.stderr)),
            }
        }
        let read = |(index, cell): (usize, &Cell)| {
            let folder = places[index].1.clone();
            let history = if has(index, "history.csv") { rows(&folder.join("history.csv"))? } else { Vec::new() };
            Ok(Run { label: cell.label.clone(), folder, history, diverged: has(index, "diverged.txt") })
        };
        cells.iter().enumerate().map(read).collect()
    }

    /// The cell's data at each frequency, of shape (sources, receivers).
    pub fn simulate(&self, cell: &Cell) -> Result<Vec<(f64, Array2<Complex64>)>> {
        let (config, folder) = self.place(cell, "simulate")?;
        if !folder.join("data.fwi").exists() {
            let output = crate::fwi()?.arg("simulate").arg(config).arg("--out").arg(&folder).arg("--force").output()?;
            anyhow::ensure!(
                output.status.success(),
                "{} failed: {}",
                cell.label,
                String::from_utf8_lossy(&output.stderr)
            );
        }
        let spectra = Spectra::read(&folder.join("data.fwi"))?;
        let receivers = spectra.traces.iter().take_while(|trace| trace.source == spectra.traces[0].source).count();
        let gather = |(&hertz, values): (&f64, ndarray::ArrayView1<_>)| {
            Ok((hertz, Array2::from_shape_vec((values.len() / receivers, receivers), values.to_vec())?))
        };
        spectra.frequencies.iter().zip(spectra.values.columns()).map(gather).collect()
    }
}

pub fn rows<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Vec<T>> {
    csv::Reader::from_path(path)
        .and_then(|mut reader| reader.deserialize().collect())
        .with_context(|| path.display().to_string())
}
