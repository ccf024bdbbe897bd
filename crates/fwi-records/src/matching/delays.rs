//! Shots that fired early or late, or with the wrong sign.

use std::f64::consts::TAU;

use ndarray::{Array2, Array3, ArrayView1, Axis};
use num_complex::Complex64;

use super::significance::significant;
use super::{Corrections, Departures, Family};
use crate::robust::{median, quantile, ratio};
use crate::{Fault, Finding};

const ROUNDS: usize = 5;

pub(super) fn mend(departures: &mut Departures, found: &mut Corrections) {
    let layout = departures.layout;
    let frequencies = departures.frequencies;
    // The sum of the phases of each shot, in each range of distance and at each frequency.
    let mut sums = Array3::<Complex64>::zeros((layout.shots.len(), layout.classes, frequencies.len()));
    let mut sizes = Array2::<f64>::zeros((layout.classes, frequencies.len()));
    for trace in departures.active() {
        for (k, &phase) in departures.phases.row(trace).iter().enumerate() {
            sums[(layout.shots.of[trace], layout.class[trace], k)] += phase;
            sizes[(layout.class[trace], k)] += phase.norm();
        }
    }

    let mut shots = vec![(1.0, 0.0); layout.shots.len()];
    let mut estimates = vec![None; shots.len()];
    let middle = TAU * median(frequencies.iter().copied());
    let mut misfit = 0.0;
    for _ in 0..ROUNDS {
        let mut usual = Array2::<Complex64>::zeros(sizes.dim());
        for (sums, &(sign, delay)) in sums.outer_iter().zip(&shots) {
            sums.indexed_iter().for_each(|(at, sum)| usual[at] += sum * sign * advance(frequencies[at.1], delay));
        }
        // Where the shots agree, their phase is known best.
        let mut precision = 0.0;
        usual.zip_mut_with(&sizes, |usual, &size| {
            let mean = *usual * ratio(1.0, size);
            *usual = mean.conj() / (1.005 - mean.norm_sqr());
            precision += size * (mean * *usual).re;
        });
        misfit = (sizes.sum() / precision).sqrt();
        for ((sums, shot), estimate) in sums.outer_iter().zip(&mut shots).zip(&mut estimates) {
            let weighted = &sums * &usual;
            let whole = weighted.sum_axis(Axis(0));
            *shot = best(whole.view(), frequencies);
            let half = |first: usize| {
                let half = weighted.slice(ndarray::s![first.min(layout.classes)..;2, ..]).sum_axis(Axis(0));
                refined((half * shot.0).view(), frequencies, shot.1)
            };
            *estimate = half(0).zip(half(1)).map(|(a, b)| (middle * shot.1, [middle * a, middle * b]));
        }
    }

    let delays: Vec<f64> = significant(&layout.shots, &estimates, misfit).iter().map(|phase| phase / middle).collect();
    let majority = if shots.iter().map(|shot| shot.0).sum::<f64>() < 0.0 { -1.0 } else { 1.0 };
    let signs: Vec<f64> = shots.iter().map(|shot| shot.0 * majority).collect();
    found.scale_groups(departures, (Family::Shots, &layout.shots), Fault::Reversed, &signs);
    if !found.allowed.contains(Fault::FiringTime) {
        return;
    }
    found.shots.iter_mut().zip(&delays).for_each(|(term, &delay)| term.delay = delay);
    for (trace, &shot) in layout.shots.of.iter().enumerate() {
        if departures.present[trace] && delays[shot] != 0.0 {
            found.traces[trace].1 = delays[shot];
            found.findings.push((trace, Finding::repaired(Fault::FiringTime, delays[shot])));
        }
    }
}

fn advance(frequency: f64, seconds: f64) -> Complex64 {
    Complex64::cis(TAU * frequency * seconds)
}

/// The sign and the delay that line the phases up, within half a period of the lowest frequency.
fn best(phases: ArrayView1<Complex64>, frequencies: &[f64]) -> (f64, f64) {
    let [lowest, highest] = [0.0, 1.0].map(|end| quantile(frequencies.iter().copied(), end));
    let steps = (8.0 * highest / lowest).ceil().min(400.0) as i32;
    let score = |delay: f64| phases.iter().zip(frequencies).map(|(z, &f)| (z * advance(f, delay)).re).sum::<f64>();
    let total: f64 = phases.iter().map(|phase| phase.norm()).sum();
    let [(plain, left), (reversed, left_if_reversed)] = [1.0, -1.0].map(|sign| {
        let delays = (-steps..=steps).map(|k| 0.5 / lowest * f64::from(k) / f64::from(steps));
        let delay = delays.max_by(|&a, &b| (sign * score(a)).total_cmp(&(sign * score(b)))).unwrap_or(0.0);
        let delay = refined((&phases * sign).view(), frequencies, delay).unwrap_or(0.0);
        (delay, total - sign * score(delay))
    });
    // In a narrow band, half a period looks like a change of sign.
    if left > 0.15 * total && left_if_reversed < (0.2 * left).min(0.05 * total) {
        (-1.0, reversed)
    } else {
        (1.0, plain)
    }
}

/// A delay after a step of Newton's method, unless the phases say nothing of it.
fn refined(phases: ArrayView1<Complex64>, frequencies: &[f64], delay: f64) -> Option<f64> {
    let (slope, curvature) = phases.iter().zip(frequencies).fold((0.0, 0.0), |(slope, curvature), (z, &f)| {
        let z = z * advance(f, delay);
        let omega = TAU * f;
        (slope + omega * z.norm() * z.arg(), curvature + omega * omega * z.norm())
    });
    (curvature > 0.0).then(|| delay - slope / curvature)
}
