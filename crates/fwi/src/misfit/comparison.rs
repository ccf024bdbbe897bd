//! Records against a prediction: the wavelets, a gain and a weight for each trace, and what is left unexplained.

use std::collections::HashSet;
use std::f64::consts::PI;

use fwi_al::Wavelet;
use fwi_records::Fault;
use ndarray::s;
use num_complex::Complex64;

use super::Experiment;
use crate::data::Data;
use crate::earth::Mesh;
use crate::forward::Forward;
use crate::measures::{Energy, Tally, quantile};

/// A station's gain is measured against so many neighbours on either side. What they share may be the model's doing.
const NEIGHBOURS: usize = 3;
/// No weighted record is more than this many times the usual one at its distance, or a few traces would decide everything.
const LOUDEST: f64 = 2.0;
/// Weights go as the usual residual at their distance to the power of minus this. At 1 they would be the likeliest, and
/// would give up on traces that are merely not fitted yet.
const BY_FIT: f64 = 0.75;

/// The records at one frequency, with a value for each trace. A trace that is dropped holds zero.
#[derive(Clone)]
pub struct Spectrum {
    pub frequency: f64,
    pub wavelet: Wavelet,
    pub records: Vec<Complex64>,
    /// The mean size of the records before any synthetic noise, with the weights that undo their damping. Residuals have those too.
    pub mean_size: f64,
}

/// Some traces at one frequency, after their wavelet has been fitted.
pub struct Residuals {
    /// For each trace, what its prediction is multiplied by: weight, gain and wavelet. It is zero unless the trace is fitted.
    pub factors: Vec<Complex64>,
    /// The weighted prediction less the weighted record.
    pub values: Vec<Complex64>,
    pub tally: Tally,
    /// The mean wavelet of the shots.
    pub wavelet: Complex64,
}

/// Gains and weights, as one prediction has shown them. Wavelets are fitted anew to every prediction.
#[derive(Clone)]
pub struct Comparison<'a> {
    pub(super) forward: &'a Forward,
    pub(super) data: &'a Data,
    pub spectra: Vec<Spectrum>,
    /// The weight of each trace, by frequency.
    weights: Vec<Vec<f64>>,
    /// For each trace, what its prediction is multiplied by.
    pub gains: Vec<f64>,
    /// Whether the held-out traces are fitted too.
    fits_all: bool,
}

impl<'a> Comparison<'a> {
    /// Every frequency and every distance counts alike. `predicted` holds all traces at each frequency, for a wavelet of 1.
    pub fn new(experiment: Experiment<'a>, spectra: Vec<Spectrum>, predicted: &[Vec<Complex64>]) -> Self {
        let Experiment { forward, data, .. } = experiment;
        let gains = vec![1.0; forward.acquisition.traces()];
        let mut own = Self { forward, data, spectra, weights: Vec::new(), gains, fits_all: false };
        let weights = own.spectra.iter().map(|spectrum| {
            let undamped = |trace: usize| data.weights().map_or(1.0, |weights| weights[trace]);
            let sizes: Vec<f64> = spectrum.records.iter().enumerate().map(|(k, x)| x.norm() * undamped(k)).collect();
            let limited = |(k, weight): (usize, f64)| weight * undamped(k) / (weight * sizes[k] / LOUDEST).hypot(1.0);
            own.over_usual(&sizes).into_iter().enumerate().map(limited).collect()
        });
        own.weights = weights.collect();
        if let Some(files) = forward.config.data.files.as_ref().filter(|_| data.recorded.is_some()) {
            own.fit_gains(predicted, [Fault::ShotStrength, Fault::ChannelGain].map(|own| files.repairs.contains(own)));
        }
        own
    }

    /// Lets traces count by how well they are predicted, so that noise and what cannot be modelled count less.
    pub fn weighted_by_fit(mut self, predicted: &[Vec<Complex64>]) -> Self {
        for (index, predicted) in predicted.iter().enumerate() {
            let sizes: Vec<f64> = self.of_all(index, predicted).values.iter().map(|value| value.norm()).collect();
            let inverse = self.over_usual(&sizes);
            for (weight, inverse) in self.weights[index].iter_mut().zip(inverse) {
                *weight *= inverse.min(1e3).powf(BY_FIT);
            }
        }
        self
    }

