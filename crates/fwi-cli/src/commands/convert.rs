use std::path::Path;

use anyhow::Result;
use fwi_io::{Format, TraceReader};

use crate::args::RawArgs;

pub fn run(input: &Path, output: &Path, is_model: bool, spacing: Option<(f64, f64)>, raw: &RawArgs) -> Result<()> {
    let target = Format::for_writing(output)?;
    let are_traces = !is_model && raw.shape.is_none() && matches!(Format::of(input)?, Format::Segy | Format::Su);
    if are_traces && matches!(target, Format::Segy | Format::Su) {
        let reader = TraceReader::open(input)?;
        let longest = reader.samples();
        let padded = reader.map(|trace| {
            let mut trace = trace?;
            trace.samples.resize(longest, 0.0);
            Ok(trace)
        });
        say!("note: positions, component, record number and sampling are carried over, and no other header field");
        return Ok(fwi_io::write_traces(output, padded)?);
    }
    let mut model = super::read_model(input, raw)?;
    model.spacing = spacing.or(model.spacing);
    if are_traces && target == Format::Npy {
        model.values.swap_axes(0, 1);
        say!("wrote {:?} as (traces, samples); if it is a model, add --model for (nz, nx)", model.values.dim());
    }
    Ok(model.write_exactly(output)?)
}
