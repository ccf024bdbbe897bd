//! Traces within a cell or two of their source. They are the strongest of all, and the grid cannot carry their field.

use ndarray::Array2;
use num_complex::Complex64;

use super::{Corrections, Departures, Evidence};
use crate::Fault;
use crate::robust::ratio;

/// One stays if it departs from the prediction by less than this fraction, with the wavelet of the traces beside it.
const TOLERANCE: f64 = 0.2;

pub(super) fn mend(evidence: &Evidence, departures: &Departures, found: &mut Corrections) {
    let Evidence { layout, frequencies, recorded, predicted } = *evidence;
    let corrected = Array2::from_shape_fn(recorded.dim(), |(trace, k)| {
        recorded[(trace, k)] * found.factor(trace, frequencies[k], 0.0)
    });
    for trace in (0..layout.traces()).filter(|&trace| departures.present[trace] && !departures.active[trace]) {
        let departure = |k: usize| {
            let (matched, power) = departures.neighbours(trace).fold((Complex64::ZERO, 0.0), |sums, other| {
                let prediction = predicted[(other, k)];
                (sums.0 + corrected[(other, k)] * prediction.conj(), sums.1 + prediction.norm_sqr())
            });
            let expected = predicted[(trace, k)] * matched * ratio(1.0, power);
            (corrected[(trace, k)] - expected).norm_sqr() / expected.norm_sqr()
        };
        let departure = ((0..frequencies.len()).map(departure).sum::<f64>() / frequencies.len() as f64).sqrt();
        if departure.is_nan() || departure > TOLERANCE {
            found.traces[trace].0 = 0.0;
            found.findings.push((trace, crate::Finding::dropped(Fault::NearSource, layout.pairs[trace].distance())));
        }
    }
}
