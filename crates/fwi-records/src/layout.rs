//! Where traces were recorded, and which of them belong together.

use std::collections::BTreeMap;

use crate::robust::median;

/// How many others a trace, a shot or a channel is compared with.
pub(crate) const NEIGHBOURS: usize = 6;

/// One trace's stations. Positions are `[x, z]` in metres.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The source.
    pub source: [f64; 2],
    /// The receiver.
    pub receiver: [f64; 2],
    /// Traces of different components are never compared.
    pub component: usize,
}

impl Pair {
    /// Puts the parts together.
    pub fn new(source: [f64; 2], receiver: [f64; 2], component: usize) -> Self {
        Self { source, receiver, component }
    }

    /// From the source to the receiver, in metres.
    pub fn distance(&self) -> f64 {
        distance(self.source, self.receiver)
    }
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// A position, with the set inside which it has neighbours.
type Place = (usize, [f64; 2]);

/// Traces that share something: a shot, a station, or a channel of a moving spread.
#[derive(Clone, Debug)]
pub(crate) struct Groups {
    /// For each trace.
    pub of: Vec<usize>,
    /// For each group.
    pub places: Vec<[f64; 2]>,
    /// For each group the others around it, the nearest first.
    pub near: Vec<Vec<usize>>,
}

impl Groups {
    fn new(places: impl Iterator<Item = Place>) -> Self {
        let places: Vec<Place> = places.map(|(set, [x, z])| (set, [x + 0.0, z + 0.0])).collect();
        let mut distinct = places.clone();
        distinct.sort_by(order);
        distinct.dedup_by(|a, b| order(a, b).is_eq());
        let of = places.iter().map(|place| distinct.partition_point(|other| order(other, place).is_lt())).collect();
        Self { of, near: nearest(&distinct), places: distinct.into_iter().map(|place| place.1).collect() }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }
}

fn order(a: &Place, b: &Place) -> std::cmp::Ordering {
    a.0.cmp(&b.0).then(a.1[0].total_cmp(&b.1[0])).then(a.1[1].total_cmp(&b.1[1]))
}

/// The neighbours of each of the sorted places. Along a line, a well or a ring they are not far off in that order.
fn nearest(places: &[Place]) -> Vec<Vec<usize>> {
    let around = |(index, &(set, at)): (usize, &Place)| {
        let candidates = index.saturating_sub(3 * NEIGHBOURS)..places.len().min(index + 3 * NEIGHBOURS + 1);
        let others = candidates.filter(|&other| other != index && places[other].0 == set);
        let mut others: Vec<(f64, usize)> = others.map(|other| (distance(at, places[other].1), other)).collect();
        others.sort_by(|a, b| a.0.total_cmp(&b.0));
        others.iter().take(NEIGHBOURS).map(|other| other.1).collect()
    };
    places.iter().enumerate().map(around).collect()
}

/// The geometry of a survey's traces.
#[derive(Clone, Debug)]
pub struct Layout {
    pub(crate) pairs: Vec<Pair>,
    pub(crate) shots: Groups,
    pub(crate) stations: Groups,
    /// By their offset, if the spread moves with the source.
    pub(crate) channels: Option<Groups>,
    /// For each trace, one of a few ranges of distance, each of one component.
    pub(crate) class: Vec<usize>,
    pub(crate) classes: usize,
    /// For each trace the others of its shot around it, the nearest first.
    near: Vec<Vec<usize>>,
}

impl Layout {
    /// The layout of these traces, in this order.
    pub fn new(pairs: Vec<Pair>) -> Self {
        let shots = Groups::new(pairs.iter().map(|pair| (0, pair.source)));
        let stations = Groups::new(pairs.iter().map(|pair| (pair.component, pair.receiver)));
        let components = pairs.iter().map(|pair| pair.component + 1).max().unwrap_or(1);
        let place = |trace: usize| (shots.of[trace] * components + pairs[trace].component, pairs[trace].receiver);
        let mut sorted: Vec<usize> = (0..pairs.len()).collect();
        sorted.sort_by(|&a, &b| order(&place(a), &place(b)));
        let mut near = vec![Vec::new(); pairs.len()];
        for (&trace, others) in sorted.iter().zip(nearest(&sorted.iter().map(|&k| place(k)).collect::<Vec<_>>())) {
            near[trace] = others.into_iter().map(|other| sorted[other]).collect();
        }

        let gap = |trace: usize| Some(distance(pairs[trace].receiver, pairs[*near[trace].first()?].receiver));
        let step = median((0..pairs.len()).filter_map(gap));
        let offset = |pair: &Pair| pair.receiver[0] - pair.source[0];
        // Whole steps from one trace's offset, so that rounding splits no channel.
        let first = pairs.first().map_or(0.0, offset);
        let channel = |pair: &Pair| (pair.component, [first + step * ((offset(pair) - first) / step).round(), 0.0]);
        let channels = (step > 0.0).then(|| Groups::new(pairs.iter().map(channel)));
        let moves =
            |channels: &Groups| channels.len() < stations.len() && stations.len() * shots.len() > 5 * pairs.len() / 4;
        let (class, classes) = classify(&pairs);
        Self { channels: channels.filter(moves), pairs, shots, stations, class, classes, near }
    }

