//! The traces of a job's files, one at a time and as they are stored.

use fwi_io::Trace;

use crate::files::Content;
use crate::{Catalogue, Result, TraceId};

/// The traces that are read ahead, so that threads can share them.
const BATCH: usize = 64;

/// Gives `take` the traces of one file that are `wanted`, in their order and a few at a time.
pub fn each_batch(
    catalogue: &Catalogue,
    file: usize,
    wanted: impl Fn(TraceId) -> bool,
    mut take: impl FnMut(&[(TraceId, Trace)]) -> Result<()>,
) -> Result<()> {
    let mut batch = Vec::new();
    each_trace(catalogue, file, |id, trace| {
        batch.extend(wanted(id).then(|| (id, trace.clone())));
        if batch.len() == BATCH { take(&std::mem::take(&mut batch)) } else { Ok(()) }
    })?;
    take(&batch)
}

/// Gives `take` each trace of one file. A file in the frequency domain has none.
pub fn each_trace(
    catalogue: &Catalogue,
    file: usize,
    mut take: impl FnMut(TraceId, &Trace) -> Result<()>,
) -> Result<()> {
    let ids = (1..).map(|number| TraceId { file, number });
    if catalogue.is_spectra[file] {
        return Ok(());
    }
    match catalogue.files.content(file)? {
        Content::Traces { traces, .. } => ids.zip(traces.iter()).try_for_each(|(id, trace)| take(id, trace)),
        Content::Streamed(path) => ids.zip(catalogue.files.open(&path)?).try_for_each(|(id, trace)| take(id, &trace?)),
        Content::Spectra(_) => Ok(()),
    }
}
