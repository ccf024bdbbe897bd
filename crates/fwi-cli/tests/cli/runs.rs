//! What a run leaves behind, and what happens when it is cut short.

use std::process::Stdio;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};

use super::*;

#[test]
fn a_run_leaves_its_results_and_a_config_that_repeats_it() {
    let project = Project::new();
    project.write("<b>&.toml", project.read("synthetic.toml"));
    let model = project.invert("<b>&.toml");
    assert!(project.error_left("vp") < 0.6 && project.summary()["factorizations"] == 3);
    assert_eq!(project.read("out/history.csv").lines().count(), 16);
    assert!(std::fs::read(project.path("out/vp.png")).unwrap().starts_with(b"\x89PNG"));
    let report = project.read("out/report.html");
    assert!(report.contains("&lt;b&gt;&amp;.toml") && !report.contains("<b>") && !report.contains("src=\"http"));
    assert!(project.summary()["verdict"] == "good" && report.contains("Verdict: good"));
    project.run("invert out/config.toml --out again");
    assert_eq!(project.load("again/vp.npy"), model);
}

#[test]
fn every_regularizer_backend_and_default_works() {
    let project = Project::new();
    let usual = project.invert("synthetic.toml");
    for setting in ["solver=sparse-lu", "precision=double"] {
        assert!(gap(&project.invert(&format!("synthetic.toml --set inversion.{setting}")), &usual) < 2.0, "{setting}");
    }
    // Each regulariser leaves the model smoother than none does.
    let roughness = |name: &str| {
        let settings = format!("--set inversion.regularization={name} --set inversion.regularization_strength=5");
        let model = project.invert(&format!("synthetic.toml {settings} --set data.synthetic.noise=0.1"));
        model.rows().into_iter().flat_map(|row| row.diff(1, ndarray::Axis(0))).map(f64::abs).sum::<f64>()
    };
    let [none, regularized @ ..] = ["none", "tikhonov", "tv", "tt"].map(roughness);
    assert!(regularized.iter().all(|&own| own < 0.9 * none), "{regularized:?} against {none}");
    for setting in ["regularization=none", "regularization=tikhonov", "regularization=tt", "selector=dp", "mu=1e-4"] {
        project.invert(&format!("synthetic.toml --set inversion.{setting}"));
        assert!(project.error_left("vp") < 0.7, "{setting}");
    }
    project.write("least.toml", [MODEL, &SURVEY.replace("wavelet = { ricker = 6.0 }", "")].concat());
    project.invert("least.toml");
    assert!(project.error_left("vp") < 0.7);
}

#[test]
fn nothing_is_overwritten_unasked() {
    let project = Project::new();
    project.invert("synthetic.toml");
    let summary = project.summary();
    assert!(project.fail("invert synthetic.toml --out out", 2).contains("--force"));
    assert!(project.run("invert synthetic.toml --out out --resume").contains("finished"));
    assert!(
        project.fail("invert synthetic.toml --out out --force --set model.vp=out/vp.npy", 2).contains("is an input")
    );
    assert!(
        project
            .fail("invert synthetic.toml --out out --resume --set inversion.iterations=6", 2)
            .contains("inversion.iterations changed")
    );
    project.save("start.npy", project.load("start.npy") + 1.0);
    assert!(project.fail("invert synthetic.toml --out out --resume", 2).contains("the starting model"));
    assert_eq!(project.summary(), summary);
}

#[test]
fn a_density_in_the_folder_is_replaced_only_if_a_run_wrote_it() {
    let project = Project::new();
    project.invert("synthetic.toml --set model.density=gardner");
    assert!(project.path("out/density.npy").exists());
    project.invert("synthetic.toml");
    assert!(!project.path("out/density.npy").exists());
    project.save("out/density.npy", project.load("start.npy"));
    project.invert("synthetic.toml --set model.density=out/density.npy");
    assert_eq!(project.load("out/density.npy"), project.load("start.npy"));
}

#[test]
fn a_run_killed_at_random_moments_ends_with_the_same_bits() {
    let project = Project::new();
    let arguments = "synthetic.toml --set data.synthetic.noise=0.1 --set inversion.cycles=[{from=4,to=9,step=0.25}]";
    let began = Instant::now();
    let unbroken = project.invert(arguments);
    let (whole, mut rng) = (began.elapsed(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let resume = format!("invert {arguments} --out killed --resume");
    for _ in 0..12 {
        let mut run = project.command(&resume).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(whole.mul_f64(rng.random_range(0.0..0.3)) + Duration::from_millis(1));
        run.kill().unwrap();
        run.wait().unwrap();
    }
    project.run(&resume);
    assert_eq!(project.load("killed/vp.npy"), unbroken);
    let without_clock =
        |name| project.read(name).lines().map(|row| row.split(',').skip(5).collect()).collect::<Vec<String>>();
    assert_eq!(without_clock("killed/history.csv"), without_clock("out/history.csv"));
}

#[test]
fn a_failed_write_stops_the_run_and_loses_at_most_one_frequency() {
    let project = Project::new();
    let unbroken = project.invert("synthetic.toml");
    std::fs::create_dir_all(project.path("full/vp_cycle1.npy.partial")).unwrap();
    assert!(project.fail("invert synthetic.toml --out full", 1).contains("cannot write"));
    std::fs::remove_dir(project.path("full/vp_cycle1.npy.partial")).unwrap();
    assert!(project.run("invert synthetic.toml --out full --resume").contains("resuming after 2 of 3"));
    assert_eq!(project.load("full/vp.npy"), unbroken);
}

#[test]
fn a_history_that_cannot_be_replaced_does_not_end_the_run() {
    let project = Project::new();
    std::fs::create_dir_all(project.path("out/history.csv.partial")).unwrap();
    project.invert("synthetic.toml");
    assert_eq!(project.read("out/history-final.csv").lines().count(), 16);
}

#[test]
fn divergence_gives_status_1_its_reason_and_the_last_good_model() {
    let project = Project::new();
    project.run("simulate synthetic.toml --out data");
    project.save("start.npy", Array2::from_elem((30, 60), 2300.0));
    let wrong = "--set data.files=data/data.fwi --set survey.wavelet={ricker=6,amplitude=-0.05} --set model.vp_bounds=[2293,2307]";
    let message = project.fail(&format!("invert recorded.toml --out out {wrong}"), 1);
    assert!(message.contains("diverged at 4 Hz") && message.contains("bounds"), "{message}");
    assert_eq!(project.load("out/vp.npy"), project.load("start.npy"));
}

#[test]
fn the_built_in_example_finds_its_lenses() {
    let project = Project::new();
    project.run("example --out demo");
    let (found, truth) = (project.load("demo/result/vp.npy"), project.load("demo/true_vp.npy"));
    assert!([(32, 84), (40, 164)].iter().all(|&centre| (found[centre] - truth[centre]).abs() < 150.0));
}
