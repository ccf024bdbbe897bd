use super::*;

pub const TRACE_BYTES: usize = 240 + 4 * 257;

pub fn segy(folder: &Folder) -> Vec<u8> {
    write_traces(&folder.path("a.sgy"), traces().into_iter().map(Ok)).unwrap();
    std::fs::read(folder.path("a.sgy")).unwrap()
}

pub fn set(bytes: &mut [u8], position: usize, value: &[u8]) {
    bytes[position - 1..][..value.len()].copy_from_slice(value);
}

/// 257 samples read the same in both byte orders, so the SU file's order must come from its values.
#[test]
fn segy_and_su_keep_geometry_and_samples() {
    let folder = Folder::new();
    let big_endian_su = folder.with("big.su", &segy(&folder)[3600..]);
    write_traces(&folder.path("little.su"), traces().into_iter().map(Ok)).unwrap();
    for path in [folder.path("a.sgy"), big_endian_su, folder.path("little.su")] {
        assert_eq!(read_all(&path).unwrap(), traces());
    }
}

#[test]
fn scalars_feet_and_other_header_positions() {
    let folder = Folder::new();
    let mut bytes = segy(&folder);
    set(&mut bytes, 3255, &2_i16.to_be_bytes());
    for (position, value) in [(41, -3), (45, 4), (49, 10), (73, 1000), (181, 50)] {
        set(&mut bytes[3600..], position, &i32::to_be_bytes(value));
    }
    set(&mut bytes[3600..], 69, &[0, 10, 0, 0]);
    let mut layout = HeaderLayout::default();
    layout.receiver_x = 181;
    let first =
        TraceReader::open(&folder.with("b.sgy", bytes)).unwrap().with_layout(layout).unwrap().next().unwrap().unwrap();
    let Geometry { source, receiver, .. } = first.geometry;
    let feet = [source.x, source.z, receiver.x, receiver.z].map(|metres| (metres / 0.3048 * 1e6).round() / 1e6);
    assert_eq!(feet, [1000.0, 60.0, 50.0, 30.0]);
}

#[test]
fn revision_2_with_open_ended_text_extra_trace_headers_and_a_trailer() {
    let folder = Folder::new();
    let plain = segy(&folder);
    let mut bytes = plain[..3600].to_vec();
    set(&mut bytes, 3217, &[0; 6]);
    set(&mut bytes, 3269, &257_i32.to_be_bytes());
    set(&mut bytes, 3273, &4000_f64.to_be_bytes());
    set(&mut bytes, 3501, &[2, 0, 0, 1, 0xff, 0xff, 0, 0, 0, 1]);
    set(&mut bytes, 3529, &1_i32.to_be_bytes());
    bytes.extend(format!("{:3200}{:3200}", "more text", "((SEG: EndText))").bytes());
    plain[3600..]
        .chunks(TRACE_BYTES)
        .for_each(|trace| bytes.extend([&trace[..240], &[7; 240], &trace[240..]].concat()));
    bytes.extend([b' '; 3200]);
    assert_eq!(read_all(&folder.with("b.sgy", bytes)).unwrap(), traces());
}

#[test]
fn traces_may_differ_in_length_but_may_not_be_cut() {
    let folder = Folder::new();
    let mut bytes = segy(&folder);
    bytes.truncate(bytes.len() - 4 * 57);
    assert!(read_all(&folder.with("b.sgy", &bytes)).unwrap_err().to_string().contains("3 traces of 257 samples"));
    set(&mut bytes[3600 + 3 * TRACE_BYTES..], 115, &200_i16.to_be_bytes());
    let lengths: Vec<usize> =
        read_all(&folder.with("b.sgy", &bytes)).unwrap().iter().map(|trace| trace.samples.len()).collect();
    assert_eq!(lengths, [257, 257, 257, 200]);
}
