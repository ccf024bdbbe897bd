//! From records alone.

use std::sync::LazyLock;

use fwi::{Field, Job};
use fwi_io::Component;

use super::*;

pub fn record(job: Job, settings: &[&str]) -> Vec<Trace> {
    let job = settings.iter().copied().try_fold(job, Job::set).unwrap();
    job.simulation().unwrap().gathers(&mut ()).unwrap().collect()
}

/// A fast body under 150 m of water.
fn sea(x: f64, z: f64) -> f64 {
    let body = (-((x - 1500.0) / 300.0).powi(2) - ((z - 400.0) / 80.0).powi(2)).exp();
    if z < 150.0 { 1500.0 } else { 1550.0 + 1.4 * z + 300.0 * body }
}

/// The headers name no component, and the line runs north-east on a map.
pub static AT_SEA: LazyLock<Vec<Trace>> = LazyLock::new(|| {
    let job = Job::new(Array2::from_shape_fn((40, 121), |(i, j)| sea(25.0 * j as f64, 25.0 * i as f64)), 25.0);
    let settings = [
        "model.free_surface=true",
        "survey.sources={start=0, step=300, count=11, depth=20}",
        "survey.receivers={start=30, step=60, count=50, depth=30}",
        "survey.wavelet.ricker=4",
        "data.synthetic.noise=0.02",
        "simulate.duration=3.5",
    ];
    let mut traces = record(job, &settings);
    for Trace { geometry, .. } in &mut traces {
        geometry.component = Component::Unspecified;
        for at in [&mut geometry.source, &mut geometry.receiver] {
            (at.x, at.y) = (4e5 + 0.6 * at.x, 6e6 + 0.8 * at.x);
        }
    }
    traces
});

