//! The network in which rays are sought: each node of a section, linked to those around it by straight lines.

use ndarray::{Array2, ShapeBuilder, s};
use rayon::prelude::*;

use crate::section::{Place, Section};

/// A node is linked to those up to so many rows and columns away. A straight ray is then at most 0.34 % too long.
pub(crate) const REACH: usize = 6;

/// A row and a column.
pub(crate) type Node = (usize, usize);
/// The rows and the columns that a link spans.
pub(crate) type Step = (isize, isize);

pub(crate) struct Network<'a> {
    pub section: &'a Section,
    /// The first half leads left or straight up, and ends with the step up. The second half is the first one backwards.
    pub steps: Vec<Step>,
    /// By column, by row and by step. A link that leaves the section takes for ever.
    times: Vec<f32>,
}

pub(crate) fn place((row, column): Node) -> Place {
    [row as f64, column as f64]
}

fn are_coprime(a: isize, b: isize) -> bool {
    if b == 0 { a.abs() == 1 } else { are_coprime(b, a % b) }
}

/// The time of one step to the left or up, from each node, stored by columns. The pieces of its links differ only in their lengths, by the column.
fn times_of(section: &Section, (down, across): Step) -> Array2<f32> {
    let (rows, columns) = section.slowness.dim();
    let mut times = Array2::from_elem((rows, columns).f(), f32::INFINITY);
    let (tops, lefts) =
        (down.min(0).unsigned_abs()..rows.saturating_sub(down.max(0) as usize), across.unsigned_abs()..columns);
    if tops.is_empty() || lefts.is_empty() {
        return times;
    }
    let pieces = |column: usize| {
        let from = place((tops.start, column));
        section.pieces(from, [from[0] + down as f64, from[1] + across as f64])
    };
    let lengths = Vec::from_iter(lefts.clone().map(|column| Vec::from_iter(pieces(column).map(|piece| piece.1))));
    let mut sums = Array2::<f64>::zeros((tops.len(), lefts.len()));
    for (piece, (middle, _)) in pieces(lefts.start).enumerate() {
        for (node, weight) in section.corners(middle).into_iter().filter(|corner| corner.1 > 0.0) {
            let shares = Vec::from_iter(lengths.iter().map(|own| weight * own[piece]));
            let slowness = section.slowness.slice(s![node / columns.., node % columns..]);
            for (mut sums, slowness) in sums.rows_mut().into_iter().zip(slowness.rows()) {
                let terms = slowness.to_slice().into_iter().flatten().zip(&shares);
                sums.iter_mut().zip(terms).for_each(|(sum, (slowness, share))| *sum += slowness * share);
            }
        }
    }
    times.slice_mut(s![tops, lefts]).zip_mut_with(&sums, |time, &sum| *time = sum as f32);
    times
}

/// One column of such times. It is empty beyond the last.
fn line(times: &Array2<f32>, column: usize) -> &[f32] {
    times.as_slice_memory_order().and_then(|all| all.chunks(times.nrows()).nth(column)).unwrap_or_default()
}

impl<'a> Network<'a> {
    pub fn new(section: &'a Section) -> Self {
        let reach = REACH as isize;
        let all = (-reach..=reach).flat_map(|across| (-reach..=reach).map(move |down| (down, across)));
        let steps: Vec<Step> = all.filter(|&(down, across)| are_coprime(down, across)).collect();
        let ((rows, columns), count) = (section.slowness.dim(), steps.len());
        let planes: Vec<_> = steps[..count / 2].par_iter().map(|&step| times_of(section, step)).collect();
        let mut times = vec![f32::INFINITY; rows * columns * count];
        times.par_chunks_mut(rows * count).enumerate().for_each(|(column, times)| {
            for (k, (plane, &(down, across))) in planes.iter().zip(&steps).enumerate() {
                // A link takes as long either way.
                let (own, back) = (line(plane, column), line(plane, column + across.unsigned_abs()));
                for (row, (times, &own)) in times.chunks_exact_mut(count).zip(own).enumerate() {
                    let back = back.get(row.wrapping_add_signed(-down)).unwrap_or(&f32::INFINITY);
                    (times[k], times[count - 1 - k]) = (own, *back);
                }
            }
        });
        Self { section, steps, times }
    }

    /// The times of a node's links, by step.
    #[inline]
    pub fn links(&self, (row, column): Node) -> &[f32] {
        &self.times[(column * self.section.slowness.nrows() + row) * self.steps.len()..][..self.steps.len()]
    }

    /// The nodes to which a station is linked, each with the time of its link.
    pub fn around(&self, station: Place) -> Vec<(Node, f64)> {
        let near = |at: f64, count: usize| (at - REACH as f64).ceil() as usize..count.min(at as usize + REACH + 1);
        let (rows, columns) = self.section.slowness.dim();
        let nodes = near(station[0], rows).flat_map(|i| near(station[1], columns).map(move |j| (i, j)));
        nodes.map(|node| (node, self.section.time(station, place(node)))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Surface;

    #[test]
    fn each_link_takes_the_time_of_its_line_under_a_hill() {
        let surface = Surface::through([[0.0, 0.0], [7.3, -2.0], [15.0, 1.0]]).unwrap();
        let section = Section::new(surface, 0.0..=15.0, 4.0, 1.0, |[x, z]| 900.0 + 70.0 * z + 50.0 * x.sin()).unwrap();
        let (network, (rows, columns)) = (Network::new(&section), section.slowness.dim());
        for from in ndarray::indices((rows, columns)) {
            for (&(down, across), &time) in network.steps.iter().zip(network.links(from)) {
                let to = (from.0.wrapping_add_signed(down), from.1.wrapping_add_signed(across));
                if to.0 < rows && to.1 < columns {
                    assert!((f64::from(time) / section.time(place(from), place(to)) - 1.0).abs() < 1e-6);
                } else {
                    assert_eq!(time, f32::INFINITY);
                }
            }
        }
    }
}
