//! Whether a start predicts the first frequency to within a part of a cycle, and what to do if not.

use fwi_records::Evidence;
use ndarray::Array2;
use toml::Value;

use super::choices::Choices;
use super::models::Built;
use crate::error::Result;
use crate::plan::frequencies::three_digits;
use crate::plan::{Purpose, Setup};

/// A start is at risk if over this share of the traces is more than a quarter of a cycle off.
const AT_RISK: f64 = 0.25;
/// A remedy is kept if it leaves less than this part of them.
const HELPS: f64 = 0.8;
/// The band may begin this many times lower, and the records may be damped by this much over their length.
const LOWER: f64 = 0.6;
const DAMPED_BY: f64 = 50.0;

/// That share, at the lowest frequency.
fn skipped(setup: &Setup) -> Result<f64> {
    let (Some(records), hertz) = (&setup.records, setup.frequencies[0]) else { return Ok(0.0) };
    let start = setup.subject(&setup.earth.start);
    let predicted = setup.traces(start, hertz, setup.spacing(hertz, None), &Vec::from_iter(&setup.windows))?;
    let predicted = setup.weighted(Array2::from_shape_fn((predicted.len(), 1), |(trace, _)| predicted[trace]));
    let recorded = setup.weighted(records.at(&[hertz]));
    let fit = Evidence::new(&records.layout, &[hertz], recorded.view(), predicted.view())?.fit(true, &|_| 0.0);
    // Half of all noise is that far off too.
    Ok(fit.skipped - 0.5 * fit.noise)
}

/// The setup of a job, after any remedy that helps.
pub fn guarded(choices: &mut Choices, built: &Built) -> Result<Setup> {
    let plan = |choices: &Choices| -> Result<(Setup, f64)> {
        let mut config = built.config(&choices.job)?;
        config.stated = config.stated.explained(&choices.made);
        let setup = Setup::new(config, Purpose::Invert)?;
        crate::Cost::of(&setup, Purpose::Simulate, 1)?.check_memory()?;
        skipped(&setup).map(|share| (setup, share))
    };
    let (mut setup, mut share) = plan(choices)?;
    let lower = setup.span.zip(setup.band.as_ref()).filter(|(span, band)| band.lowest < span.0);
    let lower = lower
        .map(|((lowest, highest), band)| Value::from(vec![three_digits(band.lowest.max(LOWER * lowest)), highest]));
    let damping = setup.records.as_ref().map(|records| three_digits(DAMPED_BY.ln() / records.duration).into());
    for (key, value) in [(("inversion", "band"), lower), (("data", "damping"), damping)] {
        let Some(value) = value.filter(|_| share > AT_RISK && choices.is_open(key)) else { continue };
        let mut tried = choices.clone();
        tried.choose(
            key,
            value,
            format!("otherwise the start is over a quarter of a cycle off on {:.0} % of the traces", 100.0 * share),
        );
        if let Some(better) = plan(&tried).ok().filter(|better| better.1 < HELPS * share) {
            ((setup, share), *choices) = (better, tried);
        }
    }
    if share > AT_RISK {
        setup.warnings.push(format!(
            "at {} Hz the start is over a quarter of a cycle off on {:.0} % of the traces, so the run may skip cycles: keep to nearer traces with data.offsets, or give better picks or a better start",
            setup.frequencies[0],
            100.0 * share
        ));
    }
    Ok(setup)
}
