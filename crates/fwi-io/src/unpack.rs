//! Compressed files. They are unpacked into a temporary file without a name, so that they can be read like any other.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use crate::Error;
use crate::error::refuse;
use crate::file::Input;

pub(crate) const GZIP: &[u8] = b"\x1f\x8b\x08";
pub(crate) const ZIP: &[u8] = b"PK\x03\x04";
/// A file may unpack to this many bytes, or to this many times its size if that is more.
const MOST_BYTES: u64 = 256 << 20;
const MOST_RATIO: u64 = 100;

/// `stated` is what the file says that it unpacks to, which it may exceed.
fn unpack(path: &Path, from: impl Read, (packed, stated): (u64, u64), most: u64) -> Result<Input, Error> {
    let most = most.min(MOST_BYTES.max(packed.saturating_mul(MOST_RATIO)));
    let copy = || {
        let mut file = tempfile::tempfile()?;
        let length = io::copy(&mut from.take(most + 1), &mut file)?;
        Ok::<_, io::Error>((file, length))
    };
    match (stated <= most).then(copy) {
        Some(Ok((file, length))) if length <= most => Ok(Input::of(path, file, length)),
        Some(Err(cause)) => refuse!(path, "cannot be unpacked ({cause}): copy it again, or unpack it yourself"),
        _ => refuse!(path, "unpacks to more than the limit of {most} bytes: if that is right, unpack it yourself"),
    }
}

/// The content of a gzip file of `length` bytes, if it has no more than `most`.
pub(crate) fn gzip(path: &Path, mut file: File, length: u64, most: u64) -> Result<Input, Error> {
    // The last four bytes of a whole file hold its size, but those of a cut one hold anything.
    let mut size = [0; 4];
    let read = file.seek(SeekFrom::Start(length.saturating_sub(4))).and_then(|_| file.read_exact(&mut size));
    read.and_then(|()| file.rewind()).map_err(Error::reading(path))?;
    let stated = Some(u32::from_le_bytes(size).into()).filter(|&stated: &u64| stated / 1100 <= length);
    unpack(path, flate2::bufread::MultiGzDecoder::new(BufReader::new(file)), (length, stated.unwrap_or(0)), most)
}

/// An array of a NumPy archive: the first of `names` that it holds, or its only one unless the name is `required`.
pub(crate) fn array(archive: Input, names: &[&str], required: bool) -> Result<Input, Error> {
    let (path, length) = (&archive.path.clone(), archive.length);
    let damaged = |cause| Error::content(path, format!("is a damaged archive ({cause}): copy it again"));
    let mut archive = zip::ZipArchive::new(archive.into_reader()).map_err(damaged)?;
    let stem = |index: usize| Some((index, archive.name_for_index(index)?.ok()?.strip_suffix(".npy")?.to_owned()));
    let arrays: Vec<(usize, String)> = (0..archive.len()).filter_map(stem).collect();
    let named = names.iter().find_map(|name| arrays.iter().find(|array| array.1.eq_ignore_ascii_case(name)));
    let index = match (named, &arrays[..]) {
        (Some(array), _) => array.0,
        (None, [only]) if !required => only.0,
        (None, []) => refuse!(path, "is a workbook or an archive without NumPy arrays: save it as CSV, or unpack it"),
        (None, _) => refuse!(
            path,
            "holds the arrays {:?}: choose one with {{ file = ..., array = NAME }} in a config, or with --array",
            arrays.iter().take(20).map(|array| &array.1).collect::<Vec<_>>()
        ),
    };
    let member = archive.by_index(index).map_err(damaged)?;
    let stated = member.size();
    unpack(path, member, (length, stated), u64::MAX)
}
