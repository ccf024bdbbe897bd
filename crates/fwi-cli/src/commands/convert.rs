use anyhow::{Result, bail};
use fwi::io::{Doubt, Format, Geometry, Model, Position, Trace};

use crate::args::ConvertArgs;

pub fn run(args: &ConvertArgs) -> Result<()> {
    super::refuse_to_replace(&args.output, args.force)?;
    let (source, target) = (super::format(&args.input, &args.raw)?, Format::for_writing(&args.output)?);
    let has_traces = super::has_traces(&args.input, source, args.traces);
    let are_traces = args.traces || (!args.model && has_traces);
    if are_traces && has_traces && target.has_traces() {
        return between_traces(args);
    }
    let mut model = match source {
        Format::Text if are_traces && has_traces => {
            Model::of_traces(&args.input, super::open_traces(&args.input, &args.raw)?)?
        }
        _ => super::read_model(&args.input, &args.raw)?,
    };
    model.spacing = args.spacing.spacing.or(model.spacing);
    // Every other format keeps a trace where it keeps a model's column.
    if are_traces && matches!(source, Format::Npy | Format::Npz) != (target == Format::Npy) {
        model.values.swap_axes(0, 1);
    }
    if let Some(interval) = args.sample_interval.filter(|_| target.has_traces()) {
        let nowhere = Geometry::new(Position::default(), Position::default());
        let traces =
            model.values.columns().into_iter().map(|samples| Ok(Trace::new(nowhere, interval, samples.to_vec())));
        return Ok(fwi::io::write_traces(&args.output, traces)?);
    }
    model.write_exactly(&args.output)?;
    if are_traces && target == Format::Npy {
        say!("wrote {:?} as (traces, samples); if it is a model, add --model for (nz, nx)", model.values.dim());
    }
    Ok(())
}

fn between_traces(args: &ConvertArgs) -> Result<()> {
    let mut headers = super::open_traces(&args.input, &args.raw)?.without_samples();
    headers.by_ref().try_for_each(|trace| trace.map(drop))?;
    let conflict = headers.doubts().iter().find(|doubt| matches!(doubt, Doubt::Intervals { .. }));
    if let Some(conflict) = conflict.filter(|_| args.sample_interval.is_none()) {
        bail!("{}: {conflict}: give the right one with --sample-interval, in seconds", args.input.display());
    }
    super::warn_of_doubts(&args.input, &headers);
    let padded = super::open_traces(&args.input, &args.raw)?.map(|trace| {
        let mut trace = trace?;
        trace.samples.resize(headers.samples(), 0.0);
        trace.interval = args.sample_interval.or(trace.interval);
        Ok(trace)
    });
    say!(
        "note: positions, component, record and channel numbers and sampling are carried over, and no other header field"
    );
    Ok(fwi::io::write_traces(&args.output, padded)?)
}
