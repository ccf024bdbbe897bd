//! Files that a release wrote, which every later one must open. They are never regenerated: a new version gets new ones.

use super::*;

/// The config of a run over a uniform earth, its checkpoint after two of three frequencies, and its data.
fn version_1() -> Project {
    stored("v1", &["config.toml", "checkpoint.fwi", "data.fwi"])
}

fn stored(version: &str, names: &[&str]) -> Project {
    let project = Project::new();
    std::fs::create_dir(project.path("out")).unwrap();
    for name in names {
        let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(version).join(name);
        std::fs::copy(stored, project.path("out").join(name)).unwrap();
    }
    project
}

#[test]
fn a_version_1_run_resumes_from_its_config_and_checkpoint() {
    let project = version_1();
    assert!(project.run("invert out/config.toml --out out --resume").contains("resuming after 2 of 3"));
    assert!(project.summary()["iterations"] == 9 && project.error_left("vp") < 0.7);
}

#[test]
fn version_1_data_are_read_whole() {
    let spectra = fwi_io::Spectra::read(&version_1().path("out/data.fwi")).unwrap();
    assert!(spectra.frequencies == [6.0, 9.0, 12.0] && spectra.damping == 0.0 && spectra.traces.len() == 18);
    let last = spectra.traces[17];
    assert_eq!([last.source.x, last.source.z, last.receiver.x, last.receiver.z], [25.0, 250.0, 350.0, 275.0]);
    assert_eq!(last.component, fwi_io::Component::Pressure);
    assert_eq!(spectra.values[(17, 2)], num_complex::Complex64::new(0.00017512411984769836, -0.0019468264309336271));
}

#[test]
fn a_run_resumes_with_the_defaults_that_it_began_with() {
    let project = version_1();
    let config = std::fs::read_to_string(project.path("out/config.toml")).unwrap();
    std::fs::write(project.path("terse.toml"), config.replace("step_damping = 0.02\n", "")).unwrap();
    assert!(project.run("invert terse.toml --out out --resume").contains("resuming after 2 of 3"));
}

#[test]
fn a_version_2_band_resumes_in_the_schedule_that_it_began_with() {
    let project = stored("v2", &["config.toml", "checkpoint.fwi"]);
    assert!(project.run("invert out/config.toml --out out --resume").contains("resuming after"));
    assert!(project.summary()["iterations"] == 44 && project.error_left("vp") < 0.3);
}

/// Its config states a `mu`, with which that version took the noise as white and ran dual AL alone.
#[test]
fn a_version_3_run_on_records_resumes_with_what_its_keys_meant_then() {
    let project = stored("v3-records", &["config.toml", "checkpoint.fwi", "shots.sgy"]);
    assert!(project.run("invert out/config.toml --out out --resume").contains("resuming after"));
    let mu = |row: &str| row.split(',').nth(5).unwrap().parse::<f64>().unwrap();
    assert!(project.read("out/history.csv").lines().skip(1).all(|row| mu(row) > 0.0));
    assert!(project.error_left("vp") < 0.5, "{}", project.error_left("vp"));
}

#[test]
fn a_folder_without_a_manifest_loses_only_the_files_of_its_run() {
    let project = stored("v3", &["config.toml", "checkpoint.fwi"]);
    std::fs::rename(project.path("out/config.toml"), project.path("job.toml")).unwrap();
    ["vp_cycle90.npy", "vp_cycle90_keep.npy"].iter().for_each(|name| project.write(&format!("out/{name}"), "old"));
    project.invert("job.toml");
    assert!(!project.path("out/vp_cycle90.npy").exists() && project.path("out/vp_cycle90_keep.npy").exists());
}

#[test]
fn a_version_3_band_resumes_in_the_middle_of_its_contest() {
    let project = stored("v3", &["config.toml", "checkpoint.fwi"]);
    assert!(project.run("invert out/config.toml --out out --resume").contains("resuming after"));
    let resumed = project.error_left("vp");
    std::fs::rename(project.path("out/config.toml"), project.path("job.toml")).unwrap();
    project.invert("job.toml");
    // The stages that were stored had the prior of the release that ran them.
    assert!(resumed < 0.3 && (resumed / project.error_left("vp") - 1.0).abs() < 0.1, "{resumed}");
}
