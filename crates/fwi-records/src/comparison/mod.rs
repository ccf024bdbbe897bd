//! The one comparison of records with a prediction: a factor and a weight for each trace, and what is left unexplained.

mod fit;
mod gains;
mod tally;
mod wavelets;

use num_complex::Complex64;

pub use self::fit::Fit;
pub use self::gains::Gains;
pub use self::tally::{Energy, Tally};
pub use self::wavelets::{Wavelet, WaveletFit};
use crate::statistics::quantile;
use crate::{Error, Layout};

/// No weighted record is more than this many times the usual one at its distance, or a few traces would decide everything.
const LOUDEST: f64 = 2.0;
/// Weights go as the usual residual at their distance to the power of minus this. At 1 they would be the likeliest, and
/// would give up on traces that are merely not fitted yet.
const BY_FIT: f64 = 0.75;
/// No prediction is so exact that it could leave less than this part of a record's size.
const LEAST_RESIDUAL: f64 = 1e-3;

/// The records at one frequency.
#[derive(Clone, Debug)]
pub struct Spectrum {
    /// In Hz.
    pub frequency: f64,
    /// What is known of the wavelet at that frequency.
    pub wavelet: Wavelet,
    /// A value for each trace. A trace that is not used holds zero.
    pub records: Vec<Complex64>,
}

/// Some traces at one frequency, after their wavelet has been fitted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Residuals {
    /// For each trace, what its prediction is multiplied by: weight, gain and wavelet. It is zero unless the trace is fitted.
    pub factors: Vec<Complex64>,
    /// The weighted prediction less the weighted record.
    pub values: Vec<Complex64>,
    /// What those leave of the records.
    pub tally: Tally,
    /// The mean wavelet of the shots.
    pub wavelet: Complex64,
}

/// Records with a weight and a gain for each trace. The wavelets are fitted anew to every prediction that it is shown.
///
/// A prediction has a value for each trace at each of the spectra's frequencies, for a wavelet of 1. The methods panic if
/// it has fewer, or if they are given the index of a frequency or of a trace that does not exist.
#[derive(Clone, Debug)]
pub struct Comparison<'a> {
    layout: &'a Layout,
    spectra: Vec<Spectrum>,
    /// What undoes the damping of each trace, if the records are damped.
    undamping: Option<&'a [f64]>,
    /// The weight of each trace, by frequency.
    weights: Vec<Vec<f64>>,
    gains: Gains,
    /// Whether each trace is held out. It is empty if none is.
    held_out: &'a [bool],
}

impl<'a> Comparison<'a> {
    /// A comparison in which every frequency and every distance counts alike, all gains are 1, and all traces are fitted.
    ///
    /// Damped records may have an `undamping`: a factor for each trace that brings its first arrival back to its size.
    pub fn new(layout: &'a Layout, spectra: Vec<Spectrum>, undamping: Option<&'a [f64]>) -> Result<Self, Error> {
        let mut lengths = spectra.iter().map(|spectrum| spectrum.records.len()).chain(undamping.map(<[_]>::len));
        if let Some(traces) = lengths.find(|&traces| traces != layout.traces()) {
            return Err(Error::Shape { found: (traces, spectra.len()), expected: (layout.traces(), spectra.len()) });
        }
        Ok(Self::of_checked(layout, spectra, undamping))
    }

    fn of_checked(layout: &'a Layout, spectra: Vec<Spectrum>, undamping: Option<&'a [f64]>) -> Self {
        let undamped = |trace: usize| undamping.map_or(1.0, |factors| factors[trace]);
        let weigh = |spectrum: &Spectrum| {
            let sizes = Vec::from_iter(spectrum.records.iter().zip(0..).map(|(x, trace)| x.norm() * undamped(trace)));
            let limited = |(trace, weight): (usize, f64)| {
                weight * undamped(trace) / (1.0 + (weight * sizes[trace] / LOUDEST).powi(2)).sqrt()
            };
            over_usual(layout, &sizes).into_iter().enumerate().map(limited).collect()
        };
        let gains = Gains {
            shots: vec![1.0; layout.shots.len()],
            stations: vec![1.0; layout.stations.len()],
            traces: vec![1.0; layout.traces()],
        };
        Self { layout, weights: spectra.iter().map(weigh).collect(), spectra, undamping, gains, held_out: &[] }
    }

    /// Holds out the traces that are marked. They have no say in the wavelets of others, and are tallied apart.
    pub fn holding_out(self, held_out: &'a [bool]) -> Self {
        Self { held_out, ..self }
    }

    /// Takes the wavelet to be like this at every frequency.
    pub fn with_wavelet(mut self, wavelet: Wavelet) -> Self {
        self.spectra.iter_mut().for_each(|spectrum| spectrum.wavelet = wavelet);
        self
    }

    /// Lets traces count by how well they are predicted, so that noise and what cannot be modelled count less.
    pub fn weighted_by_fit(mut self, predicted: &[Vec<Complex64>]) -> Self {
        for (index, predicted) in predicted.iter().enumerate() {
            let sizes = Vec::from_iter(self.of_all(index, predicted).values.iter().map(|x| x.norm_sqr().sqrt()));
            for (weight, inverse) in self.weights[index].iter_mut().zip(over_usual(self.layout, &sizes)) {
                *weight *= inverse.min(LEAST_RESIDUAL.recip()).powf(BY_FIT);
            }
        }
        self
    }

