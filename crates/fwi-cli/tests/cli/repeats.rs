//! Records that were made at the same positions, or say so.

use super::records::gathers;
use super::*;

#[test]
fn blows_of_opposite_sign_add_up_and_count_as_one_shot() {
    let project = Project::new();
    let all = gathers(&project);
    let model = project.invert("recorded.toml");
    let turn = |_, trace: &mut Trace| {
        trace.record += 6;
        trace.samples.iter_mut().for_each(|sample| *sample = -*sample);
    };
    project.save_traces("data/again.sgy", changed(&all, turn));
    assert!(gap(&project.invert("recorded.toml"), &model) < 0.5);
    let facts = project.run("check recorded.toml");
    assert!(
        facts.contains("6 shots of 32 channels, each recorded 2 times") && facts.contains("192 traces are reversed"),
        "{facts}"
    );
}

#[test]
fn a_record_with_a_stale_position_is_left_out_unless_a_table_corrects_it() {
    let project = Project::new();
    let all = gathers(&project);
    let (model, without) =
        (project.invert("recorded.toml"), project.invert("recorded.toml --set data.exclude.shots=4"));
    let stale = |_, trace: &mut Trace| {
        trace.geometry.source.x = if trace.record == 4 { 600.0 } else { trace.geometry.source.x }
    };
    project.save_traces("data/shots.sgy", changed(&all, stale));
    assert_eq!(project.invert("recorded.toml"), without);
    assert!(project.summary()["warnings"].to_string().contains("record 4 are unlike record 3"));
    assert_eq!(project.invert("recorded.toml --set survey.sources=shots.csv"), model);
}

#[test]
fn components_without_names_are_not_averaged() {
    let project = Project::new();
    let all = gathers(&project);
    let other = changed(&all, |_, trace| {
        trace.channel += 32;
        trace.samples.rotate_right(40);
    });
    project.save_traces("data/shots.sgy", [all, other].concat());
    assert!(project.fail("check recorded.toml", 2).contains("If they are components, keep one with data.channels"));
    assert!(project.run("check recorded.toml --set data.channels={from=1,to=32}").contains("6 shots of 32 channels"));
}

#[test]
fn a_table_with_a_row_for_each_trace_beats_the_headers_of_a_moving_spread() {
    let project = Project::new();
    let mut all = gathers(&project);
    all.retain(|trace| (1..=20).contains(&(trace.channel - 2 * trace.record)));
    project.save_traces("data/shots.sgy", all.clone());
    let model = project.invert("recorded.toml");
    let row = |trace: &Trace| {
        format!("{},{},{},20\n", trace.record, trace.channel - 2 * trace.record, trace.geometry.receiver.x)
    };
    project.write("numbered.csv", "shot,channel,x,z\n".to_owned() + &String::from_iter(all.iter().rev().map(row)));
    project.write("bare.csv", String::from_iter(all.iter().map(|trace| format!("{},20\n", trace.geometry.receiver.x))));
    let unmoved = |_, trace: &mut Trace| {
        trace.channel -= 2 * trace.record;
        trace.geometry.receiver.x -= 90.0 * f64::from(trace.record - 1);
    };
    project.save_traces("data/shots.sgy", changed(&all, unmoved));
    for table in ["numbered.csv", "bare.csv"] {
        assert_eq!(project.invert(&format!("recorded.toml --set survey.receivers={table}")), model, "{table}");
    }
}
