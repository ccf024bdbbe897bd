//! Each pick against those of its neighbours, and against that with source and receiver exchanged.

use std::f64::consts::TAU;

use super::Pick;
use super::onsets::Onset;
use crate::Layout;
use crate::robust::{median, rms};

/// An onset that is not this many times the noise before it may be noise.
const AUDIBLE: f64 = 2.0;
/// In periods: a pick that is this far from the others is wrong, and none is known better than the second.
const ASTRAY: f64 = 0.25;
const SHARPEST: f64 = 0.02;
/// Times are interpolated only between distances within this ratio, since near the source they bend sharply.
const STRAIGHT: f64 = 2.0;
/// A source stands at a station if it is within this part of the way to the next.
const SAME_PLACE: f64 = 0.25;

pub(super) fn reconcile(layout: &Layout, gathers: &[Vec<usize>], chosen: &[Option<Onset>]) -> Vec<Option<Pick>> {
    let heard = |trace: usize| chosen[trace].filter(|onset| onset.strength > AUDIBLE);
    let reciprocals = reciprocals(layout);
    let mut picks = vec![None; layout.traces()];
    for gather in gathers {
        for (k, &trace) in gather.iter().enumerate() {
            let Some(onset) = heard(trace) else { continue };
            let between = |apart: usize| {
                let ends = [*gather.get(k.checked_sub(apart)?)?, *gather.get(k + apart)?];
                let [before, here, after] = [ends[0], trace, ends[1]].map(|trace| layout.pairs[trace].distance());
                let share = (here - before) / (after - before);
                let [first, last] = [heard(ends[0])?, heard(ends[1])?];
                let is_straight = (0.0..=1.0).contains(&share) && before.max(after) <= STRAIGHT * before.min(after);
                is_straight.then_some(first.time + share * (last.time - first.time))
            };
            let opposite = reciprocals[trace].and_then(heard).map(|onset| onset.time);
            let times: Vec<f64> = [Some(onset.time), between(1), between(2), opposite].into_iter().flatten().collect();
            // Two that disagree do not tell which is right.
            let time = if times.len() > 2 { median(times.iter().copied()) } else { onset.time };
            let scatter = rms(&times.iter().map(|other| other - time).collect::<Vec<_>>());
            let uncertainty = scatter.hypot(onset.period * SHARPEST.hypot((TAU * onset.strength).recip()));
            picks[trace] = ((onset.time - time).abs() < ASTRAY * onset.period).then_some(Pick { time, uncertainty });
        }
    }
    picks
}

/// For each trace, one of its component whose source stood at its receiver, and whose receiver at its source.
fn reciprocals(layout: &Layout) -> Vec<Option<usize>> {
    let pairs = &layout.pairs;
    let gaps = layout.stations.places.windows(2).map(|two| (two[1][0] - two[0][0]).abs());
    let reach = SAME_PLACE * median(gaps);
    let shots = &layout.shots.places;
    let is_near = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]) <= reach;
    let mut by_shot = vec![Vec::new(); shots.len()];
    (0..pairs.len()).for_each(|trace| by_shot[layout.shots.of[trace]].push(trace));
    by_shot
        .iter_mut()
        .for_each(|traces| traces.sort_by(|&a, &b| pairs[a].receiver[0].total_cmp(&pairs[b].receiver[0])));
    let reciprocal = |trace: usize| {
        let pair = &pairs[trace];
        let shot = shots.partition_point(|at| at[0] < pair.receiver[0] - reach);
        let traces: &[usize] = &by_shot[shots.get(shot).filter(|&&at| is_near(at, pair.receiver)).and(Some(shot))?];
        let others =
            traces[traces.partition_point(|&k| pairs[k].receiver[0] < pair.source[0] - reach)..].iter().copied();
        let mut others = others.take_while(|&other| is_near(pairs[other].receiver, pair.source));
        others.find(|&other| other != trace && pairs[other].component == pair.component)
    };
    (0..pairs.len()).map(reciprocal).collect()
}
