//! Starts at sea and in boreholes, from records alone.

use fwi::{Field, Job};

use super::alone::{error, record};
use super::*;

fn floor(x: f64) -> f64 {
    590.0 + 0.02 * x
}

/// Beds of 150 m in which Vp rises by 0.8 m/s a metre, and whose density alternates.
fn sediments(x: f64, z: f64) -> [f64; 2] {
    let below = z - floor(x);
    if below < 0.0 {
        [1500.0, 1000.0]
    } else {
        [1700.0 + 0.8 * below, 1800.0 + 300.0 * ((below / 150.0).floor() % 2.0)]
    }
}

#[test]
fn the_floor_comes_from_its_echoes_and_a_short_streamer_gets_its_start_from_the_reflections() {
    let project = Project::new();
    let [vp, density] =
        [0, 1].map(|k| Array2::from_shape_fn((90, 161), |(i, j)| sediments(12.5 * j as f64, 12.5 * i as f64)[k]));
    let settings = [
        "model.free_surface=true",
        "survey.sources={start=100, step=150, count=3, depth=15}",
        "survey.receivers={start=150, step=25, count=72, depth=20}",
        "data.offsets=[50, 1400]",
        "survey.wavelet.ricker=12",
        "simulate.duration=1.8",
    ];
    project.save_traces("shots.sgy", record(Job::new(vp, 12.5).with_array(Field::Density, density), &settings));
    let said = project.run("start shots.sgy --out out");
    for choice in ["model.free_surface = true", "survey.point_sources = false", "the moveout of reflections"] {
        assert!(said.contains(choice), "{said}");
    }
    let off = |depths: std::ops::Range<f64>| {
        let is_scored = |x: f64, z: f64| (200.0..500.0).contains(&x) && z > 0.0 && depths.contains(&(z - floor(x)));
        error(&project, "start_vp", |x, z| is_scored(x, z).then(|| sediments(x, z)[0]))
    };
    assert!(off(-999.0..-15.0) == 0.0 && off(15.0..300.0) < 0.06, "{} and {}", off(-999.0..-15.0), off(15.0..300.0));
}

fn between_holes() -> Vec<Trace> {
    let hole = |x: f64, step: usize| (60..=420).step_by(step).map(move |z| [x, f64::from(z)]);
    let vp = Array2::from_shape_fn((49, 31), |(i, _)| 2200.0 + 10.0 * i as f64);
    let job = Job::new(vp, 10.0).with_stations(hole(20.0, 60), hole(280.0, 20));
    record(job, &["survey.wavelet.ricker=20", "simulate.duration=0.4"])
}

#[test]
fn hydrophones_in_a_hole_get_a_start_of_rock_and_the_user_may_name_another_setting() {
    let project = Project::new();
    project.save_traces("shots.sgy", between_holes());
    let said = project.run("start shots.sgy --out out");
    assert!(said.contains("as in a borehole") && !said.contains("water") && !said.contains("unclear"), "{said}");
    let error = error(&project, "start_vp", |_, z| (100.0..380.0).contains(&z).then_some(2200.0 + z));
    assert!(error < 0.03, "{error}");

    assert!(
        project.run("start shots.sgy --out named --set survey.setting=borehole").contains("survey.setting says so")
    );
    assert!(project.fail("start shots.sgy --out other --set survey.setting=lake", 2).contains("borehole"));
}

#[test]
fn picks_that_no_ground_gives_stop_a_run_before_it_begins() {
    let project = Project::new();
    let row =
        |k: u32| format!("{},{},{}\n", 1 + k / 19, 1 + k % 19, 0.02 + 0.36 * (f64::from(k * k) * 0.618_034).fract());
    project.save_traces("shots.sgy", between_holes());
    project.write("picks.csv", (0..7 * 19).map(row).fold("shot,channel,time\n".to_owned(), |text, row| text + &row));
    let message = project.fail("invert shots.sgy --out out --set data.picks=picks.csv", 2);
    assert!(
        message.contains("no sound start") && message.contains("give model.vp") && !project.path("out").exists(),
        "{message}"
    );
    project.run("check shots.sgy --set data.picks=picks.csv --set inversion.overrule=[\"start\"]");
}
