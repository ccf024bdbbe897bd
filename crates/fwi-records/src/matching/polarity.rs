//! Channels that are wired backwards, singly or in runs.

use std::collections::{BTreeMap, VecDeque};

use super::{Corrections, Departures, receiver_families};
use crate::Fault;
use crate::layout::Groups;

/// The mean likeness, of either sign, from which a channel's polarity is known.
const CLEAR: f64 = 0.4;
/// The fewest values, traces times frequencies, that it must rest on.
const FEWEST: usize = 24;

pub(super) fn mend(departures: &mut Departures, found: &mut Corrections) {
    for (family, groups) in receiver_families(departures.layout) {
        let signs = signs(departures, groups);
        found.scale_groups(departures, (family, groups), Fault::Reversed, &signs);
        for (mut phases, &group) in departures.phases.rows_mut().into_iter().zip(&groups.of) {
            phases.mapv_inplace(|value| value * signs[group]);
        }
    }
}

/// Passes the polarity on from each group to its neighbours, as far as it stays clear. The majority is right.
fn signs(departures: &Departures, groups: &Groups) -> Vec<f64> {
    // For each group and each other one, the sum of their traces' likenesses and their number.
    let mut links = vec![BTreeMap::<usize, (f64, usize)>::new(); groups.len()];
    for trace in departures.active() {
        for other in departures.neighbours(trace).take(4) {
            let link = links[groups.of[trace]].entry(groups.of[other]).or_default();
            *link = (link.0 + departures.likeness(trace, other), link.1 + 1);
        }
    }
    let mut signs = vec![0.0; groups.len()];
    let mut settled = vec![false; groups.len()];
    for seed in 0..groups.len() {
        if settled[seed] {
            continue;
        }
        signs[seed] = 1.0;
        let mut chain = vec![seed];
        let mut waiting = VecDeque::from_iter(links[seed].keys().copied());
        while let Some(group) = waiting.pop_front() {
            let known = links[group].iter().filter(|&(&other, _)| signs[other] != 0.0 && !settled[other]);
            let (sum, count) =
                known.fold((0.0, 0), |(sum, count), (&other, link)| (sum + signs[other] * link.0, count + link.1));
            if signs[group] == 0.0 && sum.abs() > CLEAR * count as f64 && count * departures.frequencies.len() >= FEWEST
            {
                signs[group] = sum.signum();
                chain.push(group);
                waiting.extend(links[group].keys());
            }
        }
        let majority = if chain.iter().map(|&group| signs[group]).sum::<f64>() < 0.0 { -1.0 } else { 1.0 };
        // In a short chain, nothing says which side is right.
        let is_long = chain.len() >= 5;
        for group in chain {
            (signs[group], settled[group]) = (if is_long { majority * signs[group] } else { 1.0 }, true);
        }
    }
    signs
}