    /// The same weights and gains for records that this prediction explains exactly.
    pub fn with_records_of(mut self, predicted: &[Vec<Complex64>]) -> Self {
        for (index, predicted) in predicted.iter().enumerate() {
            self.spectra[index].records = self.expected(index, predicted);
        }
        self
    }

    /// The stations of the traces.
    pub fn layout(&self) -> &'a Layout {
        self.layout
    }

    /// The records at each frequency.
    pub fn spectra(&self) -> &[Spectrum] {
        &self.spectra
    }

    /// The weight of each trace at the frequency with this index. It is zero if the trace is not used.
    pub fn weights(&self, index: usize) -> &[f64] {
        &self.weights[index]
    }

    /// What undoes the damping of a trace. Steady noise has one level in all traces once they are multiplied by it.
    pub fn undamping(&self, trace: usize) -> f64 {
        self.undamping.map_or(1.0, |factors| factors[trace])
    }

    /// What predictions are multiplied by, beside their wavelet.
    pub fn gains(&self) -> &Gains {
        &self.gains
    }

    /// Whether a trace is fitted, and not held out.
    pub fn is_fitted(&self, trace: usize) -> bool {
        self.held_out.get(trace) != Some(&true)
    }

    /// The residuals of all traces at the frequency with this index.
    pub fn of_all(&self, index: usize, predicted: &[Complex64]) -> Residuals {
        self.residuals(index, &Vec::from_iter(0..self.layout.traces()), predicted)
    }

    /// What a prediction leaves at each frequency.
    pub fn tallies(&self, predicted: &[Vec<Complex64>]) -> Vec<Tally> {
        (0..self.spectra.len()).map(|index| self.of_all(index, &predicted[index]).tally).collect()
    }

    /// The weighted energy of other values of the traces, such as those of their noise, over that of the records.
    pub fn share_of(&self, values: &[Vec<Complex64>]) -> f64 {
        let energy = |values: &[Complex64], weights: &[f64]| {
            values.iter().zip(weights).map(|(value, weight)| (value * weight).norm_sqr()).sum::<f64>()
        };
        let others: f64 = values.iter().zip(&self.weights).map(|(values, weights)| energy(values, weights)).sum();
        let recorded: f64 =
            self.spectra.iter().zip(&self.weights).map(|(spectrum, weights)| energy(&spectrum.records, weights)).sum();
        crate::robust::ratio(others, recorded)
    }

    /// A prediction of all traces times its gains and wavelets. It is zero where a trace is not used.
    pub fn expected(&self, index: usize, predicted: &[Complex64]) -> Vec<Complex64> {
        let residuals = self.of_all(index, predicted).values;
        let expected = |((record, residual), &weight): ((&Complex64, Complex64), &f64)| {
            if weight > 0.0 { residual / weight + record } else { Complex64::ZERO }
        };
        self.spectra[index].records.iter().zip(residuals).zip(&self.weights[index]).map(expected).collect()
    }

    /// The residuals of some `traces`, with a predicted value for each. The wavelets are the best for the ones that are fitted.
    pub fn residuals(&self, index: usize, traces: &[usize], predicted: &[Complex64]) -> Residuals {
        let Spectrum { wavelet, records, .. } = &self.spectra[index];
        let weights = &self.weights[index];
        let scale = |trace: usize| weights[trace] * self.gains.traces[trace];
        let shot = |trace: usize| if *wavelet == Wavelet::PerSource { self.layout.shots.of[trace] } else { 0 };

        let mut of_fitted = vec![WaveletFit::default(); self.layout.shots.len()];
        let mut of_held_out = of_fitted.clone();
        for (&trace, value) in traces.iter().zip(predicted) {
            let fits = if self.is_fitted(trace) { &mut of_fitted } else { &mut of_held_out };
            fits[shot(trace)].add(records[trace] * weights[trace], value * scale(trace));
        }
        let best = |(fitted, held_out): (&WaveletFit, &WaveletFit)| match wavelet {
            Wavelet::Known(value) => Some(*value),
            // A shot that is held out whole has only its own traces to show its wavelet.
            _ => fitted.wavelet().or(held_out.wavelet()),
        };
        let wavelets = Vec::from_iter(of_fitted.iter().zip(&of_held_out).map(best));

        let found = || wavelets.iter().flatten();
        let mut residuals = Residuals {
            factors: Vec::with_capacity(traces.len()),
            values: Vec::with_capacity(traces.len()),
            tally: Tally::default(),
            wavelet: found().sum::<Complex64>() / found().count().max(1) as f64,
        };
        for (&trace, value) in traces.iter().zip(predicted) {
            let factor = wavelets[shot(trace)].unwrap_or_default() * scale(trace);
            let record = records[trace] * weights[trace];
            let residual = factor * value - record;
            let is_fitted = self.is_fitted(trace);
            let energy = if is_fitted { &mut residuals.tally.fitted } else { &mut residuals.tally.held_out };
            *energy = *energy + Energy { left: residual.norm_sqr(), recorded: record.norm_sqr() };
            residuals.factors.push(factor * f64::from(is_fitted));
            residuals.values.push(residual);
        }
        residuals
    }
}

/// For each trace, 1 over the median of the sizes at its distance. It is zero where its own size is.
fn over_usual(layout: &Layout, sizes: &[f64]) -> Vec<f64> {
    let mut inverse = vec![0.0; sizes.len()];
    for members in layout.by_class(&Vec::from_iter(sizes.iter().map(|&size| size > 0.0))) {
        let usual = quantile(members.iter().map(|&trace| sizes[trace]), 0.5);
        members.iter().for_each(|&trace| inverse[trace] = usual.recip());
    }
    inverse
}
