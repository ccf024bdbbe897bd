//! Formats of records that are recognised but not read, with the way to bring each in.

/// The format codes of SEG-D, revisions 0 to 3.
const SEG_D_CODES: [u16; 14] =
    [0x0015, 0x0058, 0x8015, 0x8022, 0x8024, 0x8036, 0x8038, 0x8042, 0x8044, 0x8048, 0x8058, 0x8080, 0x9038, 0x9058];

/// What a file is and what to do with it, if it begins as such a format does.
pub(crate) fn advice(start: &[u8]) -> Option<&'static str> {
    if is_miniseed(start) {
        return Some(
            "is miniSEED, which holds no shots and no positions: read it with ObsPy, cut out each shot, and give the Streams to fwi.invert in Python with survey.sources and survey.receivers",
        );
    }
    // A tape's label of 128 bytes may come first.
    let has_label = start.get(4..6) == Some(b"SD") && start.get(7) == Some(&b'.');
    (has_label || is_seg_d(start)).then_some(
        "is SEG-D, which each recorder writes in its own way: export SEG-Y from the recorder's software, or use segdread of Seismic Unix. The positions can come from its SPS files",
    )
}

/// Version 2 has a sequence number of six digits and a letter for its quality, and version 3 has a mark.
fn is_miniseed(start: &[u8]) -> bool {
    let is_numbered = |start: &[u8]| start[..6].iter().all(|byte| byte.is_ascii_digit() || *byte == b' ');
    start.starts_with(b"MS\x03")
        || (start.len() > 7 && is_numbered(start) && b"DRQMV".contains(&start[6]) && b" \0".contains(&start[7]))
}

/// The general header has a format code, and then a time of day in binary-coded decimals.
fn is_seg_d(start: &[u8]) -> bool {
    let is_below = |at: usize, limit: u8| start[at] < limit && start[at] & 0xf < 10;
    start.len() >= 32
        && SEG_D_CODES.contains(&u16::from_be_bytes([start[2], start[3]]))
        && [(10, 0xa0), (12, 0xa0), (13, 0x24), (14, 0x60), (15, 0x61)]
            .into_iter()
            .all(|(at, limit)| is_below(at, limit))
}
