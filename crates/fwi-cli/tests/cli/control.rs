//! The user has the last word, and a run's config gives that run again.

use super::records::gathers;
use super::*;

#[test]
fn excluded_traces_are_as_if_they_had_not_been_recorded() {
    let project = Project::new();
    let mut all = gathers(&project);
    let exclude = "--set data.exclude={shots=[2],channels=[7,8],traces=[[5,12]]}";
    let model = project.invert(&format!("recorded.toml {exclude}"));
    let tables = "synthetic.toml --set data.files=data/shots.sgy --set survey.wavelet=estimate";
    assert_eq!(project.invert(&format!("{tables} {exclude}")), model);
    assert!(
        project.fail("check recorded.toml --set data.exclude.shots=[9]", 2).contains("shot 9, and the files have none")
    );
    all.retain(|own| own.record != 2 && ![7, 8].contains(&own.channel) && (own.record, own.channel) != (5, 12));
    project.save_traces("data/shots.sgy", all);
    assert_eq!(project.invert("recorded.toml"), model);
}

#[test]
fn only_the_repairs_that_are_allowed_are_made() {
    let project = Project::new();
    let spoil = |_, trace: &mut Trace| {
        let (sign, bias) = (if trace.channel == 9 { -1.0 } else { 1.0 }, 0.01 * f64::from(trace.channel == 20));
        trace.samples.iter_mut().for_each(|sample| *sample = sign * *sample + bias);
    };
    project.save_traces("data/shots.sgy", changed(&gathers(&project), spoil));
    for (allowed, expected) in [("true", [true, true]), ("reversed", [true, false]), ("false", [false, false])] {
        let said = project.run(&format!("check recorded.toml --set data.repairs={allowed}"));
        assert_eq!(["reversed in polarity", "constant bias"].map(|fault| said.contains(fault)), expected, "{said}");
    }
    assert!(project.fail("check recorded.toml --set data.repairs=[\"spike\"]", 2).contains("spikes"));
}

#[test]
fn offsets_are_true_distances_and_a_late_window_ends_with_the_records() {
    let project = Project::new();
    let hole =
        "check synthetic.toml --set survey.sources=[[100,30]] --set survey.receivers=[[400,30],[400,430],[400,630]]";
    assert!(
        project.run(&format!("{hole} --set data.offsets=[0,550]")).contains("2 synthetic, at offsets of 300 to 500 m")
    );
    assert!(project.run(&format!("{hole} --set data.offsets.along_line=[0,550]")).contains("3 synthetic"));
    gathers(&project);
    let model = project.invert("recorded.toml --set data.time_window=[0.01,3]");
    assert!(
        project.error_left("vp") < 0.7 && project.invert("recorded.toml --set data.time_window=[0.01,3000]") == model
    );
}

#[test]
fn smoothing_acts_across_and_down_apart_in_both_optimisers() {
    let project = Project::new();
    for method in ["dual-al", "l-bfgs"] {
        let [across, down] = ["x=1,z=0.01", "x=0.03,z=0.5"].map(|axes| {
            let change = project.invert(&format!(
                "synthetic.toml --set inversion.method={method} --set inversion.smoothing={{{axes}}}"
            ));
            let change = change - project.load("start.npy");
            let roughness = |axis| change.diff(1, ndarray::Axis(axis)).pow2().sum();
            roughness(1) / roughness(0)
        });
        assert!(across < 0.7 * down, "{method}: {across} and {down}");
    }
}

#[test]
fn other_units_give_the_same_model_once_their_check_is_overruled() {
    let project = Project::new();
    let model = project.invert("synthetic.toml");
    // Radar in m/s, and in m/ns.
    for factor in [1e5, 1e-4] {
        let scaled = format!(
            "synthetic.toml --set model.vp={{file='start.npy',scale={factor:e}}} --set reference.vp={{file='true.npy',scale={factor:e}}} \
             --set survey.wavelet.ricker={:e} --set inversion.cycles=[{:e},{:e},{:e}]",
            6.0 * factor,
            4.0 * factor,
            6.0 * factor,
            9.0 * factor
        );
        assert!(project.fail(&format!("check {scaled}"), 2).contains("add \"units\" to inversion.overrule"));
        let found = project.invert(&format!("{scaled} --set inversion.overrule=units")) / factor;
        assert!(gap(&found, &model) < 0.5, "{factor}: {}", gap(&found, &model));
    }
}

