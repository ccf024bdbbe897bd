//! Takes out a processor's gain in time. Only a simulation can tell which it was.

use fwi_records::{Evidence, TimeGain};

use super::{Cost, Data, Medium, Purpose, Records, Request, Setup};
use crate::error::Result;

/// A gain is taken out if that leaves less than this part of the amplitudes' departure from the prediction.
const CONVINCING: f64 = 0.45;

impl Setup {
    pub(super) fn without_gain(self) -> Result<Self> {
        let (Some(records), Some(data)) = (&self.records, self.data()) else { return Ok(self) };
        let suspects = TimeGain::suspected(&records.layout, &records.levels);
        if suspects.is_empty() || Cost::of(&self, Purpose::Simulate, 1)?.check_memory().is_err() {
            return Ok(self);
        }
        let predicted = self.predict(self.earth.start.view(), Medium::FIRST_Q, &())?;
        let scatter = |records: &Records| {
            let (frequencies, recorded) =
                (&self.probes.frequencies, self.weighted(records.at(&self.probes.frequencies)));
            Evidence::new(&records.layout, frequencies, recorded.view(), predicted.view())
                .map(|seen| seen.amplitude_scatter())
        };
        let (mut least, mut best) = (CONVINCING * scatter(records)?, None);
        for gain in suspects {
            let request = Request { gain: Some(gain), ..self.request(&records.frequencies, self.damping) };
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

    pub fn data(&self) -> Option<Data<'_>> {
        let (files, catalogue) = self.config.data.files.as_ref().zip(self.catalogue.as_ref())?;
        Some(Data { config: &self.config, files, catalogue, earth: &self.earth })
    }

    /// How all traces were read, for other frequencies.
    pub fn request<'a>(&self, frequencies: &'a [f64], damping: f64) -> Request<'a> {
        Request { point_source: self.point_source, gain: self.gain, ..Request::new(frequencies, damping) }
    }
}
