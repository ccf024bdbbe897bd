//! No damage makes a reader panic, hang or allocate by a header's word alone.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;

#[test]
fn damaged_files_give_an_error_or_no_more_than_they_hold() {
    let folder = Folder::new();
    ["a.npy", "a.rsf"].into_iter().for_each(|name| model().write(&folder.path(name)).unwrap());
    ["a.sgy", "a.su"]
        .into_iter()
        .for_each(|name| write_traces(&folder.path(name), traces().into_iter().map(Ok)).unwrap());
    spectra().write(&folder.path("a.fwi")).unwrap();
    folder.with("a.csv", "Line 7\nname;x (km);z\n\"A\";1.500,5;2\nB;3;4\n");

    folder.with("a.txt", "x (km) z v\n0 0 1\n0 5 2\n1 0 3\n1 5 4\n");
    folder
        .with("a.sg2", seg2::file(ByteOrder::Little, &["UNITS FEET"], &["DELAY 0"], &seg2::blocks(ByteOrder::Little)));
    folder.with("a.npz", packed::npz(&folder, &[("vp", 1.0)]));
    folder.with("a.gz", packed::gzip(&std::fs::read(folder.path("a.txt")).unwrap()));
    let mut extended = std::fs::read(folder.path("a.sgy")).unwrap();
    (extended[3500], extended[3501], extended[3507]) = (2, 1, 1);
    extended[3600 + 472..][..8].copy_from_slice(b"SEG00001");
    folder.with("b.sgy", extended);

    // Damage is aimed at where each format keeps its sizes.
    for (name, headers) in [
        ("a.npy", 0..80_usize),
        ("a.rsf", 0..60),
        ("a.sgy", 3210..3720),
        ("a.su", 100..130),
        ("a.fwi", 0..70),
        ("a.csv", 0..40),
        ("a.txt", 0..36),
        ("a.sg2", 0..200),
        ("a.npz", 0..330),
        ("a.gz", 0..50),
        ("b.sgy", 3500..4080),
    ] {
        let clean = std::fs::read(folder.path(name)).unwrap();
        let byte = prop_oneof![any::<u8>(), Just(0), Just(0xff), Just(2), b'0'..=b'9', Just(b'(')];
        let edits = prop::collection::vec((headers, byte, 1..6_usize), 0..40);
        let length = prop_oneof![3 => Just(clean.len()), 1 => 0..clean.len()];
        let config =
            Config { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
        let outcome = TestRunner::new(config).run(&(edits, 1..40_usize, length), |(edits, most, length)| {
            let mut bytes = clean.clone();
            for &(at, byte, run) in edits.iter().take(most * most / 40 + 1) {
                bytes.iter_mut().skip(at).take(run).for_each(|old| *old = byte);
            }
            let path = folder.with("damaged", &bytes[..length]);
            let sizes = [
                Model::read(&path).map(|model| model.values.len()),
                read_all(&path).map(|traces| traces.iter().map(|trace| trace.samples.len()).sum()),
                Spectra::read(&path).map(|spectra| spectra.values.len()),
                read_positions(&path).map(|positions| positions.len()),
                read_series(&path).map(|(_, values)| values.len()),
            ];
            for size in sizes {
                match size {
                    Ok(size) => prop_assert!(size <= 4 * clean.len()),
                    Err(error) => prop_assert!(error.to_string().contains(folder.0.path().to_str().unwrap())),
                }
            }
            Ok(())
        });
        assert!(outcome.is_ok(), "{name}: {outcome:?}");
    }
}

#[test]
fn sizes_in_headers_are_refused_before_they_are_allocated() {
    let folder = Folder::new();
    let npy = format!("{:117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (16000, 16000), }");
    for bytes in [
        [b"\x93NUMPY\x01\x00\x76\x00", npy.as_bytes()].concat(),
        b"\x93NUMPY\x02\x00\xff\xff\xff\xff{".to_vec(),
        b"n1=4000000000 n2=4000000000 in=stdin\x0c\x0c\x04".to_vec(),
    ] {
        assert!(matches!(Model::read(&folder.with("huge", bytes)), Err(Error::Content { .. })));
    }
    assert!(matches!(Spectra::read(&folder.with("huge", "fwi-data 1 200000000\n{}\n")), Err(Error::Content { .. })));
}
