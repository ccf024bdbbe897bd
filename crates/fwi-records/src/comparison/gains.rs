//! The gain of each shot and of each receiver, against its neighbours.

use num_complex::Complex64;

use super::Comparison;
use crate::layout::Groups;
use crate::statistics::quantile;
use crate::{Fault, Faults, Pair};

/// A station's gain is measured against so many neighbours on either side. What they share may be the model's doing.
const NEIGHBOURS: usize = 3;
/// The shots and the receivers are fitted in turn, so many times each.
const ROUNDS: usize = 2;

/// How strong each station is beside its neighbours. Stations are in order of their component, their x and their z.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gains {
    /// The gain of each source.
    pub shots: Vec<f64>,
    /// The gain of each receiver position and component.
    pub stations: Vec<f64>,
    /// For each trace, the product of the gains at its two ends.
    pub traces: Vec<f64>,
}

/// The summed sizes of some weighted records and of their predictions.
#[derive(Clone, Copy, Default)]
struct Sizes {
    recorded: f64,
    predicted: f64,
}

impl Comparison<'_> {
    /// Fits a gain to each shot and to each receiver, as far as [`Fault::ShotStrength`] and [`Fault::ChannelGain`] are `allowed`.
    ///
    /// It compares sizes alone, which a poor model predicts far better than phases.
    pub fn with_gains(mut self, predicted: &[Vec<Complex64>], allowed: Faults) -> Self {
        let layout = self.layout;
        let sizes = self.sizes(predicted);
        let mut components = vec![0; layout.stations.len()];
        layout.pairs.iter().zip(&layout.stations.of).for_each(|(pair, &station)| components[station] = pair.component);
        let middle = quantile(layout.pairs.iter().map(Pair::distance), 0.5);
        // The slack keeps rounding from parting the traces of a regular spread that lie at the very median.
        let is_far = &Vec::from_iter(layout.pairs.iter().map(|pair| pair.distance() > middle * (1.0 + 1e-6)));
        let of_shots = Side { groups: &layout.shots, components: &vec![0; layout.shots.len()], is_far };
        let of_stations = Side { groups: &layout.stations, components: &components, is_far };
        let Gains { shots, stations, traces } = &mut self.gains;
        for _ in 0..ROUNDS {
            if allowed.contains(Fault::ShotStrength) {
                of_shots.adjust(shots, traces, &sizes);
            }
            if allowed.contains(Fault::ChannelGain) {
                of_stations.adjust(stations, traces, &sizes);
            }
        }
        self
    }

    /// The sizes of each trace at each frequency, without any gain.
    fn sizes(&self, predicted: &[Vec<Complex64>]) -> Vec<Vec<Sizes>> {
        let size = |((record, prediction), weight): ((&Complex64, &Complex64), &f64)| Sizes {
            recorded: (record * weight).norm_sqr().sqrt(),
            predicted: (prediction * weight).norm_sqr().sqrt(),
        };
        let frequencies = self.spectra.iter().zip(predicted).zip(&self.weights);
        frequencies
            .map(|((spectrum, predicted), weights)| {
                spectrum.records.iter().zip(predicted).zip(weights).map(size).collect()
            })
            .collect()
    }
}

/// One side of the survey, while its gains are fitted.
struct Side<'a> {
    groups: &'a Groups,
    /// The component of each station. Only stations of one component are neighbours.
    components: &'a [usize],
    /// Whether each trace belongs to the farther half of all.
    is_far: &'a [bool],
}

impl Side<'_> {
    /// Corrects its gains, and with them those of the traces.
    fn adjust(&self, gains: &mut [f64], traces: &mut [f64], sizes: &[Vec<Sizes>]) {
        let mut halves = vec![[Sizes::default(); 2]; self.groups.len()];
        for sizes in sizes {
            let recorded: f64 = sizes.iter().map(|size| size.recorded).sum();
            let predicted: f64 = sizes.iter().zip(&*traces).map(|(size, gain)| size.predicted * gain).sum();
            let wavelet = recorded / predicted.max(f64::MIN_POSITIVE);
            for (trace, size) in sizes.iter().enumerate() {
                let sum = &mut halves[self.groups.of[trace]][usize::from(self.is_far[trace])];
                sum.recorded += size.recorded;
                sum.predicted += size.predicted * traces[trace] * wavelet;
            }
        }
        let [near, far] =
            [0, 1].map(|half| self.excesses(halves.iter().map(|sums| sums[half].recorded / sums[half].predicted)));
        let ratio = |[near, far]: &[Sizes; 2]| (near.recorded + far.recorded) / (near.predicted + far.predicted);
        // At one frequency, waves that the model lacks interfere as a gain would. Over several they average out.
        let believed = if sizes.len() > 1 { 1.0 } else { reliability(&near, &far) };
        let change = |excess: f64| if excess.is_finite() { (believed * excess).exp() } else { 1.0 };
        let changes = Vec::from_iter(self.excesses(halves.iter().map(ratio)).into_iter().map(change));
        gains.iter_mut().zip(&changes).for_each(|(gain, change)| *gain *= change);
        traces.iter_mut().zip(&self.groups.of).for_each(|(gain, &group)| *gain *= changes[group]);
    }

    /// The logarithm of each station's ratio, less the mean of its neighbours'. It is not finite for a station without traces.
    fn excesses(&self, ratios: impl Iterator<Item = f64>) -> Vec<f64> {
        let logarithms = Vec::from_iter(ratios.map(f64::ln));
        let excess = |station: usize| {
            let around = station.saturating_sub(NEIGHBOURS)..logarithms.len().min(station + NEIGHBOURS + 1);
            let alike = around
                .filter(|&other| self.components[other] == self.components[station] && logarithms[other].is_finite());
            logarithms[station] - alike.clone().map(|other| logarithms[other]).sum::<f64>() / alike.count() as f64
        };
        (0..logarithms.len()).map(excess).collect()
    }
}

/// The share of the stations' excesses that is gain, from 0 to 1. A gain is the same in a station's near and far traces, and
/// what the model lacks is not. So it is the covariance of the two halves over the variance of their mean.
fn reliability(near: &[f64], far: &[f64]) -> f64 {
    let both = || near.iter().zip(far).filter(|(near, far)| near.is_finite() && far.is_finite());
    let shared: f64 = both().map(|(near, far)| near * far).sum();
    let all: f64 = both().map(|(near, far)| (0.5 * (near + far)).powi(2)).sum();
    if all > 0.0 { (shared / all).max(0.0) } else { 1.0 }
}
