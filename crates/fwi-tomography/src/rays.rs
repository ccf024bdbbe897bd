//! First arrivals as the shortest paths through a network (Moser 1991). They are found in shadows and along interfaces too.

use std::ops::Range;

use rayon::prelude::*;

use crate::Point;
use crate::network::{Network, Node, REACH, place};
use crate::section::{Place, Section};

/// So many neighbouring shots are searched together, as the lanes of a vector.
const SHOTS: usize = 8;

type Times = [f32; SHOTS];

/// The earliest time of some shots at each node of the columns that they span. So a longer line costs no more for each shot.
struct Fronts<'a> {
    network: &'a Network<'a>,
    columns: Range<usize>,
    /// Column by column, with a rim of nodes that are never reached, so that no link leaves it.
    times: Vec<Times>,
    height: usize,
    /// How far each step leads among those times.
    shifts: Vec<isize>,
}

#[inline(always)]
fn earliest(times: Times, others: &Times, link: f32) -> Times {
    std::array::from_fn(|k| if others[k] + link < times[k] { others[k] + link } else { times[k] })
}

impl<'a> Fronts<'a> {
    /// Sweeps to the right and to the left until no time falls. A ray that never turns back along the line needs one sweep.
    fn spread(network: &'a Network, sources: &[Place], receivers: impl Iterator<Item = Place>) -> Self {
        let (rows, width) = network.section.slowness.dim();
        let stations = receivers.chain(sources.iter().copied());
        let (left, right) = stations.fold((f64::MAX, f64::MIN), |(a, b), at| (a.min(at[1]), b.max(at[1])));
        let columns = (left as usize).saturating_sub(2 * REACH)..width.min(right as usize + 2 * REACH);
        let height = rows + 2 * REACH;
        let times = vec![[f32::INFINITY; SHOTS]; height * (columns.len() + 2 * REACH)];
        let shifts = network.steps.iter().map(|(down, across)| across * height as isize + down).collect();
        let mut fronts = Self { network, columns, times, height, shifts };
        for (shot, &source) in sources.iter().enumerate() {
            for (node, time) in network.around(source) {
                let index = fronts.index(node);
                fronts.times[index][shot] = time as f32;
            }
        }
        let (columns, count) = (fronts.columns.clone(), network.steps.len());
        fronts.sweep(columns.clone(), 0..count / 2 - 1);
        while fronts.sweep(columns.clone().rev(), count / 2 + 1..count)
            && fronts.sweep(columns.clone(), 0..count / 2 - 1)
        {}
        fronts
    }

    #[inline]
    fn index(&self, (row, column): Node) -> usize {
        (column + REACH - self.columns.start) * self.height + row + REACH
    }

    /// Lets each column in turn take the links of these steps, and then those down and up. Returns whether a time fell.
    fn sweep(&mut self, columns: impl Iterator<Item = usize>, steps: Range<usize>) -> bool {
        let (network, rows, up) = (self.network, self.height - 2 * REACH, self.shifts.len() / 2 - 1);
        let (mut has_fallen, mut before) = (false, Vec::<Times>::new());
        for column in columns {
            let first = self.index((0, column));
            before.clear();
            before.extend(&self.times[first..first + rows]);
            for (row, index) in (first..first + rows).enumerate() {
                let (links, mut best) = (network.links((row, column)), [self.times[index]; 2]);
                let to = |step: usize| &self.times[index.wrapping_add_signed(self.shifts[step])];
                // With two running minima, neither waits for the other.
                for step in steps.clone().step_by(2) {
                    let next = (step + 1).min(steps.end - 1);
                    best = [earliest(best[0], to(step), links[step]), earliest(best[1], to(next), links[next])];
                }
                self.times[index] = earliest(earliest(best[0], &best[1], 0.0), to(up), links[up]);
            }
            for (row, index) in (first..first + rows).enumerate().rev() {
                self.times[index] =
                    earliest(self.times[index], &self.times[index + 1], network.links((row, column))[up + 1]);
            }
            has_fallen |= before != self.times[first..first + rows];
        }
        has_fallen
    }

