//! Tables of stations against the traces' headers, and surveys of other scales.

use fwi_io::Component;

use super::records::gathers;
use super::*;

const DESCENDING: &str = "{start=1405,step=-45,count=32,depth=20}";

fn without_positions(traces: &[Trace]) -> Vec<Trace> {
    let mut traces = traces.to_vec();
    traces.iter_mut().for_each(|trace| (trace.geometry.source, trace.geometry.receiver) = Default::default());
    traces
}

#[test]
fn a_table_in_another_order_is_paired_by_position_or_by_number() {
    let project = Project::new();
    let all = gathers(&project);
    let model = project.invert("recorded.toml");
    assert_eq!(project.invert(&format!("recorded.toml --set survey.receivers={DESCENDING}")), model);
    assert!(project.summary()["warnings"].to_string().contains("headers' positions"));

    let bare = without_positions(&all);
    project.save_traces("data/shots.sgy", (0..bare.len()).map(|k| bare[k * 77 % bare.len()].clone()));
    project.write("numbered.csv", "shot,x,z\n6,1350,30\n2,350,30\n3,600,30\n1,100.5,30\n5,1100,30\n4,850,30\n7,0,0\n");
    for sources in ["numbered.csv", "shots.csv"] {
        assert_eq!(project.invert(&format!("synthetic.toml --set data.files=data/shots.sgy --set survey.wavelet=estimate --set survey.sources={sources}")), model);
    }

    project.save_traces(
        "data/shots.sgy",
        bare.into_iter().map(|mut trace| ((trace.record, trace.channel) = (1, 0), trace).1),
    );
    let facts = project.run("check synthetic.toml --set data.files=data/shots.sgy");
    assert!(facts.contains("6 shots of 32 channels") && facts.contains("in the order of the files"), "{facts}");
}

#[test]
fn channels_are_chosen_and_repeated_shots_are_stacked() {
    let project = Project::new();
    let all = gathers(&project);
    let model = project.invert("recorded.toml --set data.offsets=[0,2000] --set data.channels={from=1,to=24}");
    assert!(project.read("out/report.html").contains("6 shots of 24 channels, at stations 45 m apart"));
    for (name, offset) in [("a", 1.0), ("b", -1.0)] {
        let mut copy = without_positions(&all);
        // What one recording has too much of, the other lacks.
        copy.iter_mut().flat_map(|trace| &mut trace.samples).for_each(|sample| *sample *= 1.0 + 0.25 * offset);
        project.save_traces(&format!("twice/{name}.sgy"), copy);
    }
    let stacked = project.invert(
        "synthetic.toml --set data.files=twice/*.sgy --set survey.wavelet=estimate --set data.channels={from=1,to=24}",
    );
    assert!(gap(&stacked, &model) < 0.5, "{}", gap(&stacked, &model));
    assert!(project.fail("check recorded.toml --set data.channels={from=40,to=50}", 2).contains("run from 1 to 32"));
}

#[test]
fn geophones_serve_an_acoustic_run_and_two_intervals_need_settling() {
    let project = Project::new();
    let mut all = gathers(&project);
    all.iter_mut().for_each(|trace| (trace.geometry.component, trace.geometry.receiver.z) = (Component::Vertical, 0.0));
    all[5].interval = Some(0.004);
    project.save_traces("data/shots.sgy", all);
    for line in ["check recorded.toml", "convert data/shots.sgy a.su"] {
        assert!(project.fail(line, 2).contains("8000 microseconds at byte 3217, and 4000 at byte 117"));
    }
    project.run("convert data/shots.sgy a.su --sample-interval 0.008");
    let facts = project.run("check recorded.toml --set data.files=a.su --set model.free_surface=true");
    assert!(facts.contains("vertical geophones") && facts.contains("z = 12.5 m"), "{facts}");
}

#[test]
fn the_error_does_not_depend_on_the_scale() {
    let project = Project::new();
    let model = project.invert("synthetic.toml");
    let tiny = "--set model.spacing=25e-6 --set model.fixed_above=60e-6 --set survey.wavelet.ricker=6e6 --set inversion.cycles=[4e6,6e6,9e6] \
                --set survey.sources=tiny.csv --set survey.receivers={start=10e-6,step=45e-6,count=32,depth=20e-6}";
    project.write("tiny.csv", project.read("shots.csv").replace("x,z", "x,z\nmicrons,µm"));
    assert!(gap(&project.invert(&format!("synthetic.toml {tiny}")), &model) < 0.5);
    assert!(project.run("check synthetic.toml --set model.spacing=25000 --set inversion.cycles=[0.005] --set survey.wavelet.ricker=0.005").contains("check the units"));
    assert!(
        project
            .fail(&format!("simulate synthetic.toml --out s --set simulate.format=segy {tiny}"), 2)
            .contains("simulate.format")
    );
}
