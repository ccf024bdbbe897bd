//! Poor starts and hard floors.

use super::*;

const SEA: &str = "spacing = 25\nfree_surface = true\n";
const NOISE: &str = "[data]\nsynthetic = { noise = 0.02 }\n";

fn bump(at: (usize, usize), centre: (f64, f64), radii: (f64, f64)) -> f64 {
    (-((at.0 as f64 - centre.0) / radii.0).powi(2) - ((at.1 as f64 - centre.1) / radii.1).powi(2)).exp()
}

/// A model with water down to a depth, on cells of 25 m. The `rock` is given its depth below the floor, and its cell.
fn flooded(shape: (usize, usize), floor: f64, rock: impl Fn(f64, (usize, usize)) -> f64) -> Array2<f64> {
    Array2::from_shape_fn(shape, |at| {
        if 25.0 * (at.0 as f64) < floor { 1500.0 } else { rock(25.0 * at.0 as f64 - floor, at) }
    })
}

fn distance(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    (a - b).pow2().sum().sqrt()
}

#[test]
fn a_start_that_is_far_too_slow_is_mended_or_else_is_not_called_good() {
    let project = Project::new();
    let truth =
        flooded((36, 141), 140.0, |below, at| 1750.0 + 1.5 * below + 250.0 * bump(at, (14.0, 70.0), (3.0, 10.0)));
    let start = flooded(truth.dim(), 140.0, |below, _| 1550.0 + 0.3 * below);
    project.save("true.npy", truth.clone());
    project.save("start.npy", start.clone());
    let survey = "[survey]\nsources = { start = 100, step = 450, count = 8, depth = 20 }
        receivers = { start = 30, step = 70, count = 50, depth = 30 }\nwavelet = { ricker = 5 }\n[simulate]\nduration = 3.5\n";
    project.write("true.toml", format!("[model]\nvp = \"true.npy\"\n{SEA}{survey}{NOISE}"));
    project.run("simulate true.toml --out data");
    let rest = "fixed_above = 140\nvp_bounds = [1400, 4000]\n[data]\nfiles = [\"data/shots.sgy\"]\n[inversion]\nband = [3, 7]\n";
    project.write("far.toml", format!("[model]\nvp = \"start.npy\"\n{SEA}{rest}"));

    let said = project.run("invert far.toml --out out");
    assert!(said.contains("starts from their tomogram") && said.contains("verdict: good"), "{said}");
    let mended = project.load("out/vp.npy");
    assert!(distance(&mended, &truth) < 0.1 * distance(&start, &truth), "{}", distance(&mended, &truth));
    assert_eq!(project.run("invert out/config.toml --out again").matches("starts from their tomogram").count(), 1);
    assert_eq!(project.load("again/vp.npy"), mended);

    // In this gradient a ray of 3.4 km turns about 900 m below the floor, and none runs under the ends of the line.
    let seen = project.load("out/seen.npy");
    assert!(seen[(25, 70)] == 1.0 && seen[(35, 0)] < 0.1 && seen[(2, 70)] == 0.0);
    assert!((600.0..900.0).contains(&project.summary()["depth_seen"].as_f64().unwrap()));

    let said = project.run("invert far.toml --out kept --set inversion.keep_start=true");
    assert!(said.contains("too slow for the first arrivals") && !said.contains("verdict: good"), "{said}");
    assert!(gap(&project.load("kept/start_vp.npy"), &start) < 0.01);
}

#[test]
fn over_limestone_an_acoustic_run_asks_for_s_waves_and_those_find_a_karst() {
    let project = Project::new();
    let start = flooded((24, 81), 110.0, |below, _| 3132.0 + 1.2 * below);
    let truth = flooded(start.dim(), 110.0, |_, at| start[at] * (1.0 - 0.15 * bump(at, (10.0, 40.0), (2.5, 7.0))));
    project.save("true.npy", truth.clone());
    project.save("true_vs.npy", truth.mapv(|vp| if vp == 1500.0 { 0.0 } else { vp / 1.9 }));
    project.save("start.npy", start.clone());
    let model = format!("{SEA}sea_floor = 110\ndensity = \"gardner\"\n");
    let survey = "[survey]\nsources = { start = 100, step = 250, count = 8, depth = 20 }\ncomponents = \"pressure\"
        receivers = { start = 30, step = 50, count = 39, depth = 30 }\nwavelet = { ricker = 6 }\n[simulate]\nduration = 3\n";
    project.write("true.toml", format!("[model]\nvp = \"true.npy\"\nvs = \"true_vs.npy\"\n{model}{survey}{NOISE}"));
    project.run("simulate true.toml --out data");
    let rest = "[data]\nfiles = [\"data/shots.sgy\"]\n[inversion]\nband = [4, 9]\n";
    project.write("rock.toml", format!("[model]\nvp = \"start.npy\"\n{model}{rest}"));
    let left = || distance(&project.load("out/vp.npy"), &truth) / distance(&start, &truth);

    let said = project.run("invert rock.toml --out out");
    assert!(said.contains("Set model.vs = \"auto\"") && !said.contains("verdict: good") && left() < 1.1, "{said}");
    let said = project.run("invert rock.toml --out out --force --set model.vs=auto");
    assert!(said.contains("verdict: good") && left() < 0.55, "{}: {said}", left());
    // The rule gives 2.0 at that depth.
    let ratio = project.load("out/vp.npy")[(7, 25)] / project.load("out/vs.npy")[(7, 25)];
    assert!((ratio - 1.9).abs() < 0.05, "{ratio}");
}