    /// The node that a shot's ray comes from. There is none if it comes straight from the source.
    fn before(&self, shot: usize, node: Node) -> Option<Node> {
        let (index, links) = (self.index(node), self.network.links(node));
        let is_way = |(&shift, link): (&isize, &f32)| {
            let (earlier, own) = (self.times[index.wrapping_add_signed(shift)][shot], self.times[index][shot]);
            earlier + link == own && earlier < own
        };
        let (down, across) = self.network.steps[self.shifts.iter().zip(links).position(is_way)?];
        Some((node.0.wrapping_add_signed(down), node.1.wrapping_add_signed(across)))
    }

    /// The time of a shot at a receiver that has these links, and the corners of its ray from there back to the source.
    fn trace(&self, shot: usize, [source, receiver]: [Place; 2], links: &[(Node, f64)]) -> (f64, Vec<Place>) {
        let ways = links.iter().map(|&(node, link)| (f64::from(self.times[self.index(node)][shot]) + link, Some(node)));
        let straight = (self.network.section.time(source, receiver), None);
        let (time, last) = ways.fold(straight, |a, b| if b.0 < a.0 { b } else { a });
        let corners = std::iter::successors(last, |&node| self.before(shot, node)).map(place);
        (time, [receiver].into_iter().chain(corners).chain([source]).collect())
    }
}

impl Section {
    /// The time of the first arrival between each `[source, receiver]`. Points outside the section count as on its edge.
    pub fn times(&self, pairs: &[[Point; 2]]) -> Vec<f64> {
        self.shoot(pairs, |time, _| time)
    }

    /// The corners of each pair's first ray, from its receiver back to its source.
    pub fn rays(&self, pairs: &[[Point; 2]]) -> Vec<Vec<Point>> {
        self.shoot(pairs, |_, corners| corners.iter().map(|&corner| self.point(corner)).collect())
    }

    /// What `keep` makes of each pair's time, and of the corners of its ray.
    pub(crate) fn shoot<T: Send>(&self, pairs: &[[Point; 2]], keep: impl Fn(f64, &[Place]) -> T + Sync) -> Vec<T> {
        let (network, places) =
            (Network::new(self), Vec::from_iter(pairs.iter().map(|own| own.map(|at| self.place(at)))));
        // Places are not negative, so their bits are in the order of the line.
        let key = |pair: usize, end: usize| [places[pair][end][1], places[pair][end][0]].map(f64::to_bits);
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        order.sort_by_key(|&pair| key(pair, 0));
        let shots: Vec<&[usize]> = order.chunk_by(|&a, &b| key(a, 0) == key(b, 0)).collect();
        let of_shots = |shots: &[&[usize]]| {
            let mut own: Vec<(usize, usize)> = shots
                .iter()
                .enumerate()
                .flat_map(|(shot, pairs)| pairs.iter().map(move |&pair| (pair, shot)))
                .collect();
            own.sort_by_key(|own| key(own.0, 1));
            let sources: Vec<Place> = shots.iter().map(|pairs| places[pairs[0]][0]).collect();
            let fronts = Fronts::spread(&network, &sources, own.iter().map(|own| places[own.0][1]));
            let of_receiver = |own: &[(usize, usize)]| {
                let links = network.around(places[own[0].0][1]);
                let rays = own.iter().map(|&(pair, shot)| (pair, fronts.trace(shot, places[pair], &links)));
                rays.map(|(pair, (time, ray))| (pair, keep(time, &ray))).collect::<Vec<_>>()
            };
            own.par_chunk_by(|a, b| key(a.0, 1) == key(b.0, 1)).flat_map_iter(of_receiver).collect::<Vec<_>>()
        };
        let mut kept: Vec<_> = shots.par_chunks(SHOTS).flat_map_iter(of_shots).collect();
        kept.sort_by_key(|kept| kept.0);
        kept.into_iter().map(|kept| kept.1).collect()
    }
}
