//! Records of a vibrator, before and after correlation.

use std::f64::consts::TAU;

use fwi_io::Component;

use super::records::gathers;
use super::*;

/// Eight seconds from 1 to 20 Hz, at the records' 8 ms.
fn sweep() -> Vec<f64> {
    (0..1000).map(|k| 0.008 * f64::from(k)).map(|time| (TAU * time * (1.0 + 19.0 * time / 16.0)).sin()).collect()
}

#[test]
fn a_sweep_is_found_in_a_pilot_trace_or_in_the_header_and_taken_out() {
    let project = Project::new();
    let (all, sweep) = (gathers(&project), sweep());
    project.invert("recorded.toml");
    let clean = project.error_left("vp");
    let swept = changed(&all, |_, trace| {
        let mut longer = vec![0.0; trace.samples.len() + sweep.len()];
        for (lag, sample) in trace.samples.iter().enumerate() {
            longer[lag..].iter_mut().zip(&sweep).for_each(|(sum, value)| *sum += sample * value);
        }
        trace.samples = longer;
    });
    let with_pilots = |records: &[Trace], component| {
        let pilots = changed(&Vec::from_iter(records.iter().step_by(32).cloned()), |_, trace| {
            (trace.channel, trace.geometry.component) = (33, component);
            trace.samples = sweep.iter().copied().chain([0.0; 999]).take(trace.samples.len()).collect();
        });
        [records, &pilots].concat()
    };
    let is_correlated = |settings: &str| {
        project.invert(&format!("recorded.toml {settings}"));
        assert!(project.error_left("vp") < clean + 0.1, "{} against {clean}", project.error_left("vp"));
        project.read("out/traces.csv").contains("repaired,uncorrelated")
    };
    project.save_traces("data/shots.sgy", with_pilots(&swept, Component::Auxiliary));
    assert!(is_correlated(""));
    project.save_traces("data/shots.sgy", with_pilots(&swept, Component::Pressure));
    assert!(is_correlated("--set data.pilot=33"));
    project.save_traces("data/shots.sgy", with_pilots(&all, Component::Auxiliary));
    assert!(!is_correlated(""));

    project.save_traces("data/shots.sgy", swept);
    let mut bytes = std::fs::read(project.path("data/shots.sgy")).unwrap();
    bytes[3232..3240].copy_from_slice(&[1_u16, 20, 8000, 1].map(u16::to_be_bytes).concat());
    project.write("data/shots.sgy", bytes);
    assert!(is_correlated(""));
}

#[test]
fn traces_that_lack_the_first_half_of_a_zero_phase_wavelet_are_dropped() {
    let project = Project::new();
    let all = gathers(&project);
    project.save_traces("data/shots.sgy", changed(&all, |_, trace| drop(trace.samples.drain(..31))));
    project.invert("recorded.toml");
    assert!(
        project.error_left("vp") < 0.75 && project.read("out/traces.csv").contains("dropped,truncated"),
        "{}",
        project.error_left("vp")
    );
}