    /// The number of traces.
    pub fn traces(&self) -> usize {
        self.pairs.len()
    }

    /// The stations of each trace.
    pub fn pairs(&self) -> &[Pair] {
        &self.pairs
    }

    pub(crate) fn neighbours(&self, trace: usize) -> impl Iterator<Item = usize> + Clone {
        self.near.get(trace).into_iter().flatten().copied()
    }

    /// Whether the source is no farther from a trace than its neighbours are.
    pub(crate) fn is_beside_source(&self, trace: usize) -> bool {
        let pair = &self.pairs[trace];
        self.neighbours(trace).any(|other| distance(pair.receiver, self.pairs[other].receiver) >= pair.distance())
    }

    /// Whether a trace has neighbours on both sides.
    pub(crate) fn is_flanked(&self, trace: usize) -> bool {
        let at = |trace: usize| self.pairs[trace].receiver;
        let apart = |a: usize, b: usize| distance(at(a), at(b));
        let Some(nearest) = self.neighbours(trace).next() else { return false };
        self.neighbours(trace).any(|other| apart(other, nearest) > apart(other, trace))
    }

    /// The traces that are `wanted`, in classes of one component and about one distance from their source.
    pub fn by_class(&self, wanted: &[bool]) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.classes];
        (0..self.traces())
            .filter(|&trace| wanted.get(trace) == Some(&true))
            .for_each(|trace| members[self.class[trace]].push(trace));
        members
    }
}

/// Tenths of a decade in distance, joined until each holds enough traces for a median.
fn classify(pairs: &[Pair]) -> (Vec<usize>, usize) {
    // A round distance lies just inside its class, so that rounding splits no offset.
    let key = |pair: &Pair| (pair.component, (10.0 * pair.distance().log10() + 1e-6).floor() as i64);
    let mut counts = BTreeMap::new();
    pairs.iter().for_each(|pair| *counts.entry(key(pair)).or_insert(0) += 1);
    let enough = (pairs.len() / 50).max(20);
    let mut class = 0;
    let mut held = 0;
    let mut component = None;
    // From far to near, so that a remainder is made of the nearest traces, which differ most from the rest.
    for (key, slot) in counts.iter_mut().rev() {
        if component.is_some_and(|last| last != key.0 || held >= enough) {
            (class, held) = (class + 1, 0);
        }
        (held, component) = (held + std::mem::replace(slot, class), Some(key.0));
    }
    (pairs.iter().map(|pair| counts[&key(pair)]).collect(), class + 1)
}
