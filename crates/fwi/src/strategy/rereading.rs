//! Repairs that a first reading of the files shows the need for, and that take a second.

use fwi_records::{Fault, TimeGain};

use super::{Cost, Problem};
use crate::data::{Records, Request, Treatment};
use crate::earth::Purpose;
use crate::error::Result;

/// A gain is taken out if that leaves less than this part of the amplitudes' departure from the prediction.
const CONVINCING: f64 = 0.45;

/// Takes out any processor's gain in time, and then silences the times that hold noise alone.
pub fn reread(mut problem: Problem) -> Result<Problem> {
    let ungained = without_gain(&problem)?;
    let Some(recorded) = &mut problem.data.recorded else { return Ok(problem) };
    if let Some((gain, records)) = ungained {
        (recorded.treatment.gain, recorded.records) = (Some(gain), records);
    }
    recorded.treatment.quiet = recorded.records.quiet.take();
    if recorded.treatment.quiet.is_some() {
        recorded.records = recorded.reread(&Request::new(&recorded.records.frequencies, &recorded.treatment))?;
    }
    Ok(problem)
}

/// The gain that the records have been given, if any, and the records without it. Only a simulation can tell which it was.
fn without_gain(problem: &Problem) -> Result<Option<(TimeGain, Records)>> {
    let (Problem { forward, data, .. }, experiment) = (problem, problem.experiment(&()));
    let Some(recorded) = &data.recorded else { return Ok(None) };
    let suspects = TimeGain::suspected(forward.layout(), &recorded.records.levels);
    let is_allowed = recorded.reader.sampler.catalogue.files.repairs.contains(Fault::Gained);
    if suspects.is_empty() || !is_allowed || Cost::of(problem, Purpose::Simulate, 1)?.check_memory().is_err() {
        return Ok(None);
    }
    let (predicted, quiet_at) = (experiment.predict(forward.start())?, &data.validation.frequencies);
    let scatter = |records: &Records| {
        experiment.evidence(&data.weighted(&records.at(quiet_at)), &predicted).map(|seen| seen.amplitude_scatter())
    };
    let (mut least, mut best) = (CONVINCING * scatter(&recorded.records)?, None);
    for gain in suspects {
        let treatment = Treatment { gain: Some(gain), ..recorded.treatment.clone() };
        let records =
            recorded.reread(&Request { quiet_at, ..Request::new(&recorded.records.frequencies, &treatment) })?;
        let left = scatter(&records)?;
        if left < least {
            (least, best) = (left, Some((gain, records)));
        }
    }
    Ok(best)
}
