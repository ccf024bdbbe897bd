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
    assert!(said.contains("starts from the tomogram") && said.contains("verdict: good"), "{said}");
    let mended = project.load("out/vp.npy");
    assert!(distance(&mended, &truth) < 0.1 * distance(&start, &truth), "{}", distance(&mended, &truth));
    assert_eq!(project.run("invert out/config.toml --out again").matches("starts from the tomogram").count(), 1);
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

/// Simulates a line over a fast lens into `data`, and writes `line.toml`. Returns what a result leaves of the start's error.
fn line_over_a_lens(project: &Project, seconds: f64) -> impl Fn() -> f64 {
    let start = flooded((30, 141), 210.0, |below, _| 2600.0 + 2.0 * below);
    let truth = flooded(start.dim(), 210.0, |_, at| start[at] * (1.0 + 0.1 * bump(at, (16.0, 70.0), (3.0, 10.0))));
    project.save("true.npy", truth.clone());
    project.save("start.npy", start.clone());
    let survey = "[survey]\nsources = { start = 100, step = 450, count = 8, depth = 20 }
        receivers = { start = 30, step = 70, count = 50, depth = 30 }\nwavelet = { ricker = 6 }\n";
    let model = format!("{SEA}fixed_above = 210\n");
    project.write(
        "true.toml",
        format!("[model]\nvp = \"true.npy\"\n{model}{survey}{NOISE}[simulate]\nduration = {seconds}\n"),
    );
    project.run("simulate true.toml --out data");
    let rest = "[data]\nfiles = [\"data/shots.sgy\"]\n[inversion]\nband = [4, 10]\n";
    project.write("line.toml", format!("[model]\nvp = \"start.npy\"\n{model}{rest}"));
    move || distance(&project.load("out/vp.npy"), &truth) / distance(&start, &truth)
}

#[test]
fn records_that_end_before_the_water_wave_are_compared_by_their_early_waves() {
    let project = Project::new();
    let left = line_over_a_lens(&project, 1.9);
    let said = project.run("invert line.toml --out out");
    assert!(!said.contains("dropped") && left() < 0.35, "{}: {said}", left());
    let said = project.run("invert line.toml --out out --force --set data.damping=0");
    assert!(!said.contains("verdict: good") && left() > 0.7, "{}: {said}", left());
}

#[test]
fn traces_whose_refractions_have_been_muted_are_left_out() {
    let project = Project::new();
    let left = line_over_a_lens(&project, 4.0);
    let mute = |_, trace: &mut Trace| {
        let offset = (trace.geometry.receiver.x - trace.geometry.source.x).abs();
        let samples = (offset / 1600.0 / trace.interval.unwrap()) as usize;
        trace.samples[..samples].fill(0.0);
    };
    project.save_traces("muted.sgy", changed(&traces(&project.path("data/shots.sgy")), mute));
    let said = project.run("invert line.toml --out out --set data.files=muted.sgy");
    assert!(said.contains("muted beyond the first arrival") && left() < 1.0, "{}: {said}", left());
}

#[test]
fn between_boreholes_in_shale_the_start_is_the_vertical_velocity() {
    let project = Project::new();
    let truth = Array2::from_shape_fn((41, 25), |(row, _)| 2500.0 + 12.0 * row as f64);
    project.save("true.npy", truth.clone());
    let hole = |x: u32, step: usize| Vec::from_iter((30..380).step_by(step).map(|z| [x, z]));
    let rock = "spacing = 10\nepsilon = 0.2\ndelta = 0.05\n";
    let survey = format!(
        "[survey]\nsources = {:?}\nreceivers = {:?}\nwavelet = {{ ricker = 28 }}\n",
        hole(20, 45),
        hole(220, 15)
    );
    project.write(
        "true.toml",
        format!(
            "[model]\nvp = \"true.npy\"\n{rock}{survey}{NOISE}[simulate]\nduration = 0.35\nsample_interval = 0.001\n"
        ),
    );
    project.run("simulate true.toml --out data");
    let grid = "shape = [41, 25]\norigin = { x = 0, z = 0 }\n";
    project.write("auto.toml", format!("[model]\nvp = \"auto\"\n{rock}{grid}[data]\nfiles = [\"data/shots.sgy\"]\n"));
    project.run("start auto.toml --out out");
    let ratio = (project.load("out/start_vp.npy") / truth).mean().unwrap();
    assert!((ratio - 1.0).abs() < 0.04, "{ratio}");
}