#[test]
fn a_station_that_is_astray_is_named_and_does_not_set_the_grid() {
    let project = Project::new();
    let all = gathers(&project);
    let grid = |traces: Vec<Trace>, settings: &str| {
        project.save_traces("a.sgy", traces);
        let said = project.run(&format!("check a.sgy {settings}"));
        (
            said.lines().find(|line| line.starts_with("Model")).unwrap().to_owned(),
            said.contains("far from all other stations"),
        )
    };
    let (usual, is_named) = grid(all.clone(), "");
    assert!(!is_named);
    let strays: [fn(&mut Trace); 3] = [
        |trace| trace.geometry.receiver.x = 12_000.0,
        |trace| trace.geometry.receiver.z = 900.0,
        |trace| (trace.geometry.source, trace.geometry.receiver) = Default::default(),
    ];
    for stray in strays {
        let mut traces = all.clone();
        stray(&mut traces[70]);
        assert_eq!(grid(traces, ""), (usual.clone(), true));
    }
}

#[test]
fn a_config_gives_its_run_again_after_the_project_or_the_results_have_moved() {
    let project = Project::new();
    gathers(&project);
    let model = project.invert("recorded.toml");
    let other = Project(tempfile::tempdir().unwrap());
    let bring = |name: &str| std::fs::rename(project.path(name), other.path(name)).unwrap();
    for (moved, out) in [(&["out"][..], "first"), (&["data", "start.npy", "true.npy"], "second")] {
        moved.iter().copied().for_each(bring);
        other.run(&format!("invert out/config.toml --out {out}"));
        assert_eq!(other.load(&format!("{out}/vp.npy")), model);
    }
}

#[test]
fn a_resumed_run_refuses_a_new_key_and_a_file_of_the_user_is_kept() {
    let project = Project::new();
    gathers(&project);
    project.invert("recorded.toml");
    for key in ["model.q=estimate", "data.time_window=[0,2]", "data.exclude.shots=1"] {
        let message = project.fail(&format!("invert recorded.toml --out out --resume --set {key}"), 2);
        assert!(message.contains(&key[..7]) && message.contains("changed"), "{message}");
    }
    std::fs::create_dir(project.path("own")).unwrap();
    project.write("own/q.npy", "mine");
    assert!(project.fail("invert recorded.toml --out own --set model.q=Estimate", 2).contains("q.npy exists"));
}

#[test]
fn stages_and_cycles_are_counted_as_they_run() {
    let project = Project::new();
    project.write("band.toml", [MODEL, SURVEY].concat());
    let said = project.run("invert band.toml --out band");
    let counter = |line: &str| {
        let (done, all) = line.split_whitespace().next()?.split_once('/')?;
        done.parse::<usize>().ok().zip(all.parse::<usize>().ok())
    };
    let counters: Vec<_> = said.lines().filter_map(counter).collect();
    assert!(
        counters.iter().map(|own| own.0).eq(1..=counters.len()) && counters.last().unwrap().1 == counters.len(),
        "{said}"
    );
    let cycles: usize =
        project.read("band/history.csv").lines().last().unwrap().split(',').next().unwrap().parse().unwrap();
    assert!((1..=cycles).all(|cycle| project.path(&format!("band/vp_cycle{cycle}.npy")).exists()));
}

#[test]
fn the_discrepancy_principle_takes_the_noise_in_the_units_of_damped_records() {
    let project = Project::new();
    gathers(&project);
    let [undamped, damped] = [0, 6].map(|damping| {
        project.invert(&format!(
            "recorded.toml --set inversion.selector=dp --set data.noise=0.05 --set inversion.mu=[1e-9,1] --set data.damping={damping}"
        ));
        let history = project.read("out/history.csv");
        let column = history.lines().next().unwrap().split(',').position(|name| name == "data_residual").unwrap();
        history.lines().nth(1).unwrap().split(',').nth(column).unwrap().parse::<f64>().unwrap()
    });
    // The level is a part of the records' mean size, which is less than their root mean square.
    assert!((0.015..0.05).contains(&undamped) && (damped / undamped - 1.0).abs() < 0.3, "{undamped} and {damped}");
}
