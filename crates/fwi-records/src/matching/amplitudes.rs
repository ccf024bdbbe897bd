//! The strength of each shot and the gain of each channel, fitted together with the trend in distance.

use super::significance::{Estimate, significant};
use super::trend::Trend;
use super::{Corrections, Departures, Evidence, Family, receiver_families};
use crate::Fault;
use crate::layout::Groups;
use crate::robust::{median, scatter};

const ROUNDS: usize = 20;

impl Evidence<'_> {
    /// How far the traces' amplitudes depart from the predicted ones, as the mean size of the logarithm of their ratio.
    pub fn amplitude_scatter(&self) -> f64 {
        let departures = Departures::new(self, 0.0);
        let excess = || departures.active().map(|trace| departures.levels[trace][0] - departures.levels[trace][1]);
        let usual = median(excess());
        excess().map(|excess| (excess - usual).abs()).sum::<f64>() / excess().count() as f64
    }
}

pub(super) fn mend(departures: &Departures, found: &mut Corrections, are_level: bool) {
    let layout = departures.layout;
    let excess = |trace: usize| departures.levels[trace][0] - departures.levels[trace][1];
    if are_level && Trend::is_expected(departures) {
        let usual = median(departures.active().map(excess));
        return found.scale(departures, Fault::Balanced, |trace| (excess(trace) - usual).exp());
    }

    let mut left: Vec<f64> = (0..layout.traces()).map(excess).collect();
    let mut families: Vec<_> = [(Family::Shots, &layout.shots)].into_iter().chain(receiver_families(layout)).collect();
    let select = |families: &[(Family, &Groups)], left: &[f64]| -> Vec<Vec<f64>> {
        let (estimates, misfit) = estimate(departures, families, left.to_vec());
        families.iter().zip(estimates).map(|(family, estimates)| significant(family.1, &estimates, misfit)).collect()
    };
    // A family that is not needed only takes precision from the others.
    let mut needed = select(&families, &left).into_iter().map(|terms| terms.iter().any(|&term| term != 0.0));
    families.retain(|_| needed.next() == Some(true));
    for (&(family, groups), terms) in families.iter().zip(select(&families, &left)) {
        left.iter_mut().zip(&groups.of).for_each(|(left, &group)| *left -= terms[group]);
        let fault = if family == Family::Shots { Fault::ShotStrength } else { Fault::ChannelGain };
        found.scale_groups(
            departures,
            (family, groups),
            fault,
            &terms.iter().map(|term| term.exp()).collect::<Vec<_>>(),
        );
    }

    let trend = Trend::fit(departures, &left);
    found.spreading = trend.power;
    if trend.is_significant {
        found.scale(departures, Fault::OffsetTrend, |trace| trend.gain(layout.pairs[trace].distance()));
    }
}

/// Explains `left` by a term for each group and each range of distance, one family after the other until they settle.
///
/// Also returns the scatter that is left in the traces that count most.
fn estimate(departures: &Departures, families: &[(Family, &Groups)], mut left: Vec<f64>) -> (Vec<Vec<Estimate>>, f64) {
    let layout = departures.layout;
    let classes = layout.by_class(&departures.active);
    let mut terms: Vec<Vec<f64>> = families.iter().map(|family| vec![0.0; family.1.len()]).collect();
    let mut by_distance = vec![0.0; left.len()];
    let mut weights = vec![0.0; left.len()];
    // For each group, the weighted mean of what is left in some of its traces.
    let means = |groups: &Groups, left: &[f64], weights: &[f64], wanted: &dyn Fn(usize) -> bool| {
        let mut sums = vec![(0.0, 0.0, 0); groups.len()];
        for trace in departures.active().filter(|&trace| wanted(trace)) {
            let sum = &mut sums[groups.of[trace]];
            *sum = (sum.0 + weights[trace] * left[trace], sum.1 + weights[trace], sum.2 + 1);
        }
        sums.into_iter().map(|(sum, weight, count)| (count >= 2).then(|| sum / weight)).collect::<Vec<_>>()
    };
    for _ in 0..ROUNDS * usize::from(!families.is_empty()) {
        for members in &classes {
            let centre = median(members.iter().map(|&trace| left[trace]));
            members.iter().for_each(|&k| (left[k], by_distance[k]) = (left[k] - centre, by_distance[k] + centre));
            // Distances at which the model predicts well count most, and wild traces hardly at all.
            let deviation = scatter(members.iter().map(|&trace| left[trace])).max(0.002);
            members.iter().for_each(|&k| weights[k] = 1.0 / (deviation.powi(2) + (left[k] / 2.5).powi(2)));
        }
        for (&(_, groups), terms) in families.iter().zip(&mut terms) {
            let steps = means(groups, &left, &weights, &|_| true);
            terms.iter_mut().zip(&steps).for_each(|(term, step)| *term += step.unwrap_or(0.0));
            left.iter_mut().zip(&groups.of).for_each(|(left, &group)| *left -= steps[group].unwrap_or(0.0));
        }
    }
    // All traces of a channel lie at one distance, so the ranges have taken some of its gain. They keep only the trend.
    if let Some(channels) = families.iter().position(|family| family.0 == Family::Channels) {
        let trend = Trend::fit(departures, &by_distance);
        by_distance.iter_mut().zip(&layout.pairs).for_each(|(term, pair)| *term -= trend.gain(pair.distance()).ln());
        let taken = means(families[channels].1, &by_distance, &weights, &|_| true);
        terms[channels].iter_mut().zip(taken).for_each(|(term, taken)| *term += taken.unwrap_or(0.0));
    }
    let halve = |(&(family, groups), terms): (&(Family, &Groups), Vec<f64>)| {
        let side = if family == Family::Channels { &layout.shots.of } else { &layout.class };
        let [a, b] = [0, 1].map(|half| means(groups, &left, &weights, &|trace| side[trace] % 2 == half));
        (0..groups.len()).map(|k| Some((terms[k], [terms[k] + a[k]?, terms[k] + b[k]?]))).collect()
    };
    let misfit = (departures.active().count() as f64 / weights.iter().sum::<f64>()).sqrt();
    (families.iter().zip(terms).map(halve).collect(), misfit)
}