    pub fn with_held_out_fitted(self, fits_all: bool) -> Self {
        Self { fits_all, ..self }
    }

    /// For each trace, 1 over the median of the sizes at its distance. It is zero where its own size is.
    fn over_usual(&self, sizes: &[f64]) -> Vec<f64> {
        let mut inverse = vec![0.0; sizes.len()];
        for members in self.forward.layout().by_class(&sizes.iter().map(|&size| size > 0.0).collect::<Vec<_>>()) {
            let usual = quantile(members.iter().map(|&trace| sizes[trace]), 0.5);
            members.iter().for_each(|&trace| inverse[trace] = usual.recip());
        }
        inverse
    }

    /// Fits a gain to each shot and each channel, as far as those two are `allowed`.
    /// It compares sizes alone, which a poor model predicts far better than phases.
    fn fit_gains(&mut self, predicted: &[Vec<Complex64>], allowed: [bool; 2]) {
        let stations = self.forward.acquisition.in_the_field();
        for side in [0, 1, 0, 1].into_iter().filter(|&side| allowed[side]) {
            let mut sums = vec![[0.0; 2]; stations[side].len()];
            for ((spectrum, weights), predicted) in self.spectra.iter().zip(&self.weights).zip(predicted) {
                let sizes = |k: usize| {
                    [spectrum.records[k].norm(), predicted[k].norm() * self.gains[k]].map(|x| x * weights[k])
                };
                let all =
                    (0..weights.len()).map(sizes).fold([0.0, f64::MIN_POSITIVE], |a, b| [a[0] + b[0], a[1] + b[1]]);
                for trace in 0..weights.len() {
                    let ([recorded, expected], sum) =
                        (sizes(trace), &mut sums[self.forward.acquisition.ends(trace)[side]]);
                    *sum = [sum[0] + recorded, sum[1] + expected * (all[0] / all[1])];
                }
            }
            let logs: Vec<f64> = sums.iter().map(|sum| (sum[0] / sum[1]).ln()).collect();
            let gain = |own: usize| {
                let around = own.saturating_sub(NEIGHBOURS)..logs.len().min(own + NEIGHBOURS + 1);
                let alike =
                    around.filter(|&k| stations[side][k].kind == stations[side][own].kind && logs[k].is_finite());
                let (sum, count) = alike.fold((0.0, 0.0), |(sum, count), k| (sum + logs[k], count + 1.0));
                if logs[own].is_finite() { (logs[own] - sum / count).exp() } else { 1.0 }
            };
            let gains: Vec<f64> = (0..logs.len()).map(gain).collect();
            self.gains = (0..self.gains.len())
                .map(|trace| self.gains[trace] * gains[self.forward.acquisition.ends(trace)[side]])
                .collect();
        }
    }

    fn is_fitted(&self, trace: usize) -> bool {
        self.fits_all || !self.data.holdout.holds(trace)
    }

    /// The residuals of all traces at the frequency with this index.
    pub fn of_all(&self, index: usize, predicted: &[Complex64]) -> Residuals {
        self.residuals(index, &Vec::from_iter(0..predicted.len()), predicted)
    }

    /// A prediction of all traces times its gains and wavelets. It is zero where a trace is dropped.
    pub fn expected(&self, index: usize, predicted: &[Complex64]) -> Vec<Complex64> {
        let (residuals, weights) = (self.of_all(index, predicted).values, &self.weights[index]);
        let expected = |(k, record): (usize, _)| {
            if weights[k] > 0.0 { residuals[k] / weights[k] + record } else { Complex64::ZERO }
        };
        self.spectra[index].records.iter().enumerate().map(expected).collect()
    }

