//! Estimating Q, from how records fade against their prediction.

use fwi_al::Reduction;
use fwi_records::Evidence;
use ndarray::Array2;
use num_complex::Complex64;

use crate::error::Result;
use crate::forward::Subject;
use crate::outcome::SKIPPED;
use crate::plan::{Quality, Records, Setup};

/// Q is estimated between two models that differ in it by this factor, and lies within these limits.
const STEP: f64 = 2.0;
const LIMITS: (f64, f64) = (4.0, 1000.0);
/// Stiff ground is never the lossier, and its Q grows no faster than about the square of its Vs.
const RATIOS: (f64, f64) = (1.0, 10.0);
/// A smaller change of its logarithm is not worth another simulation.
const SETTLED: f64 = 0.1;

/// The share of the way from the evidence's prediction to a `lossier` one at which the misfit is least, by a parabola.
fn least_misfit(evidence: &Evidence, lossier: impl FnOnce() -> Result<Array2<Complex64>>) -> Result<Option<f64>> {
    let left = |predicted: Array2<Complex64>| -> Result<f64> {
        let trial = Evidence::new(evidence.layout, evidence.frequencies, evidence.recorded.view(), predicted.view())?;
        Ok(trial.fit(true, &|_| 0.0).unexplained)
    };
    let now = left(evidence.predicted.to_owned())?;
    // Damping the waves away would lower the misfit of a model that is far off.
    if now > SKIPPED {
        return Ok(None);
    }
    let half = (lossier()? - evidence.predicted) * 0.5;
    let (less, more) = (left(&evidence.predicted - &half)?, left(half + evidence.predicted)?);
    // Without a lowest point, the step goes as far as it may.
    Ok(Some(0.25 * (less - more) / (less + more - 2.0 * now).max(f64::EPSILON)))
}

impl Setup {
    /// A better estimate than `quality`, if Q is estimated at all, with the prediction at the probes that goes with it.
    pub(super) fn fit_quality(
        &self,
        records: &Records,
        subject: Subject,
        processes: &dyn Reduction,
    ) -> Result<(Quality, Array2<Complex64>)> {
        let (frequencies, quality) = (&self.probes.frequencies, subject.quality);
        let predict = |quality| self.predict(subject.with_quality(quality), processes);
        let (recorded, predicted) = (self.weighted(records.at(frequencies)), predict(quality)?);
        if !self.earth.medium.quality.is_derived() {
            return Ok((quality, predicted));
        }
        let evidence = Evidence::new(&records.layout, frequencies, recorded.view(), predicted.view())?;
        let (Quality { soft, stiff }, lossier) = (quality, |q: f64| q / STEP);
        let shares = if self.earth.regime.has_surface_waves() {
            let lossier =
                [predict(Quality { soft: lossier(soft), stiff })?, predict(Quality { soft, stiff: lossier(stiff) })?];
            evidence.decay(lossier.each_ref().map(|lossier| lossier.view()))
        } else {
            least_misfit(&evidence, || predict(Quality::uniform(lossier(soft))))?.map(|share| [share; 2])
        };
        let Some(shares) = shares else { return Ok((quality, predicted)) };
        let changes = shares.map(|share| (1.0 + share * (STEP - 1.0)).clamp(STEP.recip(), STEP));
        let [soft_now, stiff_now] = [soft / changes[0], stiff / changes[1]];
        let (mean, spread) = ((soft_now * stiff_now).sqrt(), (stiff_now / soft_now).clamp(RATIOS.0, RATIOS.1).sqrt());
        let within = |q: f64| q.clamp(LIMITS.0, LIMITS.1);
        let next = Quality { soft: within(mean / spread), stiff: within(mean * spread) };
        let has_settled = (next.soft / soft).ln().abs().max((next.stiff / stiff).ln().abs()) < SETTLED;
        Ok(if has_settled { (quality, predicted) } else { (next, predict(next)?) })
    }
}
