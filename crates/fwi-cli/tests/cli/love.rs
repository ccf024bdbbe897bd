//! SH waves, from the blows on a plank to a section of Vs.

use std::sync::LazyLock;

use fwi_io::Component;

use super::alone::error;
use super::*;

const RECORDING: &str = "
[model]
vs = \"true.npy\"
q = 25.0
spacing = 1.0
free_surface = true

[survey]
sources = { start = 3.0, step = 9.0, count = 7, depth = 0.0 }
receivers = { start = 7.0, step = 2.0, count = 24, depth = 0.0 }
components = \"transverse\"
wavelet = { ricker = 15.0 }
";
/// These keep a run from the records alone short, and say that fwi simulates line sources.
const BRIEFLY: &str = "--set survey.point_sources=false --set inversion.method=l-bfgs --set inversion.iterations=5";

/// Soil over a stiffer layer, whose top sinks in the middle.
fn vs(x: f64, z: f64) -> f64 {
    let base = 5.0 + 2.0 * (-((x - 30.0) / 9.0).powi(2)).exp();
    270.0 + 90.0 * (z - base).tanh()
}

fn project() -> Project {
    let project = Project::new();
    project.save("true.npy", Array2::from_shape_fn((17, 61), |(i, j)| vs(j as f64, i as f64)));
    project.write("records.toml", RECORDING);
    project
}

static BLOWS: LazyLock<Vec<Trace>> = LazyLock::new(|| {
    let project = project();
    project.run("simulate records.toml --out data --set simulate.duration=0.7");
    traces(&project.path("data/shots.sgy"))
});

#[test]
fn geophones_across_the_line_give_vs_alone_and_a_config_that_runs_again() {
    let project = Project::new();
    assert!(BLOWS.iter().all(|trace| trace.geometry.component == Component::Crossline));
    project.save_traces("shots.sgy", BLOWS.clone());
    let said = project.run(&format!("invert shots.sgy --out out {BRIEFLY}"));
    assert!(said.contains("survey.components = \"transverse\"") && said.contains("verdict: good"), "{said}");
    let off = |name| error(&project, name, |x, z| ((12.0..48.0).contains(&x) && z < 8.0).then(|| vs(x, z)));
    assert!(off("start_vs") < 0.2 && off("vs") < 0.6 * off("start_vs"), "{} to {}", off("start_vs"), off("vs"));
    assert!(!project.path("out/vp.npy").exists() && !project.path("out/poisson.npy").exists());
    assert!(project.read("out/profile.csv").lines().skip(1).all(|row| row.split(',').nth(4) == Some("")));
    assert!(project.read("out/dispersion.csv").lines().filter(|row| row.split(',').nth(3) == Some("0")).count() > 10);
    project.run("start out/config.toml --out again");
    assert_eq!(project.load("again/start_vs.npy"), project.load("out/start_vs.npy"));
}

/// Each blow also sends a wave that keeps its sign, as a P wave does. It is half as strong as the SH wave.
#[test]
fn blows_on_the_two_ends_of_a_plank_are_subtracted() {
    let project = Project::new();
    let blow = |sign: f64| {
        changed(&BLOWS, |_, trace| {
            let clean = trace.samples.clone();
            let other = clean.iter().cycle().skip(clean.len() / 2);
            trace.samples = clean.iter().zip(other).map(|(own, other)| sign * own + 0.5 * other).collect();
            (trace.geometry.source.y, trace.record) = (sign, 2 * trace.record + i32::from(sign < 0.0));
        })
    };
    let spectrum = |traces: Vec<Trace>| {
        project.save_traces("shots.sgy", traces);
        let job = fwi::Job::load(project.path("invert.toml")).unwrap();
        job.plan().unwrap().records(15.0).unwrap()
    };
    let model = "[model]\nvs = 250.0\nspacing = 1.0\nshape = [17, 61]\nfree_surface = true\n";
    let data = "[data]\nfiles = [\"shots.sgy\"]\ndamping = 0.0\nrepairs = [\"reversed\"]\n";
    project.write("invert.toml", [model, "[survey]\ncomponents = \"transverse\"\n", data].concat());
    let (clean, subtracted) = (spectrum(BLOWS.clone()), spectrum([blow(1.0), blow(-1.0)].concat()));
    let gap: f64 = clean.iter().zip(&subtracted).map(|(a, b)| (a - b).norm_sqr()).sum();
    assert_eq!(clean.len(), subtracted.len());
    assert!(gap < 1e-6 * clean.iter().map(|value| value.norm_sqr()).sum::<f64>(), "{gap}");
}

#[test]
fn every_method_inverts_sh_waves() {
    let project = project();
    project.save("start.npy", Array2::from_shape_fn((17, 61), |(i, _)| vs(0.0, i as f64)));
    let synthetic =
        "records.toml --set model.vs=start.npy --set reference.vs=true.npy --set inversion.cycles=[10,14,19]";
    for method in ["dual-al", "al", "penalty", "reduced", "l-bfgs"] {
        project.run(&format!("invert {synthetic} --set inversion.method={method} --out out --force"));
        assert!(project.error_left("vs") < 0.9, "{method}: {}", project.error_left("vs"));
    }
}

#[test]
fn keys_that_sh_waves_do_not_feel_are_refused() {
    let project = project();
    for (setting, advice) in [
        ("model.vp=600", "remove model.vp"),
        ("model.epsilon=0.1", "remove model.epsilon"),
        ("model.sea_floor=2", "model.surface"),
        ("survey.source_type=vertical", "both be \"transverse\""),
        ("survey.components=vertical", "survey.components = \"transverse\""),
    ] {
        let message = project.fail(&format!("simulate records.toml --out data --set {setting}"), 2);
        assert!(message.contains(advice), "{message}");
    }
}
