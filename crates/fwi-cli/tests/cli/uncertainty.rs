//! Error bars.

use ndarray::s;

use super::*;

const WITH: &str = "--set inversion.uncertainty=true";
const NOISY: &str =
    "synthetic.toml --set inversion.method=l-bfgs --set inversion.cycles=[[4,5],[4,6,9]] --set inversion.iterations=12";

#[test]
fn they_can_be_added_to_a_finished_run_and_never_see_the_reference() {
    let project = Project::new();
    project.save_traces("data/shots.sgy", records::gathers(&project));
    let plain = project.invert("recorded.toml");
    assert!(!project.path("out/vp_std.npy").exists());
    let resume = format!("invert recorded.toml --out out --resume {WITH}");
    assert!(project.run(&resume).contains("finding the error bars"));
    assert!(project.run(&resume).contains("holds the finished run already"));
    assert!(project.read("out/config.toml").contains("uncertainty = true"));
    assert!(project.read("out/report.html").contains("the records resolve beds of"));
    let (added, error) = (project.load("out/vp_std.npy"), (&plain - project.load("true.npy")).abs());
    assert_eq!(project.load("out/vp.npy"), plain);
    // The phases of both runs make up the whole.
    let (summary, seconds) = (project.summary(), |value: &serde_json::Value| value.as_f64().unwrap());
    let phases = summary["seconds_by_phase"].as_object().unwrap();
    assert!(["planning", "solves", "uncertainty", "report"].iter().all(|phase| phases.contains_key(*phase)));
    assert!(phases.values().all(|own| seconds(own) > -1e-6), "{phases:?}");
    assert!((phases.values().map(seconds).sum::<f64>() - seconds(&summary["seconds"])).abs() < 1e-6, "{phases:?}");

    // The top three rows are fixed, and the waves hardly reach the bottom.
    let [fixed, shallow, deep] = [0..3, 4..8, 26..30].map(|rows| added.slice(s![rows, 15..45]).mean().unwrap());
    assert!(fixed == 0.0 && shallow > 0.0 && deep > 1.5 * shallow, "{fixed}, {shallow}, {deep}");
    let held = error.iter().zip(&added).filter(|(error, deviation)| **error <= 1.645 * **deviation).count();
    assert!(held as f64 > 0.85 * error.len() as f64, "{held}");

    project.invert(&format!("recorded.toml {WITH} --set reference.vp=start.npy"));
    assert_eq!(project.load("out/vp_std.npy"), added);
    project.invert("recorded.toml");
    assert!(!project.path("out/vp_std.npy").exists());
}

#[test]
fn fewer_shots_and_more_noise_widen_them() {
    let project = Project::new();
    let width = |shots: usize, noise: f64| {
        let sources = format!("{{start=100,step={},count={shots},depth=30}}", 1260 / (shots - 1));
        project.invert(&format!("{NOISY} {WITH} --set survey.sources={sources} --set data.synthetic.noise={noise}"));
        project.load("out/vp_std.npy").slice(s![3..20, 10..50]).mean().unwrap()
    };
    let (usual, sparse, noisy) = (width(8, 0.03), width(2, 0.03), width(8, 0.3));
    assert!(sparse > 1.1 * usual && noisy > 1.1 * usual, "{usual}, {sparse}, {noisy}");
}

#[test]
fn a_land_survey_has_them_for_both_velocities_its_profile_and_its_average() {
    let project = Project::new();
    let layers = |top: f64| Array2::from_shape_fn((15, 51), |(row, _)| top + 10.0 * row as f64);
    project.save("vs.npy", layers(180.0));
    project.save("vp.npy", layers(180.0) * 2.0);
    project.save("true_vs.npy", layers(188.0));
    project.write(
        "land.toml",
        "[model]\nvp = \"vp.npy\"\nvs = \"vs.npy\"\nq = 25.0\nspacing = 1.0\nfree_surface = true\n
        [reference]\nvp = \"vp.npy\"\nvs = \"true_vs.npy\"\n
        [survey]\nsources = { start = 3.0, step = 11.0, count = 5, depth = 0.0 }
        receivers = { start = 6.0, step = 2.0, count = 20, depth = 0.0 }\ncomponents = \"vertical\"\n
        [inversion]\nmethod = \"l-bfgs\"\ncycles = [[12.0, 18.0, 26.0]]\nuncertainty = true\n",
    );
    assert!(project.run("invert land.toml --out out").contains("(90 % range"));
    let (summary, profile) = (project.summary(), project.read("out/profile.csv"));
    let [vp, vs] = ["vp", "vs"]
        .map(|name| project.load(&format!("out/{name}_std.npy")) / project.load(&format!("out/{name}.npy")));
    assert!(vp[(2, 25)] > vs[(2, 25)], "surface waves say little of Vp: {} and {}", vp[(2, 25)], vs[(2, 25)]);

    let deviations: Vec<f64> =
        profile.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect();
    assert!(profile.lines().next().unwrap().ends_with(",vs_std"), "{profile}");
    let section = project.load("out/vs_std.npy");
    for (row, deviation) in section.slice(s![.., 6..=44]).rows().into_iter().zip(&deviations) {
        let below = row.iter().filter(|&own| *own < deviation - 0.06).count();
        assert!(below <= 20 && row.iter().filter(|&own| *own > deviation + 0.06).count() <= 20, "{profile}");
    }
    // Errors partly cancel in an average.
    let of_average = summary["site"]["average_vs_std"].as_f64().unwrap();
    assert!(of_average > 0.0 && of_average < deviations.iter().copied().fold(0.0, f64::max), "{of_average}");
    let thickness = |name: &str| summary["resolution"][name][1]["thickness"].as_f64().unwrap_or(f64::INFINITY);
    assert!(thickness("vs") < thickness("vp"), "{}", summary["resolution"]);

    assert!(deviations[..5].iter().sum::<f64>() < deviations[10..].iter().sum::<f64>(), "{profile}");
}