    /// The residuals of some `traces`, with a predicted value for each. The wavelets are the best for the ones that are fitted.
    pub fn residuals(&self, index: usize, traces: &[usize], predicted: &[Complex64]) -> Residuals {
        let (Spectrum { wavelet, records, .. }, weights) = (&self.spectra[index], &self.weights[index]);
        let group = |trace: usize| {
            if matches!(wavelet, Wavelet::PerSource) { self.forward.acquisition.ends(trace)[0] } else { 0 }
        };
        // A shot that is held out whole has only its own traces to show its wavelet.
        let mut sums = vec![[(Complex64::ZERO, 0.0); 2]; self.forward.acquisition.in_the_field()[0].len()];
        for (&trace, value) in traces.iter().zip(predicted) {
            let (sum, value) =
                (&mut sums[group(trace)][usize::from(!self.is_fitted(trace))], value * self.gains[trace]);
            let weight = weights[trace] * weights[trace];
            *sum = (sum.0 + weight * value.conj() * records[trace], sum.1 + weight * value.norm_sqr());
        }
        let best = |sums: &[(Complex64, f64); 2]| match wavelet {
            Wavelet::Known(value) => Some(*value),
            _ => sums.iter().find(|sum| sum.1 > 0.0).map(|(matched, power)| matched / power),
        };
        let wavelets: Vec<Option<Complex64>> = sums.iter().map(best).collect();

        let (mut factors, mut values, mut tally) = (Vec::new(), Vec::new(), Tally::default());
        for (&trace, value) in traces.iter().zip(predicted) {
            let factor = wavelets[group(trace)].unwrap_or_default() * (weights[trace] * self.gains[trace]);
            let (record, is_fitted) = (records[trace] * weights[trace], self.is_fitted(trace));
            let (residual, energy) =
                (factor * value - record, if is_fitted { &mut tally.fitted } else { &mut tally.held_out });
            *energy = Energy { left: energy.left + residual.norm_sqr(), recorded: energy.recorded + record.norm_sqr() };
            factors.push(factor * f64::from(is_fitted));
            values.push(residual);
        }
        let wavelet = wavelets.iter().flatten().sum::<Complex64>() / wavelets.iter().flatten().count().max(1) as f64;
        Residuals { factors, values, tally, wavelet }
    }

    /// The number of independent measurements among some traces, whose waves run in the columns of a mesh.
    ///
    /// Errors of modelling are alike within half a wavelength, at either end of a trace. And one frequency sees the model's
    /// wavenumbers only up to twice its own, which leaves 4 pi numbers for each parameter in each square wavelength.
    pub fn independent(&self, index: usize, traces: &[usize], mesh: &Mesh) -> f64 {
        let (earth, pairs) = (&self.forward.earth, self.forward.layout().pairs());
        let hertz = self.spectra[index].frequency;
        let wavelength = earth.mean_speed / hertz;
        // Cells count from the middle of the model, so that neither its origin nor its mirror image matters.
        let (middle, top) = (earth.origin.1 + 0.5 * earth.grid.extent().1, earth.origin.0);
        let cell = |[x, z]: [f64; 2]| {
            [((x - middle) / (0.5 * wavelength)).round(), ((z - top) / (0.5 * wavelength)).floor()]
                .map(|count| count as i64)
        };
        let used = traces.iter().filter(|&&trace| self.is_fitted(trace) && self.weights[index][trace] > 0.0);
        let apart: HashSet<_> =
            used.map(|&k| (cell(pairs[k].source), cell(pairs[k].receiver), pairs[k].component)).collect();
        let part = s![.., mesh.columns.clone()];
        let cells = earth.slowest(earth.start.view()).slice_move(part).into_iter().zip(earth.fixed.slice(part));
        let squares: f64 = cells.filter(|(_, fixed)| !**fixed).map(|(speed, _)| (hertz / speed).powi(2)).sum();
        let square_wavelengths = squares * earth.grid.spacing().0 * earth.grid.spacing().1;
        (apart.len() as f64).min((4.0 * PI * square_wavelengths * earth.parameters.len() as f64).ceil())
    }
}
