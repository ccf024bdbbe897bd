//! Traces and channels that hold something other than what their neighbours recorded.

use num_complex::Complex64;

use super::departures::norm;
use super::{Corrections, Departures, receiver_families};
use crate::Fault;
use crate::robust::{median, ratio};

/// With fewer frequencies, a sound trace in a notch looks like a bad one.
const FEWEST_FREQUENCIES: usize = 3;
/// A trace goes if it differs from its neighbours by this much, and so many times more than they do from theirs.
const UNLIKE: f64 = 0.6;
const PROMINENCE: f64 = 25.0;

pub(super) fn mend(departures: &mut Departures, found: &mut Corrections) {
    if departures.frequencies.len() < FEWEST_FREQUENCIES {
        return;
    }
    let layout = departures.layout;
    let correlation = |trace: usize| {
        // From one side, only the nearest can speak for a trace.
        let others = departures.neighbours(trace).take(if layout.is_flanked(trace) { 4 } else { 1 });
        let usual = others.fold(ndarray::Array1::<Complex64>::zeros(departures.frequencies.len()), |sum, other| {
            sum + departures.phases.row(other)
        });
        let product = departures.phases.row(trace).iter().zip(&usual).map(|(a, b)| (a * b.conj()).re).sum();
        ratio(product, norm(usual.view()))
    };
    let correlations: Vec<f64> = (0..layout.traces()).map(correlation).collect();
    let stands_out = |coherence: f64, others: Vec<f64>, prominence: f64| {
        others.len() >= 4 && 1.0 - coherence > UNLIKE.max(prominence * (1.0 - median(others)))
    };
    let mut bad = vec![None; layout.traces()];
    for trace in departures.active() {
        let around = |of: &dyn Fn(usize) -> f64| departures.neighbours(trace).map(of).collect::<Vec<_>>();
        let excess = |trace: usize| departures.levels[trace][0] - departures.levels[trace][1];
        let above = |level: &dyn Fn(usize) -> f64| (level(trace) - median(around(level))).exp();
        // The excess is large at a node of the prediction too, as in the horizontal motion right beneath a source.
        let louder = above(&excess).min(above(&|trace| departures.levels[trace][0]));
        let others = around(&|other| correlations[other]);
        // Loud noise does more harm, so less is needed against it.
        if louder > 4.0 && stands_out(correlations[trace] - 0.5, others.clone(), 2.0) {
            bad[trace] = Some((Fault::Noisy, louder));
        } else if stands_out(correlations[trace], others, PROMINENCE) {
            bad[trace] = Some((Fault::Incoherent, correlations[trace]));
        }
    }
    for (_, groups) in receiver_families(layout) {
        let mut sums = vec![(0.0, 0.0); groups.len()];
        // A trace that was dropped speaks against its channel.
        for trace in (0..layout.traces()).filter(|&trace| departures.active[trace] || !departures.present[trace]) {
            let sum = &mut sums[groups.of[trace]];
            *sum = (sum.0 + correlations[trace], sum.1 + 1.0);
        }
        let mean = |&group: &usize| (sums[group].1 >= 4.0).then(|| sums[group].0 / sums[group].1);
        for (trace, &group) in groups.of.iter().enumerate().filter(|&(trace, _)| departures.present[trace]) {
            let others = groups.near[group].iter().filter_map(mean).collect();
            if let Some(coherence) = mean(&group).filter(|&coherence| stands_out(coherence, others, 3.0)) {
                bad[trace] = Some((Fault::Incoherent, coherence));
            }
        }
    }
    for (trace, (fault, size)) in bad.into_iter().enumerate().filter_map(|(trace, bad)| Some((trace, bad?))) {
        found.discard(departures, trace, fault, size);
    }
}
