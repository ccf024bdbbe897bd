//! Compressed files. They are unpacked into a temporary file without a name, so that they can be read like any other.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use crate::Error;
use crate::error::refuse;

pub(crate) const GZIP: &[u8] = b"\x1f\x8b\x08";
/// A file may unpack to this many bytes, or to this many times its size if that is more.
const MOST_BYTES: u64 = 256 << 20;
const MOST_RATIO: u64 = 100;

/// A file that can be read as it is, and its length in bytes.
pub(crate) struct Unpacked {
    pub file: File,
    pub length: u64,
}

/// `stated` is what the file says that it unpacks to, which it may exceed.
pub(crate) fn unpack(path: &Path, from: impl Read, (packed, stated): (u64, u64), most: u64) -> Result<Unpacked, Error> {
    let most = most.min(MOST_BYTES.max(packed.saturating_mul(MOST_RATIO)));
    let copy = || {
        let mut file = tempfile::tempfile()?;
        let length = io::copy(&mut from.take(most + 1), &mut file)?;
        Ok::<_, io::Error>((file, length))
    };
    match (stated <= most).then(copy) {
        Some(Ok((file, length))) if length <= most => Ok(Unpacked { file, length }),
        Some(Err(cause)) => refuse!(path, "cannot be unpacked ({cause}): copy it again, or unpack it yourself"),
        _ => refuse!(path, "unpacks to more than the limit of {most} bytes: if that is right, unpack it yourself"),
    }
}

/// The content of a gzip file of `length` bytes, if it has no more than `most`.
pub(crate) fn gzip(path: &Path, mut file: File, length: u64, most: u64) -> Result<Unpacked, Error> {
    // The last four bytes of a whole file hold its size, but those of a cut one hold anything.
    let mut size = [0; 4];
    let read = file.seek(SeekFrom::Start(length.saturating_sub(4))).and_then(|_| file.read_exact(&mut size));
    read.and_then(|()| file.rewind()).map_err(Error::reading(path))?;
    let stated = Some(u32::from_le_bytes(size).into()).filter(|&stated: &u64| stated / 1100 <= length);
    unpack(path, flate2::bufread::MultiGzDecoder::new(BufReader::new(file)), (length, stated.unwrap_or(0)), most)
}
