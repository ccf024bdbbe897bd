use anyhow::Result;
use fwi::io::{Format, TraceReader};

use crate::args::ConvertArgs;

pub fn run(args: &ConvertArgs) -> Result<()> {
    super::refuse_to_replace(&args.output, args.force)?;
    let source = if args.raw.shape.is_some() { Format::Raw } else { Format::of(&args.input)? };
    let target = Format::for_writing(&args.output)?;
    let are_traces = args.traces || (!args.model && matches!(source, Format::Segy | Format::Su));
    if are_traces && [source, target].iter().all(|format| matches!(format, Format::Segy | Format::Su)) {
        let reader = TraceReader::open(&args.input)?;
        let longest = reader.samples();
        let padded = reader.map(|trace| {
            let mut trace = trace?;
            trace.samples.resize(longest, 0.0);
            Ok(trace)
        });
        say!("note: positions, component, record number and sampling are carried over, and no other header field");
        return Ok(fwi::io::write_traces(&args.output, padded)?);
    }
    let mut model = super::read_model(&args.input, &args.raw)?;
    model.spacing = args.spacing.spacing.or(model.spacing);
    // Every other format keeps a trace where it keeps a model's column.
    if are_traces && (source == Format::Npy) != (target == Format::Npy) {
        model.values.swap_axes(0, 1);
    }
    model.write_exactly(&args.output)?;
    if are_traces && target == Format::Npy {
        say!("wrote {:?} as (traces, samples); if it is a model, add --model for (nz, nx)", model.values.dim());
    }
    Ok(())
}
