//! First arrivals as the shortest paths through a network (Moser 1991). They are found in shadows and along interfaces too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rayon::prelude::*;

use crate::Point;
use crate::section::{Place, Section};

/// A node is linked to those up to so many rows and columns away. A straight ray is then at most 0.34 % too long.
const REACH: isize = 6;
/// What a node comes after, if the ray reaches it straight from the source.
const SOURCE: usize = usize::MAX;

pub(crate) struct Network<'a> {
    section: &'a Section,
    /// The (rows, columns) that a link spans.
    steps: Vec<(isize, isize)>,
    /// By node, then by step. A link that leaves the section takes for ever.
    times: Vec<f32>,
}

/// The earliest time at each node of some columns, and the node that it comes after. They are numbered row by row.
struct Front {
    columns: Range<usize>,
    times: Vec<f64>,
    before: Vec<usize>,
}

impl Front {
    fn index(&self, (row, column): (usize, usize)) -> usize {
        row * self.columns.len() + column - self.columns.start
    }

    fn node(&self, index: usize) -> (usize, usize) {
        (index / self.columns.len(), index % self.columns.len() + self.columns.start)
    }
}

fn place((row, column): (usize, usize)) -> Place {
    [row as f64, column as f64]
}

fn are_coprime(a: isize, b: isize) -> bool {
    if b == 0 { a.abs() == 1 } else { are_coprime(b, a % b) }
}

impl<'a> Network<'a> {
    pub fn new(section: &'a Section) -> Self {
        let all = (-REACH..=REACH).flat_map(|rows| (-REACH..=REACH).map(move |columns| (rows, columns)));
        let steps: Vec<_> = all.filter(|&(rows, columns)| are_coprime(rows, columns)).collect();
        let (rows, columns) = section.slowness.dim();
        let end = |node: usize, step: &(isize, isize)| {
            let to = ((node / columns).wrapping_add_signed(step.0), (node % columns).wrapping_add_signed(step.1));
            (to.0 < rows && to.1 < columns).then_some(to)
        };
        // The second half of the steps is the first half backwards, and a link takes as long either way.
        let (mut times, count) = (vec![f32::INFINITY; rows * columns * steps.len()], steps.len());
        times.par_chunks_mut(count).enumerate().for_each(|(node, times)| {
            for (time, step) in times.iter_mut().zip(&steps[..count / 2]) {
                let from = place((node / columns, node % columns));
                end(node, step).into_iter().for_each(|to| *time = section.time(from, place(to)) as f32);
            }
        });
        for node in 0..rows * columns {
            for (k, to) in steps[..count / 2].iter().enumerate().filter_map(|(k, step)| Some((k, end(node, step)?))) {
                times[(to.0 * columns + to.1 + 1) * count - 1 - k] = times[node * count + k];
            }
        }
        Self { section, steps, times }
    }

    /// What `keep` makes of each pair's time, and of the corners of its ray.
    pub fn shoot<T: Send>(&self, pairs: &[[Point; 2]], keep: impl Fn(f64, &[Place]) -> T + Sync) -> Vec<T> {
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        order.sort_by_key(|&pair| pairs[pair][0].map(f64::to_bits));
        let of_shot = |shot: &[usize]| {
            let [source, _] = pairs[shot[0]].map(|at| self.section.place(at));
            let receivers: Vec<Place> = shot.iter().map(|&pair| self.section.place(pairs[pair][1])).collect();
            let front = self.spread(source, &receivers);
            let rays = receivers.iter().map(|&receiver| self.trace(&front, source, receiver));
            shot.iter().zip(rays).map(|(&pair, (time, ray))| (pair, keep(time, &ray))).collect::<Vec<_>>()
        };
        let mut kept: Vec<_> = order.par_chunk_by(|&a, &b| pairs[a][0] == pairs[b][0]).flat_map_iter(of_shot).collect();
        kept.sort_by_key(|kept| kept.0);
        kept.into_iter().map(|kept| kept.1).collect()
    }

    /// The nodes to which a station is linked.
    fn around(&self, [row, column]: Place) -> impl Iterator<Item = (usize, usize)> + use<> {
        let near =
            |at: f64, count: usize| (at - REACH as f64).ceil() as usize..count.min(at as usize + REACH as usize + 1);
        let (rows, columns) = self.section.slowness.dim();
        near(row, rows).flat_map(move |i| near(column, columns).map(move |j| (i, j)))
    }

    /// Dijkstra's search, in the columns that a shot spans. So a longer line costs no more for each shot.
    fn spread(&self, source: Place, receivers: &[Place]) -> Front {
        let (rows, width) = self.section.slowness.dim();
        let (left, right) = receivers.iter().fold((source[1], source[1]), |(a, b), at| (a.min(at[1]), b.max(at[1])));
        let margin = 2 * REACH as usize;
        let columns = (left as usize).saturating_sub(margin)..width.min(right as usize + margin);
        let count = rows * columns.len();
        let mut front = Front { columns, times: vec![f64::INFINITY; count], before: vec![SOURCE; count] };

        // Times are not negative, so their bits are in the same order.
        let mut queue = BinaryHeap::new();
        for node in self.around(source) {
            let (index, time) = (front.index(node), self.section.time(source, place(node)));
            front.times[index] = time;
            queue.push(Reverse((time.to_bits(), index)));
        }
        while let Some(Reverse((bits, index))) = queue.pop() {
            let (time, (row, column)) = (f64::from_bits(bits), front.node(index));
            if time > front.times[index] {
                continue;
            }
            let links = &self.times[(row * width + column) * self.steps.len()..];
            for (step, &link) in self.steps.iter().zip(links) {
                let to = (row.wrapping_add_signed(step.0), column.wrapping_add_signed(step.1));
                if to.0 < rows && front.columns.contains(&to.1) {
                    let (next, later) = (front.index(to), time + f64::from(link));
                    if later < front.times[next] {
                        (front.times[next], front.before[next]) = (later, index);
                        queue.push(Reverse((later.to_bits(), next)));
                    }
                }
            }
        }
        front
    }

    /// The time at a receiver, and the corners of its ray from there back to the source.
    fn trace(&self, front: &Front, source: Place, receiver: Place) -> (f64, Vec<Place>) {
        let by_way_of =
            |node| (front.times[front.index(node)] + self.section.time(place(node), receiver), front.index(node));
        let straight = (self.section.time(source, receiver), SOURCE);
        let (time, last) = self.around(receiver).map(by_way_of).fold(straight, |a, b| if b.0 < a.0 { b } else { a });
        let nodes = std::iter::successors(Some(last), |&index| front.before.get(index).copied());
        let corners = nodes.map(|index| if index == SOURCE { source } else { place(front.node(index)) });
        (time, [receiver].into_iter().chain(corners).collect())
    }
}

impl Section {
    /// The time of the first arrival between each `[source, receiver]`. Points outside the section count as on its edge.
    pub fn times(&self, pairs: &[[Point; 2]]) -> Vec<f64> {
        Network::new(self).shoot(pairs, |time, _| time)
    }
}
