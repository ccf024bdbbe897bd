//! Estimating Q, from how records fade against their prediction.

use fwi_records::Evidence;
use ndarray::Array2;
use num_complex::Complex64;

use super::experiment::Experiment;
use crate::earth::{QEstimate, State};
use crate::error::Result;
use crate::measures::SKIPPED;

/// Q is estimated between two models that differ in it by this factor, and lies within these limits.
const STEP: f64 = 2.0;
pub const LIMITS: (f64, f64) = (4.0, 1000.0);
/// Stiff ground is never the lossier, and its Q grows no faster than about the square of its Vs.
const RATIOS: (f64, f64) = (1.0, 10.0);
/// A smaller change of the logarithm of Q is not worth another simulation.
const SETTLED: f64 = 0.1;

/// Of shape (traces, frequencies).
type Traces = Array2<Complex64>;

/// The share of the way from the evidence's prediction to a `lossier` one at which the misfit is least, by a parabola.
fn least_misfit(evidence: &Evidence, lossier: impl FnOnce() -> Result<Traces>) -> Result<Option<f64>> {
    let left = |predicted: Traces| -> Result<f64> {
        let trial = Evidence::new(evidence.layout, evidence.frequencies, evidence.recorded.view(), predicted.view())?;
        Ok(trial.fit(true, &|_| 0.0).unexplained)
    };
    let now = left(evidence.predicted.to_owned())?;
    // Damping the waves away would lower the misfit of a model that is far off.
    if now > SKIPPED {
        return Ok(None);
    }
    let half = (lossier()? - evidence.predicted) * 0.5;
    let less = left(&evidence.predicted - &half)?;
    let more = left(half + evidence.predicted)?;
    // Without a lowest point, the step goes as far as it may.
    Ok(Some(0.25 * (less - more) / (less + more - 2.0 * now).max(f64::EPSILON)))
}

/// A better estimate of Q than the state's, if Q is estimated at all, with the prediction that goes with it.
///
/// `recorded` and the prediction are weighted, and hold the validation frequencies.
pub fn fit_q(experiment: Experiment, recorded: &Traces, state: State) -> Result<(QEstimate, Traces)> {
    let earth = &experiment.forward.earth;
    let predict = |q| experiment.predict(state.with_q(q));
    let QEstimate { soft, stiff } = state.q;
    let predicted = predict(state.q)?;
    if !earth.materials.estimates_q() {
        return Ok((state.q, predicted));
    }
    let evidence = experiment.evidence(recorded, &predicted)?;
    let shares = if earth.nature.is_land() {
        // Surface waves give one value for soft ground and one for stiff, by how they decay with distance.
        let lossier =
            [predict(QEstimate { soft: soft / STEP, stiff })?, predict(QEstimate { soft, stiff: stiff / STEP })?];
        evidence.decay(lossier.each_ref().map(|lossier| lossier.view()))
    } else {
        least_misfit(&evidence, || predict(QEstimate::uniform(soft / STEP)))?.map(|share| [share; 2])
    };
    let Some(shares) = shares else { return Ok((state.q, predicted)) };
    let changes = shares.map(|share| (1.0 + share * (STEP - 1.0)).clamp(STEP.recip(), STEP));
    let [soft_now, stiff_now] = [soft / changes[0], stiff / changes[1]];
    let mean = (soft_now * stiff_now).sqrt();
    let spread = (stiff_now / soft_now).clamp(RATIOS.0, RATIOS.1).sqrt();
    let within = |q: f64| q.clamp(LIMITS.0, LIMITS.1);
    let next = QEstimate { soft: within(mean / spread), stiff: within(mean * spread) };
    let has_settled = (next.soft / soft).ln().abs().max((next.stiff / stiff).ln().abs()) < SETTLED;
    Ok(if has_settled { (state.q, predicted) } else { (next, predict(next)?) })
}
