//! The traces of a job's files, one at a time and as they are stored.

use fwi_io::{Trace, TraceReader};

use crate::config::Store;
use crate::error::Result;
use crate::survey::{Catalogue, TraceId};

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
