//! Files written by other programs. They are not part of the project: `FWI_TEST_DATA` says where they are.

use std::path::{Path, PathBuf};

use fwi::Job;
use fwi_io::{Error, Model, RawLayout, Trace, TraceReader};
use ndarray::{Array2, s};
use serde_json::{Map, Value};

fn data() -> PathBuf {
    std::env::var_os("FWI_TEST_DATA").expect("FWI_TEST_DATA names the folder").into()
}

fn read_all(path: &Path) -> Result<Vec<Trace>, Error> {
    TraceReader::open(path)?.collect()
}

/// Each file of a folder must hold what its `expected.json` says, to this fraction of the samples' size.
fn compare(folder: &Path, tolerance: f64) -> Map<String, Value> {
    let expected: Map<_, _> = serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    for (name, expected) in &expected {
        let values = Model::read(&folder.join(name)).unwrap().values;
        let size = values.mapv(f64::abs).sum();
        assert!(expected["traces"] == values.ncols() && expected["samples"] == values.nrows(), "{name}");
        for (key, found) in [("sum", values.sum()), ("sum_abs", size)] {
            assert!((found - expected[key].as_f64().unwrap()).abs() <= tolerance * size, "{name}: {key} is {found}");
        }
    }
    expected
}

#[test]
#[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
fn segy_and_su_hold_what_segyio_reads() {
    let folder = data().join("formats/segy");
    assert!(compare(&folder, 1e-12).len() > 20);
    let first = |name: &str| read_all(&folder.join(name)).unwrap().remove(0);
    assert_eq!(first("delay-scalar.sgy").delay, 1.0);
    assert_eq!(first("interval-neg-bin-pos-trace.sgy").interval, Some(0.004));
    assert_eq!(first("interval-pos-bin-neg-trace.sgy").interval, Some(0.002));
}

#[test]
#[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
fn shot_gathers_have_their_geometry() {
    let folder = data().join("formats/shots");
    for (name, traces, interval, source_x, receiver_x) in
        [("46m_2m_-10m.su", 24, 0.001, 0.05, 56.05), ("unit_test_shot_records_2.segy", 240, 0.002, 1100.0, 1150.0)]
    {
        let all = read_all(&folder.join(name)).unwrap();
        let last = all.last().unwrap();
        let found = (all.len(), last.interval, last.geometry.source.x, last.geometry.receiver.x);
        assert_eq!(found, (traces, Some(interval), source_x, receiver_x));
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
fn models_in_three_formats() {
    let data = data();
    let segy = Model::read(&data.join("formats/models/xhlayr.vp")).unwrap().values;
    assert!(segy.dim() == (200, 100) && segy.iter().all(|velocity| (2000.0..=4000.0).contains(velocity)));
    let rsf = Model::read(&data.join("formats/models/vp.rsf")).unwrap();
    assert_eq!((rsf.values.dim(), rsf.spacing), ((382, 996), Some((10.0, 10.0))));
    let raw = Model::read_raw(&data.join("formats/models/overthrust_true.vp"), RawLayout::new((186, 800))).unwrap();
    assert_eq!(raw.values, Model::read(&data.join("overthrust-elastic/full_vp.npy")).unwrap().values);
}

#[test]
#[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
fn seg2_holds_what_obspy_reads() {
    let folder = data().join("formats/seg2");
    // ObsPy applies the descaling factor in single precision.
    let expected = compare(&folder, 1e-7);
    assert_eq!(expected.len(), 4);
    for (name, expected) in expected {
        let first = read_all(&folder.join(&name)).unwrap().remove(0);
        assert!(
            expected["interval"] == first.interval.unwrap() && expected["delay"] == first.nominal_delay(),
            "{name}"
        );
        let stated = ["source", "first_receiver"].map(|key| expected[key].as_str().unwrap().parse().unwrap());
        assert_eq!([first.geometry.source.x, first.geometry.receiver.x], stated as [f64; 2], "{name}");
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
fn a_line_as_it_came_off_the_recorder() {
    let facts = Job::load(data().join("soda-lakes/invert.toml")).unwrap().plan().unwrap().facts();
    assert!(
        facts.iter().any(|(_, fact)| fact.starts_with("48 shots of 48 channels, at stations 2 m apart")),
        "{facts:?}"
    );
}

/// From an independent solver.
#[test]
#[cfg_attr(not(test_data), ignore = "FWI_TEST_DATA is not set")]
fn the_marmousi2_survey_whole_shuffled_and_as_a_damaged_streamer() {
    let folder = data().join("marmousi2-survey");
    let (job, truth) =
        (Job::load(folder.join("invert.toml")).unwrap(), Model::read(&folder.join("true_vp.npy")).unwrap().values);
    let invert = |job: Job| job.plan().unwrap().run(&mut ()).unwrap().vp().to_owned();
    let error = |model: &Array2<f64>, rows: usize| {
        100.0 * ((model - &truth).slice(s![..rows, ..]).pow2().sum() / truth.slice(s![..rows, ..]).pow2().sum()).sqrt()
    };
    let model = invert(job.clone());
    assert!(error(&model, 141) <= 9.0 && error(&model, 80) <= 5.1, "{} %, {} %", error(&model, 141), error(&model, 80));

    let all = read_all(&folder.join("shots.sgy")).unwrap();
    assert_eq!(invert(job.clone().with_traces((0..8000).map(|k| all[k * 2741 % 8000].clone()))), model);

    let is_behind = |trace: &Trace| (0.0..=5000.0).contains(&(trace.geometry.source.x - trace.geometry.receiver.x));
    let mut streamer: Vec<Trace> = all.into_iter().filter(is_behind).collect();
    streamer.iter_mut().enumerate().filter(|(k, _)| k * k % 1009 < 51).for_each(|(_, trace)| trace.samples.fill(0.0));
    let left = error(&invert(job.with_traces(streamer)), 80);
    println!("{left:.2} % in the top 2 km");
    assert!(left <= 8.0);
}
