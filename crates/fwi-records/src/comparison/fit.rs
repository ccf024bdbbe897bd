//! How well a prediction explains records.

use std::f64::consts::FRAC_PI_2;

use ndarray::Array2;
use num_complex::Complex64;

use super::{Comparison, Energy, Residuals, Spectrum, Wavelet};
use crate::Evidence;
use crate::noise::{gathers, unpredictable};
use crate::robust::{quantile, ratio};

/// The share of the traces that count as near their source.
const NEAREST: f64 = 0.2;

/// The agreement of records with a prediction, after a wavelet has been fitted at each frequency.
///
/// Shares are of the records' energy, with every distance and every frequency counting alike.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The share that is not explained.
    pub unexplained: f64,
    /// The same at each frequency.
    pub by_frequency: Vec<f64>,
    /// The part of `unexplained` that changes at random from trace to trace, or is the same everywhere.
    pub noise: f64,
    /// What is not explained of the nearest fifth of the traces.
    pub near: f64,
    /// The fraction of the traces whose phase is more than a quarter of a cycle off.
    pub skipped: f64,
    /// The phase of record over prediction in radians, of shape (traces, frequencies). NaN where there is no trace.
    pub phases: Array2<f64>,
}

impl Comparison<'_> {
    /// Measures how well a prediction fits all traces, whether they are held out or not.
    ///
    /// Noise that is correlated between traces looks like waves from close by. `steady` may know better: it gets the
    /// residuals of each gather, and returns the variance of any noise that is the same in all of them.
    pub fn fit(&self, predicted: &[Vec<Complex64>], steady: &dyn Fn(&[Vec<Complex64>]) -> f64) -> Fit {
        let layout = self.layout;
        let is_present =
            Vec::from_iter((0..layout.traces()).map(|trace| self.weights.iter().any(|weights| weights[trace] > 0.0)));
        let traces = || (0..layout.traces()).filter(|&trace| is_present[trace]);
        let nearest = quantile(traces().map(|trace| layout.pairs[trace].distance()), NEAREST);
        let gathers = gathers(layout, &is_present);
        let mut phases = Array2::from_elem((layout.traces(), self.spectra.len()), f64::NAN);
        let mut by_frequency = Vec::new();
        let mut all = Energy::default();
        let mut near = Energy::default();
        let mut noise = 0.0;
        for (index, (spectrum, weights)) in self.spectra.iter().zip(&self.weights).enumerate() {
            let Residuals { values: residuals, tally, .. } = self.of_all(index, &predicted[index]);
            for trace in traces() {
                let record = spectrum.records[trace] * weights[trace];
                phases[(trace, index)] = (record * (record + residuals[trace]).conj()).arg();
                if layout.pairs[trace].distance() <= nearest {
                    near = near + Energy { left: residuals[trace].norm_sqr(), recorded: record.norm_sqr() };
                }
            }
            let energy = tally.all();
            all = all + energy;
            by_frequency.push(share_or_all(energy));

            // Steady noise has one level in the records as they were before they were weighted or damped.
            let scale = |trace: usize| weights[trace] / self.undamping(trace);
            let unweighted =
                |line: &Vec<usize>| line.iter().map(|&trace| residuals[trace] * ratio(1.0, scale(trace))).collect();
            // Waves that one kind of gather aliases look steady in it.
            let variances = gathers.iter().map(|lines| steady(&Vec::from_iter(lines.iter().map(unweighted))));
            let steady = variances.fold(f64::MAX, f64::min) * traces().map(|trace| scale(trace).powi(2)).sum::<f64>();
            noise += steady.min(energy.left).max(energy.left * unpredictable(&gathers, &residuals));
        }
        let skipped = phases.iter().filter(|phase| phase.abs() > FRAC_PI_2).count();
        Fit {
            unexplained: share_or_all(all),
            by_frequency,
            noise: ratio(noise, all.recorded),
            near: share_or_all(near),
            skipped: ratio(skipped as f64, (self.spectra.len() * traces().count()) as f64),
            phases,
        }
    }
}

/// The share that is unexplained. Where there are no records, nothing has been explained.
fn share_or_all(energy: Energy) -> f64 {
    if energy.recorded > 0.0 { energy.share() } else { 1.0 }
}

impl Evidence<'_> {
    /// Measures the fit as [`Comparison::fit`] does, with no gains. With `per_shot`, each shot has its own wavelet.
    pub fn fit(&self, per_shot: bool, steady: &dyn Fn(&[Vec<Complex64>]) -> f64) -> Fit {
        let wavelet = if per_shot { Wavelet::PerSource } else { Wavelet::Shared };
        let records = self.frequencies.iter().zip(self.recorded.columns());
        let spectra = records.map(|(&frequency, records)| Spectrum { frequency, wavelet, records: records.to_vec() });
        let predicted = Vec::from_iter(self.predicted.columns().into_iter().map(|column| column.to_vec()));
        Comparison::of_checked(self.layout, spectra.collect(), None).fit(&predicted, steady)
    }
}
