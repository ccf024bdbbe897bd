//! Wild samples, alone or a few together. A wave that passed the recorder's filter cannot change so fast.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;

use super::restore::restore;
use crate::robust::{rms, scatter};
use crate::{Fault, Finding};

/// A sample less its interpolation from three on either side.
const ROUGHNESS: [f64; 7] = [-0.05, 0.3, -0.75, 1.0, -0.75, 0.3, -0.05];
/// How many times the usual roughness a spike is.
const PROMINENCE: f64 = 8.0;
/// How many times what is left around it, for one, two and three wild samples. More of them could also mimic a wave.
const EXPLAINED: [f64; 3] = [12.0, 50.0, 200.0];
/// The samples on either side whose roughness a spike must explain.
const REACH: usize = 5;
const MOST_SPIKES: usize = 32;

pub(super) fn mend(samples: &mut [f64], _: f64) -> Option<Finding> {
    let mut smoothed = samples.to_vec();
    let count = samples.len();
    let mut rough: Vec<f64> = (0..count).map(|at| roughness(|k| smoothed[k], count, at)).collect();
    let usual = scatter(rough.iter().copied());
    let mut lost = Vec::new();
    let mut passed = vec![false; count];
    for _ in 0..2 * MOST_SPIKES {
        let Some(at) = (0..count).filter(|&k| !passed[k]).max_by(|&a, &b| rough[a].abs().total_cmp(&rough[b].abs()))
        else {
            break;
        };
        // One that is smaller than the trace's waves holds too little energy to matter.
        let size = rough[at].abs();
        let mean = smoothed.iter().sum::<f64>() / count as f64;
        if size <= (PROMINENCE * usual).max((rms(&smoothed).powi(2) - mean * mean).max(0.0).sqrt()) {
            break;
        }
        let around = |reach: usize| at.saturating_sub(reach)..count.min(at + reach + 1);
        let stands_out = size > PROMINENCE * scatter(rough[around(30)].iter().copied());
        let Some(spikes) = explain(&rough, at).filter(|_| stands_out) else {
            passed[around(3)].fill(true);
            continue;
        };
        spikes.iter().for_each(|&(k, height)| smoothed[k] -= height);
        lost.extend(spikes.iter().map(|spike| spike.0));
        around(12).for_each(|k| rough[k] = roughness(|k| smoothed[k], count, k));
        passed[at] = true;
    }
    lost.sort_unstable();
    lost.dedup();
    if lost.is_empty() {
        return None;
    }
    if lost.len() > MOST_SPIKES || !restore(&mut smoothed, &lost) {
        return Some(Finding::dropped(Fault::Spikes, lost.len() as f64));
    }
    samples.copy_from_slice(&smoothed);
    Some(Finding::repaired(Fault::Spikes, lost.len() as f64))
}

/// The fewest samples, with their heights, whose removal leaves next to nothing of the roughness around `at`.
fn explain(rough: &[f64], at: usize) -> Option<Vec<(usize, f64)>> {
    let around = |reach: usize| at.saturating_sub(reach)..rough.len().min(at + reach + 1);
    let window = around(REACH);
    let seen = Mat::from_fn(window.len(), 1, |i, _| rough[window.start + i]);
    let fit = |places: Vec<usize>| {
        let response = |i: usize, j: usize| roughness(|k| f64::from(k == places[j]), rough.len(), window.start + i);
        let responses = Mat::from_fn(window.len(), places.len(), response);
        let heights = responses.qr().solve_lstsq(&seen);
        let left = (&seen - &responses * &heights).norm_l2() / (window.len() as f64).sqrt();
        (left, places.into_iter().enumerate().map(|(j, place)| (place, heights[(j, 0)])).collect::<Vec<_>>())
    };
    let mut best: Vec<(usize, f64)> = Vec::new();
    for explained in EXPLAINED {
        let known: Vec<usize> = best.iter().map(|spike| spike.0).collect();
        let more = around(8).filter(|place| !known.contains(place)).map(|place| [&known[..], &[place]].concat());
        // A short burst is a run, whose middle need not be where the best single spike would lie.
        let runs = around(2).map(|first| first..first + known.len() + 1).filter(|run| run.end <= window.end);
        let left;
        (left, best) = more.chain(runs.map(Vec::from_iter)).map(fit).min_by(|a, b| a.0.total_cmp(&b.0))?;
        // A wave that the end of the trace cuts off as it rises looks much like a spike.
        let caution = if window.len() <= 2 * REACH { 8.0 } else { 1.0 };
        if rough[at].abs() > caution * explained * left {
            return Some(best);
        }
    }
    None
}

/// Of `count` samples. At the ends, the taps that are missing take the value of the nearest other sample.
fn roughness(sample: impl Fn(usize) -> f64, count: usize, at: usize) -> f64 {
    let tap = |(k, weight): (usize, &f64)| {
        let place = (at + k).saturating_sub(3).min(count - 1);
        weight * sample(if place == at && k != 3 { at.abs_diff(1) } else { place })
    };
    ROUGHNESS.iter().enumerate().map(tap).sum()
}
