//! Files written by other programs. They are not part of the project: `FWI_TEST_DATA` says where they are.

use super::*;

fn data() -> Option<PathBuf> {
    let folder = std::env::var_os("FWI_TEST_DATA").map(PathBuf::from);
    if folder.is_none() {
        eprintln!("skipped: FWI_TEST_DATA is not set");
    }
    folder
}

#[test]
fn segy_and_su_hold_what_segyio_reads() {
    let Some(folder) = data().map(|data| data.join("formats/segy")) else { return };
    let expected: serde_json::Map<_, _> =
        serde_json::from_str(&read_text(&folder.join("expected.json")).unwrap()).unwrap();
    assert!(expected.len() > 20);
    for (name, expected) in expected {
        let values = Model::read(&folder.join(&name)).unwrap().values;
        let found = [values.ncols() as f64, values.nrows() as f64, values.sum(), values.mapv(f64::abs).sum()];
        for (key, found) in ["traces", "samples", "sum", "sum_abs"].into_iter().zip(found) {
            assert!((found - expected[key].as_f64().unwrap()).abs() <= 1e-9 * found.abs(), "{name}: {key} is {found}");
        }
    }
    let first = |name: &str| read_all(&folder.join(name)).unwrap().remove(0);
    assert_eq!(first("delay-scalar.sgy").delay, 1.0);
    assert_eq!(first("interval-neg-bin-pos-trace.sgy").interval, Some(0.004));
    assert_eq!(first("interval-pos-bin-neg-trace.sgy").interval, Some(0.002));
}

#[test]
fn shot_gathers_have_their_geometry() {
    let Some(folder) = data().map(|data| data.join("formats/shots")) else { return };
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
fn models_in_three_formats() {
    let Some(data) = data() else { return };
    let segy = Model::read(&data.join("formats/models/xhlayr.vp")).unwrap().values;
    assert!(segy.dim() == (200, 100) && segy.iter().all(|velocity| (2000.0..=4000.0).contains(velocity)));
    let rsf = Model::read(&data.join("formats/models/vp.rsf")).unwrap();
    assert_eq!((rsf.values.dim(), rsf.spacing), ((382, 996), Some((10.0, 10.0))));
    let raw = Model::read_raw(&data.join("formats/models/overthrust_true.vp"), RawLayout::new((186, 800))).unwrap();
    assert_eq!(raw.values, Model::read(&data.join("overthrust-elastic/full_vp.npy")).unwrap().values);
}
