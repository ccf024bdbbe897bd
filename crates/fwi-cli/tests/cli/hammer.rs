//! Hammer lines as they are measured: few shots, no trustworthy time zero, and heights from a table.

use std::sync::LazyLock;

use fwi::Job;

use super::*;

const LAYERS: [(f64, f64); 3] = [(0.0, 150.0), (2.0, 190.0), (5.0, 260.0)];
/// The simulated sources are lines.
const LINES: &str = "--set survey.point_sources=false";

/// A blow off each end of 24 geophones, on level layers.
static BLOWS: LazyLock<Vec<Trace>> = LazyLock::new(|| {
    let layers = |factor: f64| format!("{{layers={:?}}}", LAYERS.map(|(depth, vs)| [depth, factor * vs]));
    let settings = [
        &format!("model.vp={}", layers(2.0)),
        &format!("model.vs={}", layers(1.0)),
        "model.q=25",
        "model.spacing=0.5",
        "model.shape=[25,121]",
        "model.free_surface=true",
        "survey.sources=[[2,0],[58,0]]",
        "survey.receivers={start=7, step=2, count=24, depth=0}",
        "survey.components=vertical",
        "survey.wavelet.ricker=20",
        "data.synthetic.noise=0.02",
        "simulate.duration=0.7",
    ];
    let job = settings.into_iter().try_fold(Job::empty(), Job::set).unwrap();
    job.simulation().unwrap().gathers(&mut ()).unwrap().collect()
});

fn project(change: impl FnMut(usize, &mut Trace)) -> Project {
    let project = Project::new();
    project.save_traces("shots.sgy", changed(&BLOWS, change));
    project
}

/// The cells of a table's rows, without its header.
fn rows(project: &Project, name: &str) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
    project.read(name).lines().skip(1).map(row).collect()
}

/// The average Vs of the top 6 m in a folder's profile, over the true one.
fn average(project: &Project, folder: &str) -> f64 {
    let top: Vec<_> = rows(project, &format!("{folder}/profile.csv")).into_iter().filter(|row| row[0] < 6.0).collect();
    top.len() as f64 / top.iter().map(|row| row[1].recip()).sum::<f64>() * (2.0 / 150.0 + 3.0 / 190.0 + 1.0 / 260.0)
        / 6.0
}

#[test]
fn two_blows_that_a_geophone_triggered_give_a_level_profile_and_its_tables() {
    let project = project(|_, trace| {
        let late = if trace.geometry.source.x < 30.0 { 0.075 } else { 0.082 };
        trace.samples.drain(..(late / trace.interval.unwrap()) as usize);
    });
    let said = project.run(&format!("invert shots.sgy --out out {LINES}"));
    assert!((average(&project, "out") - 1.0).abs() < 0.04 && !said.contains("verdict: failed"), "{said}");
    let seen: Vec<_> = rows(&project, "out/profile.csv").into_iter().filter(|row| row[5] == 1.0).collect();
    assert!(seen.len() > 8 && seen.iter().all(|row| row[3] / row[2] < 1.08), "{seen:?}");
    let curve = rows(&project, "out/dispersion.csv");
    let matched = curve.iter().filter(|row| row[3] == 0.0 && (row[2] / row[1] - 1.0).abs() < 0.03);
    assert!(4 * matched.count() > 3 * curve.len(), "{curve:?}");
    assert_eq!(rows(&project, "out/section.csv").len(), project.load("out/start_vs.npy").len());
    assert!(project.summary()["site"]["vs30"].is_null() && said.contains("Vs averages"));
    let report = project.read("out/report.html");
    assert!(report.find("<h2>The site</h2>").unwrap() < report.find("<h2>Facts</h2>").unwrap());
}

#[test]
fn a_start_is_made_again_by_its_config_and_by_its_curve() {
    let project = project(|_, _| ());
    project.run(&format!("start shots.sgy --out own {LINES}"));
    assert!((average(&project, "own") - 1.0).abs() < 0.06);
    assert!(["picks.csv", "tomogram.csv", "start_vp.npy"].iter().all(|name| project.path("own").join(name).exists()));
    assert!(project.fail("start shots.sgy --out own", 2).contains("--force"));

    project.run("start own/config.toml --out again");
    assert_eq!(project.load("again/start_vs.npy"), project.load("own/start_vs.npy"));
    let said = project.run("start shots.sgy --out curve --set data.dispersion=own/dispersion.csv");
    assert!((average(&project, "curve") - 1.0).abs() < 0.06 && said.contains("data.dispersion covers"), "{said}");
    project.write("km.csv", "10,0.2\n20,0.17\n30,0.15\n");
    assert!(
        project
            .fail("start shots.sgy --out km --set data.dispersion=km.csv", 2)
            .contains("km.csv has a phase velocity of 0.2")
    );
}

#[test]
fn a_vp_that_is_too_slow_gives_way() {
    let project = project(|_, _| ());
    let said = project.run("start shots.sgy --out out --set model.vp=200");
    assert!((average(&project, "out") - 1.0).abs() < 0.08 && said.contains("has been raised"), "{said}");
}

#[test]
fn records_that_end_too_early_draw_a_warning() {
    let project = project(|_, trace| trace.samples.truncate((0.2 / trace.interval.unwrap()) as usize));
    let output = project.command("start shots.sgy --out out").output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(said.contains("the records end"), "{said}");
}

#[test]
fn layers_hang_from_a_table_of_elevations_and_stations_without_heights_stand_on_it() {
    let project = project(|_, _| ());
    project.write("layers.csv", "thickness (m);Vp (km/s);Vs (m/s)\n2;0,3;150\n3;0,38;190\nhalf-space;0,52;260\n");
    project.write("heights.csv", "x,elevation\n0,600\n60,603\n");
    let line =
        "start shots.sgy --out out --set model.vp=layers.csv --set model.vs=layers.csv --set model.surface=heights.csv";
    let said = project.run(line);
    assert!(
        said.contains("chose data.receiver_depth = 0.0") && project.load("out/start_vs.npy").nrows() < 40,
        "{said}"
    );
    for row in rows(&project, "out/section.csv").iter().filter(|row| (0.0..60.0).contains(&row[0])) {
        let depth = row[1] + 600.0 + 0.05 * row[0];
        let layer = LAYERS.iter().rev().find(|layer| layer.0 <= depth + 1e-6).unwrap();
        assert_eq!((row[2], row[3]), (layer.1, 2.0 * layer.1), "{row:?}");
    }
    project.write("heights.csv", "0,600\n60,603\n");
    assert!(project.fail(&format!("{line} --force"), 2).contains("could be elevations or depths"));
}

#[test]
fn a_start_of_the_user_in_the_folder_of_the_results_stays_as_it_is() {
    let project = Project::new();
    project.write("start_vp.npy", std::fs::read(project.path("true.npy")).unwrap());
    for _ in 0..2 {
        project.run("invert synthetic.toml --out . --force --set model.vp=start_vp.npy --set inversion.cycles=[4]");
        assert_eq!(project.load("start_vp.npy"), project.load("true.npy"));
    }
    project.invert("synthetic.toml --set inversion.cycles=[4]");
    assert_eq!(project.load("out/start_vp.npy"), project.load("start.npy"));
}