/// The relative error of a result, at the points where there is a truth.
pub fn error(project: &Project, name: &str, truth: impl Fn(f64, f64) -> Option<f64>) -> f64 {
    let plan = Job::load(project.path("out/config.toml")).unwrap().plan().unwrap();
    let ((top, left), (dz, dx), model) =
        (plan.origin(), plan.grid().spacing(), project.load(&format!("out/{name}.npy")));
    let errors = model
        .indexed_iter()
        .filter_map(|((i, j), found)| Some(found / truth(left + j as f64 * dx, top + i as f64 * dz)? - 1.0));
    let errors: Vec<f64> = errors.collect();
    (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
}

#[test]
fn records_at_sea_give_a_model_and_a_config_that_gives_it_again() {
    let project = Project::new();
    project.save_traces("shots.sgy", AT_SEA.clone());
    let said = project.run("invert shots.sgy --out out --set inversion.band=[1.5,7]");
    for choice in [
        "at sea",
        "chose survey.line",
        "model.free_surface = true",
        "survey.point_sources = false",
        "model.density = 1000.0: a trial run",
    ] {
        assert!(said.contains(choice), "{said}");
    }
    let error = error(&project, "vp", |x, z| ((500.0..2500.0).contains(&x) && z < 600.0).then(|| sea(x, z)));
    assert!(error < 0.025 && said.contains("verdict: good"), "{error}: {said}");
    assert!(project.read("out/config.toml").contains("free_surface = true  # waves in the water leave"));
    assert!(project.read("out/report.html").contains("<h2>First breaks</h2>"));

    project.run("invert out/config.toml --out again");
    assert_eq!(project.load("again/vp.npy"), project.load("out/vp.npy"));
}

#[test]
fn records_on_a_slope_give_vs_under_their_topography() {
    let (project, surface) = (Project::new(), |x: f64| 1.0 + 0.04 * x);
    let vs = |x: f64, z: f64| 160.0 + 22.0 * (z - surface(x)).clamp(0.0, 10.0);
    let model = Array2::from_shape_fn((36, 113), |(i, j)| vs(0.5 * j as f64, 0.5 * i as f64));
    let along = |step: usize| (4..=52).step_by(step).map(|x| [f64::from(x), surface(f64::from(x))]);
    let job = Job::new(2.0 * &model, 0.5).with_array(Field::Vs, model).with_stations(along(8), along(2));
    let settings = [
        "model.surface=stations",
        "model.q=25",
        "survey.components=vertical",
        "survey.wavelet.ricker=28",
        "simulate.duration=0.5",
    ];
    project.save_traces("shots.sgy", record(job, &settings));

    let line = "invert shots.sgy --out out --set survey.point_sources=false --set inversion.cycles=[15,20,27,35]";
    let said = project.run(line);
    assert!(project.run(&format!("{line} --resume")).contains("holds the finished run"));
    assert!(said.contains("chose model.surface = \"stations\"") && said.contains("chose model.vs"), "{said}");
    let error = error(&project, "vs", |x, z| {
        ((10.0..46.0).contains(&x) && (0.0..5.0).contains(&(z - surface(x)))).then(|| vs(x, z))
    });
    assert!(error < 0.08, "{error}: {said}");
    project.run("invert out/config.toml --out again");
    assert_eq!(project.load("again/vs.npy"), project.load("out/vs.npy"));
}

#[test]
fn picks_are_written_and_read_again_and_wrong_ones_are_refused() {
    let project = Project::new();
    project.save_traces("shots.sgy", AT_SEA.clone());
    project.run("pick shots.sgy --out own");
    let picks = fwi_io::read_picks(&project.path("own/picks.csv")).unwrap();
    // The two nearest traces of the first shot have the direct wave, 60 m apart.
    assert!(picks.len() > 500 && (picks[2].time - picks[1].time - 0.04).abs() < 0.008, "{:?}", &picks[..3]);
    assert!(project.path("own/picks.png").exists() && project.fail("pick shots.sgy --out own", 2).contains("--force"));

    project.run("pick shots.sgy --out given --set data.picks=own/picks.csv");
    assert_eq!(project.read("given/picks.csv"), project.read("own/picks.csv"));
    project.write("a.sgt", "2\n#x y\n300 0\n451 0\n1\n#s g t\n1 2 0.25\n");
    project.run("pick shots.sgy --out sgt --set data.picks=a.sgt");
    assert!(project.read("sgt/picks.csv").contains("\n2,8,0.25,"));

    for (text, cause) in [
        ("shot,channel,time\n99,1,0.5\n", "belong to no trace (first: line 2)"),
        ("shot,channel,time\n1,1,250\n", "time (ms)"),
        ("shot,channel,time\n1,1,0.2\n1,1,0.3\n", "line 3: this trace has been picked before"),
        ("shot,channel,time\n1,1,0.2\n", "tomography needs 10"),
    ] {
        project.write("a.csv", text);
        let message = project.fail("check shots.sgy --set data.picks=a.csv", 2);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_uniform_start_gets_its_grid_from_the_records_and_is_not_all_water() {
    let project = Project::new();
    project.save_traces("shots.sgy", AT_SEA.clone());
    let settings =
        "--set model.vp=1500 --set survey.point_sources=true --set inversion.cycles=[2] --set inversion.iterations=1";
    assert!(project.run(&format!("invert shots.sgy --out out {settings}")).contains("chose model.shape"));
    assert!(project.load("out/density.npy").iter().all(|&density| density > 1500.0));
}

#[test]
fn what_records_alone_cannot_give_is_asked_for() {
    let project = Project::new();
    let nowhere = |mut trace: Trace| {
        (trace.geometry.source, trace.geometry.receiver) = Default::default();
        trace
    };
    project.save_traces("bare.sgy", AT_SEA.iter().cloned().map(nowhere));
    project.save_traces("shots.sgy", AT_SEA.clone());
    for (line, cause) in [
        (
            "invert bare.sgy --out out",
            "--set survey.sources=FILE, a table with the columns shot, x and elevation, and --set survey.receivers",
        ),
        ("invert shots.sgy synthetic.toml --out out", "give one config, or trace files alone"),
        ("invert synthetic.toml --out out --set model.vp=auto", "need records"),
        ("simulate synthetic.toml --out out --set model.vp=auto", "is for inverting"),
    ] {
        let message = project.fail(line, 2);
        assert!(message.contains(cause) && !project.path("out").exists(), "{message}");
    }
}
