//! From `simulate` through files and back into `invert`.

use std::f64::consts::PI;

use fwi_io::Component;

use super::*;

pub fn gathers(project: &Project) -> Vec<Trace> {
    project.run("simulate synthetic.toml --out data --set simulate.duration=2.5 --set simulate.sample_interval=0.008");
    traces(&project.path("data/shots.sgy"))
}

/// In two dimensions the trace is the wavelet convolved with `1 / (2 pi sqrt(t^2 - t0^2))`.
#[test]
fn gathers_match_the_analytic_trace() {
    let project = Project::new();
    project.save("true.npy", Array2::from_elem((30, 60), 2000.0));
    project.save("start.npy", Array2::from_elem((30, 60), 2000.0));
    let trace = &gathers(&project)[20];
    let arrival = (trace.geometry.receiver.x - trace.geometry.source.x).hypot(10.0) / 2000.0;
    let ricker = |t: f64| (1.0 - 2.0 * (6.0 * PI * (t - 0.25)).powi(2)) * (-(6.0 * PI * (t - 0.25)).powi(2)).exp();
    let exact = |t: f64| {
        (0..4000).map(|k| ricker(t - arrival * (1e-3 * (f64::from(k) + 0.5)).cosh())).sum::<f64>() * 1e-3 / (2.0 * PI)
    };
    let exact: Vec<f64> = (0..trace.samples.len()).map(|k| exact(0.008 * k as f64)).collect();
    let misfit: f64 = trace.samples.iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum();
    let error = (misfit / exact.iter().map(|b| b * b).sum::<f64>()).sqrt();
    assert!(error < 0.02, "{error}");
}

#[test]
fn the_same_survey_gives_the_same_model_however_it_is_filed() {
    let project = Project::new();
    let all = gathers(&project);
    let model = project.invert("recorded.toml");
    assert!(project.error_left("vp") < 0.65);
    let changed = |change: &dyn Fn(&mut Trace)| {
        all.iter().cloned().map(|mut trace| (change(&mut trace), trace).1).collect::<Vec<_>>()
    };

    project.save_traces("shuffled.su", (0..all.len()).map(|k| all[k * 77 % all.len()].clone()));
    assert_eq!(project.invert("recorded.toml --set data.files=shuffled.su"), model);
    all.chunks(32)
        .enumerate()
        .for_each(|(shot, traces)| project.save_traces(&format!("split/{shot}.sgy"), traces.to_vec()));
    assert_eq!(project.invert("recorded.toml --set data.files=split/*.sgy"), model);

    let bare = changed(&|trace| (trace.geometry.source, trace.geometry.receiver, trace.interval) = Default::default());
    project.save_traces("bare.su", bare);
    assert!(project.fail("check recorded.toml --set data.files=bare.su", 2).contains("data.sample_interval"));
    let given = "--set data.files=bare.su --set data.sample_interval=0.008";
    assert!(project.fail(&format!("check recorded.toml {given}"), 2).contains("no geometry"));
    assert_eq!(project.invert(&format!("synthetic.toml {given} --set survey.wavelet=estimate")), model);

    let on_map = changed(&|trace| {
        for at in [&mut trace.geometry.source, &mut trace.geometry.receiver] {
            (at.x, at.y, at.z) = (5e5 + 0.6 * (at.x + 700.0), 6e6 - 0.8 * (at.x + 700.0), at.z - 300.0);
        }
        trace.samples.iter_mut().for_each(|sample| *sample *= -1e12);
        trace.delay = 0.016;
        trace.samples.drain(..2);
    });
    project.save_traces("map.sgy", on_map);
    assert!(project.fail("check recorded.toml --set data.files=map.sgy", 2).contains("survey.line"));
    let line = "--set survey.line={start=[5e5,6e6],end=[500600,5999200]} --set model.origin={x=700,z=-300} --set model.fixed_above=-240";
    assert!(gap(&project.invert(&format!("recorded.toml --set data.files=map.sgy {line}")), &model) < 3.0);
}

