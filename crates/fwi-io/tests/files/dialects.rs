//! SEG-Y and SU as other programs write them.

use super::traces::{TRACE_BYTES, segy, set};
use super::*;

/// Sets a field in every trace.
fn set_all(bytes: &mut [u8], position: usize, value: &[u8]) {
    bytes[3600..].chunks_mut(TRACE_BYTES).for_each(|trace| set(trace, position, value));
}

fn first_with(bytes: &[u8], change: impl FnOnce(&mut HeaderLayout)) -> (Trace, Vec<Doubt>) {
    let (folder, mut layout) = (Folder::new(), HeaderLayout::default());
    change(&mut layout);
    let mut reader = TraceReader::open_as(&folder.with("a", bytes), layout).unwrap();
    (reader.next().unwrap().unwrap(), reader.doubts().to_vec())
}

fn ibm(value: f64) -> [u8; 4] {
    let exponent = (value.abs().log2() / 4.0).floor() + 1.0;
    let fraction = (value.abs() / 16_f64.powf(exponent) * f64::from(1 << 24)) as u32;
    (u32::from(value < 0.0) << 31 | ((exponent + 64.0) as u32) << 24 | fraction).to_be_bytes()
}

#[test]
fn floats_are_read_as_what_they_are_whatever_the_format_code() {
    let folder = Folder::new();
    let wave = |trace: usize, k: usize| 3e3 * (0.2 * k as f64 + trace as f64 + 0.5).sin() * (-0.04 * k as f64).exp();
    let ieee = |value: f64| (value as f32).to_be_bytes();
    for (encode, is_ibm) in [(&ibm as &dyn Fn(f64) -> [u8; 4], true), (&ieee, false)] {
        for code in [1, 5, 0] {
            let mut bytes = segy(&folder);
            set(&mut bytes, 3226, &[code]);
            for (index, trace) in bytes[3600..].chunks_mut(TRACE_BYTES).enumerate() {
                set(trace, 241, &(0..257).flat_map(|k| encode(wave(index, k))).collect::<Vec<_>>());
            }
            let stated = Some(if is_ibm { Encoding::Ibm32 } else { Encoding::Float32 }).filter(|_| code == 0);
            let (trace, doubts) = first_with(&bytes, |layout| layout.encoding = stated);
            assert!((trace.samples[9] / wave(0, 9) - 1.0).abs() < 1e-5);
            assert_eq!(doubts.len(), usize::from(code != 0 && (code == 1) != is_ibm));
            assert_eq!(
                read_all(&folder.with("b", bytes)).is_err_and(|error| error.to_string().contains("3225")),
                code == 0
            );
        }
    }
}

#[test]
fn depths_in_y_with_an_exponent_for_a_scalar() {
    let mut bytes = segy(&Folder::new());
    set_all(&mut bytes, 69, &[0xff, 0xfd, 0xff, 0xfd]);
    for (position, millimetres) in [(73, 100_500), (77, 20_000), (49, 20_000), (85, 40_000), (41, 40_000)] {
        set_all(&mut bytes, position, &i32::to_be_bytes(millimetres));
    }
    let places = |trace: Trace| {
        [trace.geometry.source.x, trace.geometry.source.y, trace.geometry.source.z, trace.geometry.receiver.z]
    };
    let (trace, doubts) = first_with(&bytes, |_| ());
    assert_eq!((places(trace), doubts), ([100.5, 0.0, 20.0, 40.0], vec![Doubt::ScalarExponent]));
    let stated =
        |layout: &mut HeaderLayout| (layout.coordinate_scalar, layout.y) = (Some(-100), Some(SecondAxis::Elevation));
    assert_eq!(places(first_with(&bytes, stated).0), [1005.0, 0.0, -200.0, -400.0]);
}

#[test]
fn weighting_factor_and_intervals_that_disagree() {
    let mut bytes = segy(&Folder::new());
    set_all(&mut bytes, 169, &3_i16.to_be_bytes());
    set_all(&mut bytes, 117, &2000_i16.to_be_bytes());
    let (trace, doubts) = first_with(&bytes, |_| ());
    assert_eq!((trace.samples[4], doubts), (0.5, vec![Doubt::Intervals { file: 0.004, trace: 0.002 }]));
}

#[test]
fn angles_keep_their_unit_and_are_no_feet() {
    let folder = Folder::new();
    for unit in [2, 3, 4] {
        let mut bytes = segy(&folder);
        set(&mut bytes, 3255, &[0, 2]);
        set_all(&mut bytes, 89, &[0, unit]);
        [77, 85].into_iter().for_each(|position| set_all(&mut bytes, position, &[0; 4]));
        write_traces(&folder.path("c.sgy"), TraceReader::open(&folder.with("b.sgy", bytes)).unwrap()).unwrap();
        let written = std::fs::read(folder.path("c.sgy")).unwrap();
        assert_eq!((written[3600 + 89], first_with(&written, |_| ()).0.geometry.source.x), (unit, 10.5));
    }
}

#[test]
fn other_codes_are_auxiliary_only_beside_seismic_traces() {
    let folder = Folder::new();
    for code in [-1_i16, 22, 41] {
        let mut bytes = segy(&folder);
        set(&mut bytes[3600..], 29, &code.to_be_bytes());
        assert_eq!(first_with(&bytes, |_| ()).0.geometry.component, Component::Auxiliary);
        set_all(&mut bytes, 29, &code.to_be_bytes());
        assert_eq!(first_with(&bytes, |_| ()).0.geometry.component, Component::Unspecified);
    }
}

