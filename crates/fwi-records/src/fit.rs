//! How well a prediction explains records.

use std::f64::consts::FRAC_PI_2;

use ndarray::{Array2, ArrayView1};
use num_complex::Complex64;

use crate::matching::Comparison;
use crate::noise::{gathers, unpredictable};
use crate::robust::{median, quantile, ratio};
use crate::{Evidence, Layout, Pair};

/// What the shots' own wavelets may leave, as a part of what a shared one leaves.
const CLEARLY: f64 = 0.97;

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

impl Evidence<'_> {
    /// Measures the fit. With `per_shot`, each shot has its own wavelet.
    ///
    /// Noise that is correlated between traces looks like waves from close by. `steady` may know better: it gets the
    /// residuals of each gather, and returns the variance of any noise that is the same in all of them.
    pub fn fit(&self, per_shot: bool, steady: &dyn Fn(&[Vec<Complex64>]) -> f64) -> Fit {
        let Self { layout, frequencies, recorded, predicted } = *self;
        let present = self.present();
        let classes = layout.by_class(&present);
        let traces = || classes.iter().flatten().copied();
        let nearest = quantile(traces().map(|trace| layout.pairs[trace].distance()), 0.2);
        let (mut phases, mut by_frequency) = (Array2::from_elem(recorded.dim(), f64::NAN), Vec::new());
        let gathers = gathers(layout, &present);
        let (mut noise, mut near) = (0.0, 0.0);
        for (k, (recorded, predicted)) in recorded.columns().into_iter().zip(predicted.columns()).enumerate() {
            let ([recorded, expected], scales) = balance(layout, &classes, [recorded, predicted], per_shot);
            let residual: Vec<Complex64> = recorded.iter().zip(&expected).map(|(a, b)| a - b).collect();
            let left_within = |reach: f64| {
                let within = || traces().filter(move |&trace| layout.pairs[trace].distance() <= reach);
                let [left, all] =
                    [&residual, &recorded].map(|values| within().map(|trace| values[trace].norm_sqr()).sum::<f64>());
                if all > 0.0 { left / all } else { 1.0 }
            };
            traces().for_each(|trace| phases[(trace, k)] = (recorded[trace] * expected[trace].conj()).arg());
            by_frequency.push(left_within(f64::INFINITY));
            let unscaled =
                |line: &Vec<usize>| line.iter().map(|&trace| residual[trace] * ratio(1.0, scales[trace])).collect();
            // Waves that one kind of gather aliases look steady in it.
            let variances = gathers.iter().map(|lines| steady(&lines.iter().map(unscaled).collect::<Vec<_>>()));
            let variance = variances.fold(f64::MAX, f64::min);
            let weight: f64 = traces().map(|trace| scales[trace].powi(2)).sum();
            let energy: f64 = traces().map(|trace| recorded[trace].norm_sqr()).sum();
            let random = by_frequency[k] * unpredictable(&gathers, &residual);
            noise += (variance * ratio(weight, energy)).min(by_frequency[k]).max(random);
            near += left_within(nearest);
        }
        let (count, skipped) =
            (frequencies.len() as f64, phases.iter().filter(|phase| phase.abs() > FRAC_PI_2).count());
        Fit {
            unexplained: ratio(by_frequency.iter().sum(), count),
            by_frequency,
            noise: ratio(noise, count),
            near: ratio(near, count),
            skipped: ratio(skipped as f64, count * traces().count() as f64),
            phases,
        }
    }

    fn present(&self) -> Vec<bool> {
        self.recorded.rows().into_iter().map(|row| row.iter().any(|&x| x != Complex64::ZERO)).collect()
    }

    /// Whether a wavelet for each shot is worth it. Those fitted to half of the traces must predict the other half clearly
    /// better than one wavelet does. Far traces tell more of the model than of the shot, and are left out.
    pub fn shots_differ(&self) -> bool {
        let layout = self.layout;
        let reach = median(layout.pairs.iter().map(Pair::distance));
        let near: Vec<bool> =
            self.present().iter().zip(&layout.pairs).map(|(&is, pair)| is && pair.distance() <= reach).collect();
        let (classes, mut left) = (layout.by_class(&near), [0.0; 2]);
        for (recorded, predicted) in self.recorded.columns().into_iter().zip(self.predicted.columns()) {
            let ([recorded, shared], _) = balance(layout, &classes, [recorded, predicted], false);
            let mut sums = vec![[(Complex64::ZERO, 0.0); 2]; layout.shots.len()];
            for (trace, (record, prediction)) in recorded.iter().zip(&shared).enumerate() {
                let sum = &mut sums[layout.shots.of[trace]][layout.class[trace] % 2];
                *sum = (sum.0 + record * prediction.conj(), sum.1 + prediction.norm_sqr());
            }
            for (trace, (record, prediction)) in recorded.iter().zip(&shared).enumerate() {
                let (matched, power) = sums[layout.shots.of[trace]][1 - layout.class[trace] % 2];
                left[0] += (record - prediction).norm_sqr();
                left[1] += (record - prediction * matched * ratio(1.0, power)).norm_sqr();
            }
        }
        left[1] < CLEARLY * left[0]
    }
}

/// The records and the prediction with its best wavelet, both scaled so that the records are about 1 in each class,
/// and the scale of each trace.
fn balance(
    layout: &Layout,
    classes: &[Vec<usize>],
    values: [ArrayView1<Complex64>; 2],
    per_shot: bool,
) -> ([Vec<Complex64>; 2], Vec<f64>) {
    let mut scales = vec![0.0; layout.traces()];
    for members in classes {
        let scale = ratio(1.0, median(members.iter().map(|&trace| values[0][trace].norm())));
        members.iter().for_each(|&trace| scales[trace] = scale);
    }
    let [recorded, mut predicted] =
        values.map(|values| values.iter().zip(&scales).map(|(value, scale)| value * scale).collect::<Vec<_>>());
    let group = |trace: usize| if per_shot { layout.shots.of[trace] } else { 0 };
    let mut sums = vec![(Complex64::ZERO, 0.0); layout.shots.len()];
    for (trace, (record, prediction)) in recorded.iter().zip(&predicted).enumerate() {
        let sum = &mut sums[group(trace)];
        *sum = (sum.0 + record * prediction.conj(), sum.1 + prediction.norm_sqr());
    }
    for (trace, prediction) in predicted.iter_mut().enumerate() {
        *prediction *= sums[group(trace)].0 * ratio(1.0, sums[group(trace)].1);
    }
    ([recorded, predicted], scales)
}

impl Evidence<'_> {
    /// How far the traces' amplitudes depart from the predicted ones, as the mean size of the logarithm of their ratio.
    pub fn amplitude_scatter(&self) -> f64 {
        let comparison = Comparison::new(self, 0.0);
        let excess = || comparison.active().map(|trace| comparison.levels[trace][0] - comparison.levels[trace][1]);
        let (count, usual) = (excess().count() as f64, median(excess()));
        excess().map(|excess| (excess - usual).abs()).sum::<f64>() / count
    }
}
