//! NumPy archives, which are zip files of arrays.

use crate::Error;
use crate::error::refuse;
use crate::file::Input;
use crate::packed::unpack;

pub(crate) const ZIP: &[u8] = b"PK\x03\x04";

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
    unpack(path, member, (length, stated), u64::MAX).map(|content| Input::of(path, content))
}