#[test]
fn revision_2_1_with_a_survey_type_a_loose_end_of_text_and_an_uncounted_trailer() {
    let folder = Folder::new();
    let plain = segy(&folder);
    let mut bytes = plain[..3600].to_vec();
    set(&mut bytes, 3501, &[2, 1, 0, 1, 0xff, 0xff, 0, 0, 0, 9]);
    set(&mut bytes, 3529, &[0xff; 4]);
    bytes.extend(format!("{:3200}", "((SEG: ENDTEXT))").bytes().chain(plain[3600..].iter().copied()));
    bytes.extend(format!("{:6400}", "((notes))").bytes());
    assert_eq!(read_all(&folder.with("b.sgy", bytes)).unwrap(), traces());
}

#[test]
fn the_first_extension_of_a_trace_header_overrides_it() {
    let folder = Folder::new();
    let plain = segy(&folder);
    let mut bytes = plain[..3600].to_vec();
    set(&mut bytes, 3501, &[2, 1, 0, 0, 0, 0, 0, 1]);
    for (trace, samples) in plain[3600..].chunks(TRACE_BYTES).zip([257, 100, 257, 30]) {
        let mut extension = [0; 240];
        [(97, 1234.56789), (41, 0.25), (145, 62.5)]
            .into_iter()
            .for_each(|(at, value)| set(&mut extension, at, &f64::to_be_bytes(value)));
        set(&mut extension, 137, &u32::to_be_bytes(samples));
        set(&mut extension, 233, b"SEG00001");
        bytes.extend([&trace[..240], &extension, &trace[240..][..4 * samples as usize]].concat());
    }
    let last = read_all(&folder.with("b.sgy", bytes)).unwrap().remove(3);
    assert_eq!((last.geometry.source.x, last.geometry.receiver.z, last.samples.len()), (1234.56789, 12.25, 30));
    assert!((last.interval.unwrap() - 62.5e-6).abs() < 1e-15);
}

#[test]
fn su_traces_may_differ_in_length() {
    let (folder, mut all) = (Folder::new(), traces());
    all.iter_mut().zip([200, 257, 31, 90]).for_each(|(trace, samples)| trace.samples.truncate(samples));
    let alone = |trace: &Trace| {
        write_traces(&folder.path("one.su"), [Ok(trace.clone())]).unwrap();
        std::fs::read(folder.path("one.su")).unwrap()
    };
    assert_eq!(read_all(&folder.with("all.su", all.iter().flat_map(alone).collect::<Vec<_>>())).unwrap(), all);
}

#[test]
fn a_section_has_its_line_numbers_an_interval_that_fits_and_its_grid() {
    let folder = Folder::new();
    for (dz, interval) in [(0.1, 100), (25.0, 25000), (75.0, 75)] {
        let mut written = model();
        (written.spacing, written.origin) = (Some((dz, 12.5)), Some((-3.0, 100.0)));
        for name in ["a.sgy", "a.su"] {
            written.write(&folder.path(name)).unwrap();
            assert_eq!(Model::read(&folder.path(name)).unwrap(), written);
        }
        let bytes = std::fs::read(folder.path("a.sgy")).unwrap();
        let third = &bytes[3600 + 2 * (240 + 4 * 7)..];
        assert_eq!(
            ([third[23], third[191], third[195]], i16::from_be_bytes([bytes[3216], bytes[3217]])),
            ([3, 1, 3], interval)
        );
    }
}

#[test]
fn degrees_that_cannot_be_degrees_are_lengths() {
    let mut bytes = segy(&Folder::new());
    set_all(&mut bytes, 89, &[0, 3]);
    let (trace, doubts) = first_with(&bytes, |_| {});
    assert!(!trace.geographic && doubts == [Doubt::NoDegrees { coordinate: 6e6 }]);
    [77, 85].into_iter().for_each(|position| set_all(&mut bytes, position, &[0; 4]));
    assert!(first_with(&bytes, |_| {}).0.geographic);
}

#[test]
fn a_sweep_is_told_unless_the_traces_are_said_to_be_correlated() {
    let mut bytes = segy(&Folder::new());
    set(&mut bytes, 3233, &[10_u16, 50, 2000, 1].map(u16::to_be_bytes).concat());
    let samples: Vec<f64> = first_with(&bytes, |_| {}).0.sweep.unwrap().samples(0.001).collect();
    // Two seconds at a mean of 30 Hz.
    assert_eq!((samples.len(), samples.windows(2).filter(|two| two[0] > 0.0 && two[1] <= 0.0).count()), (2000, 60));
    set_all(&mut bytes, 125, &[0, 2]);
    assert!(first_with(&bytes, |_| {}).0.sweep.is_none());
}

#[test]
fn seg_d_and_miniseed_are_named_with_the_way_in() {
    let seg_d = [0, 1, 0x80, 0x58, 0, 0, 0, 0, 0, 0, 0x21, 0x21, 0x23, 0x10, 0x15, 0];
    for (start, advice) in
        [(&seg_d[..], "is SEG-D"), (b"000001D STAT 00DPZ", "read it with ObsPy"), (b"MS\x03", "is miniSEED")]
    {
        let bytes = [start, &[0; 99], &[0xc1; 900]].concat();
        assert!(read_all(&Folder::new().with("a", bytes)).unwrap_err().to_string().contains(advice));
    }
}
