//! The traces of a job's files, one at a time and as they are stored.

use fwi_io::{Trace, TraceReader};

use crate::config::Store;
use crate::error::Result;
use crate::survey::{Catalogue, TraceId};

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
    let (files, ids) = (&catalogue.files, (1..).map(|number| TraceId { file, number }));
    match &files.origins[file].store {
        Store::Traces(traces) => ids.zip(traces.iter()).try_for_each(|(id, trace)| take(id, trace)),
        Store::File(path) if !catalogue.is_spectra[file] => {
            ids.zip(TraceReader::open_as(path, files.headers)?).try_for_each(|(id, trace)| take(id, &trace?))
        }
        _ => Ok(()),
    }
}
