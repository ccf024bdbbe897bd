//! Mends that a first reading shows the need for, and that take a second.

use fwi_records::{Evidence, TimeGain};

use super::{Cost, Purpose, Records, Request, Setup};
use crate::error::Result;

/// A gain is taken out if that leaves less than this part of the amplitudes' departure from the prediction.
const CONVINCING: f64 = 0.45;

impl Setup {
    /// Takes out a processor's gain in time. Only a simulation can tell which it was.
    pub(super) fn without_gain(self) -> Result<Self> {
        let (Some(records), Some(data)) = (&self.records, self.data()) else { return Ok(self) };
        let suspects = TimeGain::suspected(&records.layout, &records.levels);
        if suspects.is_empty() || Cost::of(&self, Purpose::Simulate, 1)?.check_memory().is_err() {
            return Ok(self);
        }
        let predicted = self.predict(self.subject(&self.earth.start), &())?;
        let scatter = |records: &Records| {
            let (frequencies, recorded) =
                (&self.probes.frequencies, self.weighted(records.at(&self.probes.frequencies)));
            Evidence::new(&records.layout, frequencies, recorded.view(), predicted.view())
                .map(|seen| seen.amplitude_scatter())
        };
        let (mut least, mut best) = (CONVINCING * scatter(records)?, None);
        for gain in suspects {
            let request = Request {
                gain: Some(gain),
                probes: &self.probes.frequencies,
                ..self.request(&records.frequencies, self.damping)
            };
            let ungained = Records::read(data, &request, &mut Vec::new())?.1;
            let left = scatter(&ungained)?;
            if left < least {
                (least, best) = (left, Some((gain, ungained)));
            }
        }
        Ok(match best {
            Some((gain, records)) => Self { gain: Some(gain), records: Some(records), ..self },
            None => self,
        })
    }

    /// Silences the times that the first reading found to hold noise alone.
    pub(super) fn without_quiet(mut self) -> Result<Self> {
        self.quiet = self.records.as_mut().and_then(|records| records.quiet.take());
        if let (Some(records), Some(_)) = (&self.records, &self.quiet) {
            self.records = self.reread(&self.request(&records.frequencies, self.damping))?;
        }
        Ok(self)
    }
}
