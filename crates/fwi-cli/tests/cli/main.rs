//! The program as its users run it.

mod alone;
mod bad_input;
mod control;
mod files;
mod hammer;
mod hard;
mod love;
mod materials;
#[cfg(feature = "mpi")]
mod mpi;
mod records;
mod repeats;
mod runs;
mod setting;
mod stations;
mod stored;
mod trials;
mod uncertainty;
mod vibroseis;

use std::path::{Path, PathBuf};
use std::process::Command;

use assert_cmd::assert::OutputAssertExt;
use fwi_io::{Model, Trace, TraceReader};
use ndarray::Array2;
use serde_json::Value;

const FWI: &str = env!("CARGO_BIN_EXE_fwi");

const MODEL: &str =
    "[model]\nvp = \"start.npy\"\nspacing = 25.0\nfixed_above = 60.0\n\n[reference]\nvp = \"true.npy\"\n";
const SURVEY: &str = "
[survey]
sources = \"shots.csv\"
receivers = { start = 10.0, step = 45.0, count = 32, depth = 20.0 }
wavelet = { ricker = 6.0 }
";
const INVERSION: &str = "\n[inversion]\ncycles = [[4.0, 6.0, 9.0]]\niterations = 5\n";

/// A folder with a small survey: `synthetic.toml` lists its geometry, and `recorded.toml` reads `data/*.sgy`.
struct Project(tempfile::TempDir);

impl Project {
    fn new() -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        let start = Array2::from_shape_fn((30, 60), |(i, _)| 2000.0 + 25.0 * i as f64);
        let blob =
            |(i, j): (usize, usize)| (-((i as f64 - 11.0) / 3.0).powi(2) - ((j as f64 - 30.0) / 7.0).powi(2)).exp();
        project.save(
            "true.npy",
            Array2::from_shape_fn(start.dim(), |at| start[at] + 300.0 * blob(at) * f64::from(at.0 > 2)),
        );
        project.save("start.npy", start);
        project.write("shots.csv", "x,z\n100.5,30\n350,30\n600,30\n850,30\n1100,30\n1350,30\n");
        project.write("synthetic.toml", [MODEL, SURVEY, INVERSION].concat());
        project.write("recorded.toml", [MODEL, "\n[data]\nfiles = [\"data/*.sgy\"]\n", INVERSION].concat());
        project
    }

    /// The same, with Vs.
    fn elastic() -> Self {
        let project = Self::new();
        for name in ["start", "true"] {
            project.save(&format!("{name}_vs.npy"), project.load(&format!("{name}.npy")) / 1.75);
            for config in ["synthetic.toml", "recorded.toml"] {
                let vp = format!("vp = \"{name}.npy\"");
                let text = project.read(config).replace(&vp, &format!("{vp}\nvs = \"{name}_vs.npy\""));
                project.write(config, text.replace("ricker = 6.0", "ricker = 4.5"));
            }
        }
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn save(&self, name: &str, values: Array2<f64>) {
        Model::new(values).write(&self.path(name)).unwrap();
    }

    fn load(&self, name: &str) -> Array2<f64> {
        Model::read(&self.path(name)).unwrap().values
    }

    fn save_traces(&self, name: &str, traces: impl IntoIterator<Item = Trace>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fwi_io::write_traces(&self.path(name), traces.into_iter().map(Ok)).unwrap();
    }

    /// `line` is split at spaces.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(FWI);
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    /// Runs a command that must succeed, and returns all that it printed.
    fn run(&self, line: &str) -> String {
        let output = self.command(line).assert().success().get_output().clone();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }

    /// Runs a command that must fail with this status, and returns its one error message.
    fn fail(&self, line: &str, status: i32) -> String {
        let stderr = String::from_utf8(self.command(line).assert().code(status).get_output().stderr.clone()).unwrap();
        let errors: Vec<&str> = stderr.lines().filter(|line| line.starts_with("error")).collect();
        assert_eq!(errors.len(), 1, "{stderr}");
        errors[0].to_owned()
    }

    /// Inverts into `out`, replacing what is there, and returns Vp.
    fn invert(&self, arguments: &str) -> Array2<f64> {
        self.run(&format!("invert {arguments} --out out --force"));
        self.load("out/vp.npy")
    }

    fn summary(&self) -> Value {
        serde_json::from_str(&self.read("out/summary.json")).unwrap()
    }

    /// The last run's error in a velocity, as a fraction of the start's.
    fn error_left(&self, velocity: &str) -> f64 {
        let [after, before] =
            ["rme_percent", "start_rme_percent"].map(|key| self.summary()[key][velocity].as_f64().unwrap());
        after / before
    }
}

fn traces(path: &Path) -> Vec<Trace> {
    TraceReader::open(path).unwrap().map(Result::unwrap).collect()
}

/// Copies of some traces, each changed by a function that also gets its index.
fn changed(traces: &[Trace], mut change: impl FnMut(usize, &mut Trace)) -> Vec<Trace> {
    let mut traces = traces.to_vec();
    traces.iter_mut().enumerate().for_each(|(index, trace)| change(index, trace));
    traces
}

/// The largest difference, in m/s.
fn gap(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    (a - b).iter().fold(0.0, |most, gap| gap.abs().max(most))
}
