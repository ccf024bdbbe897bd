//! Records against their prediction, in a form that depends on no unit and no wavelet's strength.

use ndarray::{Array2, ArrayView1, ArrayView2};
use num_complex::Complex64;

use super::Evidence;
use crate::Layout;
use crate::robust::{median, ratio};

pub(crate) struct Departures<'a> {
    pub layout: &'a Layout,
    pub frequencies: &'a [f64],
    /// For each trace, whether it has a record and a prediction.
    pub present: Vec<bool>,
    /// Whether it is also far enough from its source to be fitted.
    pub active: Vec<bool>,
    /// The logarithm of each trace's recorded and predicted amplitude, over all frequencies.
    pub levels: Vec<[f64; 2]>,
    /// Record times conjugate prediction, as a unit vector for each trace.
    pub phases: Array2<Complex64>,
}

impl<'a> Departures<'a> {
    pub fn new(evidence: &Evidence<'a>, reach: f64) -> Self {
        let Evidence { layout, frequencies, recorded, predicted } = *evidence;
        let sound = |values: ArrayView2<Complex64>, trace: usize| norm(values.row(trace)).is_normal();
        let present: Vec<bool> = (0..layout.traces()).map(|k| sound(recorded, k) && sound(predicted, k)).collect();
        let active: Vec<bool> =
            present.iter().zip(&layout.pairs).map(|(&present, pair)| present && pair.distance() >= reach).collect();
        // Each frequency gets the same say.
        let flatten = |values: ArrayView2<Complex64>| {
            let mut values = values.to_owned();
            for mut column in values.columns_mut() {
                let usual = median(column.iter().zip(&present).filter(|(_, used)| **used).map(|(at, _)| at.norm()));
                column *= Complex64::from(ratio(1.0, usual));
            }
            values
        };
        let recorded = flatten(recorded);
        let predicted = flatten(predicted);
        let level = |trace: usize| [&recorded, &predicted].map(|values| norm(values.row(trace)).max(1e-300).ln());
        let mut phases = &recorded * &predicted.mapv(|value| value.conj());
        for (mut row, &present) in phases.rows_mut().into_iter().zip(&present) {
            // The root leaves a strong frequency more weight than one in a notch, but not all of it.
            row.mapv_inplace(|value| if present { value * ratio(1.0, value.norm().sqrt()) } else { Complex64::ZERO });
            let size = norm(row.view());
            row *= Complex64::from(ratio(1.0, size));
        }
        Self { layout, frequencies, levels: (0..layout.traces()).map(level).collect(), present, active, phases }
    }

    pub fn active(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.active.len()).filter(|&trace| self.active[trace])
    }

    /// The neighbours of a trace that are active.
    pub fn neighbours(&self, trace: usize) -> impl Iterator<Item = usize> + Clone {
        self.layout.neighbours(trace).filter(|&other| self.active[other])
    }

    /// How alike two traces depart from their predictions, from -1 to 1.
    pub fn likeness(&self, a: usize, b: usize) -> f64 {
        self.phases.row(a).iter().zip(self.phases.row(b)).map(|(a, b)| (a * b.conj()).re).sum()
    }
}

pub(super) fn norm(values: ArrayView1<Complex64>) -> f64 {
    values.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt()
}