#[test]
fn dead_traces_offsets_windows_damping_and_wavelets_of_each_kind() {
    let project = Project::new();
    let mut all = gathers(&project);
    all[3].samples.fill(0.0);
    all[40].samples[9] = f64::NAN;
    all[41].geometry.component = Component::Dead;
    all[41].samples.fill(1e9);
    project.save_traces("data/shots.sgy", all);
    let facts = project.run("check recorded.toml");
    assert!(
        ["189 recorded", "2 traces are dead", "1 trace is spoilt by NaN", "Usable band"]
            .iter()
            .all(|fact| facts.contains(fact)),
        "{facts}"
    );
    assert!(project.fail("check recorded.toml --set inversion.cycles=[[70.0]]", 2).contains("Nyquist"));

    let ricker = (0..250).map(|k| 0.002 * f64::from(k)).map(|t| (t, (6.0 * PI * (t - 0.25)).powi(2)));
    project.write(
        "wavelet.txt",
        ricker.map(|(t, a)| format!("{t} {}\n", (1.0 - 2.0 * a) * (-a).exp())).collect::<String>(),
    );
    let known = project.invert("recorded.toml --set survey.wavelet={ricker=6}");
    assert!(project.read("out/traces.csv").contains("shots.sgy,41,350,370,dropped,not-finite,"));
    assert!(gap(&project.invert("recorded.toml --set survey.wavelet={file='wavelet.txt'}"), &known) < 0.5);
    for setting in
        ["data.offsets=[100,1100]", "data.time_window=[0,1.8]", "data.damping=1.5", "survey.wavelet=estimate-per-shot"]
    {
        project.invert(&format!("recorded.toml --set {setting}"));
        assert!(project.error_left("vp") < 0.75, "{setting}: {}", project.error_left("vp"));
    }
}

#[test]
fn frequency_domain_files_give_the_synthetic_result() {
    let project = Project::new();
    let physics = "--set model.free_surface=true --set model.q=60 --set model.density=true.npy --set data.damping=0.5";
    project.run(&format!("simulate synthetic.toml --out data {physics}"));
    let from_file = project
        .invert(&format!("recorded.toml --set data.files=data/data.fwi --set survey.wavelet={{ricker=6}} --set inversion.validation=false --set data.repairs=false {physics}"));
    assert!(
        gap(&from_file, &project.invert(&format!("synthetic.toml {physics}"))) < 0.01 && project.error_left("vp") < 0.7
    );
}

#[test]
fn sources_and_receivers_trade_places_when_that_is_cheaper() {
    let project = Project::new();
    let usual = project.invert("synthetic.toml");
    project.write(
        "synthetic.toml",
        project
            .read("synthetic.toml")
            .replace("sources", "was")
            .replace("receivers", "sources")
            .replace("was", "receivers"),
    );
    project.run("simulate synthetic.toml --out data");
    let swapped = project.invert(
        "recorded.toml --set data.files=data/data.fwi --set survey.wavelet={ricker=6} --set inversion.validation=false --set data.repairs=false",
    );
    assert!(project.summary()["reciprocity"] == true && gap(&swapped, &usual) < 3.0, "{}", gap(&swapped, &usual));
}

#[test]
fn elastic_records_by_identification_code_or_a_file_each() {
    let project = Project::elastic();
    let all = gathers(&project);
    let model = project.invert("recorded.toml");
    assert!(project.error_left("vp") < 0.9 && project.error_left("vs") < 0.7);
    assert!(project.read("out/config.toml").contains("conservative") && project.path("out/poisson.png").exists());
    assert!(project.load("out/poisson.npy").iter().all(|ratio| (0.0..0.5).contains(ratio)));

    for (name, component) in [("z.sgy", Component::Vertical), ("x.sgy", Component::Inline)] {
        let mut own: Vec<Trace> = all.iter().filter(|trace| trace.geometry.component == component).cloned().collect();
        own.iter_mut().for_each(|trace| trace.geometry.component = Component::Unspecified);
        project.save_traces(name, own);
    }
    assert!(project.fail("check recorded.toml --set data.files=z.sgy", 2).contains("which component"));
    project.invert("recorded.toml --set data.files=z.sgy --set survey.components=vertical");
    assert!(project.error_left("vs") < 0.8);
    project.write(
        "recorded.toml",
        project
            .read("recorded.toml")
            .replace("files = [\"data/*.sgy\"]", "vertical_files = \"z.sgy\"\nhorizontal_files = \"x.sgy\""),
    );
    assert_eq!(project.invert("recorded.toml"), model);
}
