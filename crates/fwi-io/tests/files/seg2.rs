use super::*;

/// A file with one trace for each block of `(format code, samples, bytes)`, which `strings` all describe.
pub fn file(order: ByteOrder, common: &[&str], strings: &[&str], blocks: &[(u8, u32, Vec<u8>)]) -> Vec<u8> {
    file_of(order, common, &vec![strings; blocks.len()], blocks)
}

/// Likewise, with its own strings for each trace.
fn file_of(order: ByteOrder, common: &[&str], own: &[&[&str]], blocks: &[(u8, u32, Vec<u8>)]) -> Vec<u8> {
    let word = |value: usize, bytes: usize| in_order(order, &value.to_le_bytes()[..bytes]);
    let text = |strings: &[&str]| {
        let each =
            strings.iter().flat_map(|string| [word(string.len() + 3, 2), string.bytes().collect(), vec![0]].concat());
        each.chain([0, 0]).collect::<Vec<u8>>()
    };
    let mut bytes =
        [word(0x3a55, 2), word(1, 2), word(4 * blocks.len(), 2), word(blocks.len(), 2), vec![1, 0, 0, 1, 10]].concat();
    bytes.resize(32 + 4 * blocks.len(), 0);
    bytes.extend(text(common));
    for (index, (code, count, data)) in blocks.iter().enumerate() {
        let (start, strings) = (bytes.len(), own[index]);
        bytes[32 + 4 * index..][..4].copy_from_slice(&word(start, 4));
        bytes.extend(
            [
                word(0x4422, 2),
                word(32 + text(strings).len(), 2),
                word(data.len(), 4),
                word(*count as usize, 4),
                vec![*code],
            ]
            .concat(),
        );
        bytes.resize(start + 32, 0);
        bytes.extend([text(strings), data.clone()].concat());
    }
    bytes
}

fn in_order(order: ByteOrder, little: &[u8]) -> Vec<u8> {
    if order == ByteOrder::Big { little.iter().rev().copied().collect() } else { little.to_vec() }
}

/// The samples 3, -40 and 1536 in each of the five formats.
pub fn blocks(order: ByteOrder) -> Vec<(u8, u32, Vec<u8>)> {
    fn of<const N: usize>(order: ByteOrder, words: impl IntoIterator<Item = [u8; N]>) -> Vec<u8> {
        words.into_iter().flat_map(|word| in_order(order, &word)).collect()
    }
    vec![
        (1, 3, of(order, [3, -40, 1536].map(i16::to_le_bytes))),
        (2, 3, of(order, [3, -40, 1536].map(i32::to_le_bytes))),
        // 3, -5 times 2^3 in one's complement, and 3 times 2^9.
        (3, 3, of(order, [0x0930, 3, !5, 3, 0].map(i16::to_le_bytes))),
        (4, 3, of(order, [3.0, -40.0, 1536.0].map(f32::to_le_bytes))),
        (5, 3, of(order, [3.0, -40.0, 1536.0].map(f64::to_le_bytes))),
    ]
}

#[test]
fn both_byte_orders_all_formats_and_the_strings() {
    let strings = [
        "DESCALING_FACTOR 2.5E-001",
        "DELAY -0,01",
        "SAMPLE_INTERVAL 0.000125",
        "RECEIVER_LOCATION 250 50 100",
        "RECEIVER VERTICAL_GEOPHONE 1",
    ];
    for order in [ByteOrder::Little, ByteOrder::Big] {
        let (folder, bytes) =
            (Folder::new(), file(order, &["UNITS CENTIMETERS", "SOURCE_LOCATION -500"], &strings, &blocks(order)));
        let path = folder.with("line7_1068.dat", bytes);
        assert_eq!(Format::of(&path).unwrap(), Format::Seg2);
        let traces = read_all(&path).unwrap();
        assert_eq!(traces.iter().map(|trace| trace.channel).collect::<Vec<_>>(), [1, 2, 3, 4, 5]);
        for Trace { samples, interval, delay, record, geometry, .. } in traces {
            assert_eq!((samples, interval, delay, record), (vec![0.75, -10.0, 384.0], Some(0.000125), -0.01, 1068));
            assert_eq!((geometry.source.x, geometry.receiver), (-5.0, Position { x: 2.5, y: 0.5, z: -1.0 }));
            assert_eq!(geometry.component, Component::Vertical);
        }
    }
}

#[test]
fn what_is_unclear_is_named() {
    let (folder, order) = (Folder::new(), ByteOrder::Little);
    let open = |common: &[&str]| TraceReader::open(&folder.with("a.sg2", file(order, common, &[], &blocks(order))));
    for (string, cause) in [("UNITS FURLONGS", "UNITS is \"FURLONGS\""), ("DELAY soon", "trace 1: DELAY is \"soon\"")] {
        assert!(open(&[string]).unwrap_err().to_string().contains(cause));
    }
    let mut reader = open(&["DELAY 0.2"]).unwrap();
    assert!(reader.next().is_some() && reader.doubts() == [Doubt::LateStart { delay: 0.2 }]);
}

#[test]
fn skew_datum_gain_polarity_and_direction_are_applied() {
    let common = ["SOURCE_LOCATION 0 0 1", "DELAY -0.01", "SKEW -0.0000625"];
    let own: [&[&str]; 3] = [
        &["RECEIVER_LOCATION 10 0 1", "DATUM 100", "FIXED_GAIN 24 DB", "REGISTRATION_DIRECTION X"],
        &["RECEIVER_LOCATION 20 0 1", "DATUM 105", "FIXED_GAIN 44dB", "REGISTRATION_DIRECTION Y"],
        &[
            "RECEIVER_LOCATION 30",
            "DATUM NONE",
            "POLARITY -1",
            "REGISTRATION_DIRECTION z",
            "AMPLITUDE_RECOVERY AGC 0.1",
        ],
    ];
    let bytes = file_of(ByteOrder::Little, &common, &own, &blocks(ByteOrder::Little)[..3]);
    let mut reader = TraceReader::open(&Folder::new().with("a", bytes)).unwrap();
    let read = |trace: Trace| {
        assert!(trace.delay == -0.01 - 0.0000625 && trace.nominal_delay() == -0.01);
        (trace.geometry.source.z, trace.geometry.receiver.z, trace.geometry.component, trace.samples[1])
    };
    assert_eq!(
        Vec::from_iter(reader.by_ref().map(|trace| read(trace.unwrap()))),
        [
            (-101.0, -101.0, Component::Inline, -40.0),
            (-101.0, -106.0, Component::Crossline, -4.0),
            (-101.0, 0.0, Component::Vertical, 40.0)
        ]
    );
    assert_eq!(reader.doubts(), [Doubt::FixedGains { decibels: 20.0 }, Doubt::AutomaticGain]);
}
