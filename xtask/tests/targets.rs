//! Every target runs at its tiny size, and every config in `configs/` fits the generated models.

use std::path::Path;
use std::process::Command;

fn xtask(arguments: &[&str], out: &Path) -> (String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_xtask")).args(arguments).arg("--out").arg(out).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{stderr}");
    (stdout, stderr)
}

#[test]
fn every_target_runs_and_keeps_its_finished_cells() {
    let folder = tempfile::tempdir().unwrap();
    let (tables, progress) = xtask(&["reproduce", "all", "--tiny"], folder.path());
    let (list, _) = xtask(&["reproduce"], folder.path());
    let targets: Vec<&str> =
        list.lines().filter_map(|line| line.split(' ').next()).filter(|&name| name != "all").collect();
    assert_eq!(targets.len(), 8);
    for target in targets {
        let results = folder.path().join(format!("{target}-tiny"));
        assert!(std::fs::read_to_string(results.join("results.csv")).unwrap().lines().count() > 4);
        assert!(std::fs::read_to_string(results.join("results.md")).unwrap().contains(".png)"));
    }
    assert!(!tables.contains("NaN") && progress.contains("[1/12] Dual AL, DP"), "{tables}{progress}");

    let (again, progress) = xtask(&["reproduce", "table1", "--tiny"], folder.path());
    assert!(tables.starts_with(&again) && !progress.contains('['), "{progress}");

    if !cfg!(target_os = "linux") {
        return;
    }
    // A byte after the end of a program changes nothing in how it runs.
    let changed = folder.path().join("changed");
    assert!(Command::new("cp").arg(env!("CARGO_BIN_EXE_xtask")).arg(&changed).status().unwrap().success());
    assert!(Command::new("sh").args(["-c", "echo >> \"$0\""]).arg(&changed).status().unwrap().success());
    let output =
        Command::new(changed).args(["reproduce", "table1", "--tiny", "--out"]).arg(folder.path()).output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stderr).contains("[1/12] Dual AL, DP"));
}

#[test]
fn the_example_configs_pass_their_checks() {
    let folder = tempfile::tempdir().unwrap();
    xtask(&["models"], &folder.path().join("datasets/generated"));
    std::fs::create_dir(folder.path().join("configs")).unwrap();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../configs")).unwrap().flatten() {
        let copy = folder.path().join("configs").join(entry.file_name());
        std::fs::copy(entry.path(), &copy).unwrap();
        assert!(xtask(&["fwi", "check", copy.to_str().unwrap()], folder.path()).0.contains("Estimated time"));
    }
}

#[test]
fn a_table_holds_the_errors_of_its_models_and_the_counts_of_its_methods() {
    let folder = tempfile::tempdir().unwrap();
    xtask(&["reproduce", "table1", "--tiny"], folder.path());
    let models = |part: &str, name: &str| {
        let files = std::fs::read_dir(folder.path().join(part)).unwrap().map(|entry| entry.unwrap().path().join(name));
        Vec::from_iter(files.filter(|file| file.exists()).map(|file| fwi_io::Model::read(&file).unwrap().values))
    };
    let truth = models("models", "true_vp.npy").remove(0);
    let error = |model: &ndarray::Array2<f64>, power: i32| {
        100.0 * ((model.powi(power) - truth.powi(power)).pow2().sum() / truth.powi(2 * power).sum()).sqrt()
    };
    let errors = Vec::from_iter(models("cells", "vp.npy").iter().map(|model| [error(model, -2), error(model, 1)]));
    let mut table = csv::Reader::from_path(folder.path().join("table1-tiny/results.csv")).unwrap();
    let rows = Vec::from_iter(table.records().map(Result::unwrap));
    assert_eq!((rows.len(), errors.len()), (12, 12));
    for row in rows {
        let [count, m, vp] = [1, 2, 3].map(|column| row[column].parse::<f64>().unwrap());
        assert!(errors.iter().any(|own| (own[0] - m).abs().max((own[1] - vp).abs()) < 0.006), "{row:?}: {errors:?}");
        // There are four frequencies of two iterations, and only dual AL keeps its factors.
        assert_eq!(count, if row[0].starts_with(['R', 'P']) { 8.0 } else { 4.0 }, "{row:?}");
    }
}
