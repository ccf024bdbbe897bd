//! One small random survey of each kind, from the time-domain solver of `cargo xtask validate`.
//!
//! The limits leave room for rounding, and little more. They guard the defaults against a change that breaks one kind of survey.

use std::process::Command;

use serde::Deserialize;

/// A row of `results.csv`.
#[derive(Debug, Deserialize)]
struct Row {
    #[serde(rename = "Left")]
    left: f64,
    #[serde(rename = "Verdict")]
    verdict: String,
    #[serde(rename = "Covered inside")]
    covered: Option<f64>,
}

fn validate(kind: &str, seed: &str, settings: &[&str]) -> Row {
    let (folder, mut command) = (tempfile::tempdir().unwrap(), Command::new(env!("CARGO_BIN_EXE_xtask")));
    command.args(["validate", kind, "--small", "--seed", seed, "--count", "1", "--out"]).arg(folder.path());
    let output = command.args(settings.iter().flat_map(|setting| ["--set", setting])).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    csv::Reader::from_path(folder.path().join("results.csv")).unwrap().deserialize().next().unwrap().unwrap()
}

/// A run with the defaults must leave at most this part of the start's error, know that it is good, and cover its errors.
fn check(kind: &str, seed: &str, most: f64) {
    let row = validate(kind, seed, &[]);
    assert!(row.left <= most && row.verdict == "good" && row.covered >= Some(0.75), "{row:?}");
}

#[test]
fn a_streamer_line() {
    check("streamer", "2", 0.35);
}

#[test]
fn a_line_of_nodes() {
    check("nodes", "2", 0.45);
}

#[test]
fn two_boreholes() {
    check("crosswell", "2", 0.3);
}

/// Its start is within 5 %. If the surface is modelled too coarsely, a false crust makes the result worse than that.
#[test]
fn a_hammer_line() {
    check("hammer", "1", 0.9);
}

#[test]
fn a_line_of_love_waves() {
    check("love", "2", 0.75);
}

/// Its offsets are too short for refractions, so the first arrivals can only show that they have not tested the start.
#[test]
fn a_start_that_is_far_too_slow() {
    let row = validate("far", "2", &["inversion.uncertainty=false"]);
    assert!(row.left <= 0.15 && row.verdict == "good", "{row:?}");
}

/// Its first arrivals hardly stand above the noise, so a few picks decide how much is found. From the stated start, nothing is.
#[test]
fn salt_that_the_start_lacks() {
    let row = validate("salt", "2", &["inversion.uncertainty=false"]);
    assert!(row.left <= 0.7, "{row:?}");
}

/// By default L-BFGS can make up for a bad choice of mu, so here it is left out. With a mu of 1e-7 the result is worse than the start.
#[test]
fn dual_al_alone_chooses_a_mu_that_leaves_the_noise_out() {
    for (kind, most) in [("streamer", 0.75), ("crosswell", 0.5)] {
        let row = validate(kind, "2", &["inversion.validation=false", "inversion.uncertainty=false"]);
        assert!(row.left <= most, "{kind}: {row:?}");
    }
}
