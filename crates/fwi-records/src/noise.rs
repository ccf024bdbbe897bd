//! Noise, known by what tells it from waves: a few neighbouring traces foretell a wave, even one that they alias.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use num_complex::Complex64;

use crate::Layout;

/// So many plane waves can be foretold, within so many traces.
const ORDER: usize = 3;
const WINDOW: usize = 16;

/// The `present` traces, grouped by `line` and in the order of `place`.
fn lines(present: &[bool], line: impl Fn(usize) -> (usize, usize), place: &[usize]) -> Vec<Vec<usize>> {
    let mut traces: Vec<usize> = (0..present.len()).filter(|&trace| present[trace]).collect();
    traces.sort_by_key(|&trace| (line(trace), place[trace]));
    traces.chunk_by(|&a, &b| line(a) == line(b)).map(<[_]>::to_vec).collect()
}

/// The `present` traces of each shot and component, and those of each receiver.
pub(crate) fn gathers(layout: &Layout, present: &[bool]) -> [Vec<Vec<usize>>; 2] {
    let shots = &layout.shots.of;
    let stations = &layout.stations.of;
    [
        lines(present, |trace| (shots[trace], layout.pairs[trace].component), stations),
        lines(present, |trace| (stations[trace], 0), shots),
    ]
}

/// The share of the energy that cannot be foretold, in whichever kind of gather it is less.
pub(crate) fn unpredictable(gathers: &[Vec<Vec<usize>>; 2], values: &[Complex64]) -> f64 {
    let along = |lines: &Vec<Vec<usize>>| {
        let windows = lines.iter().flat_map(|line| line.chunks(WINDOW));
        let parts =
            windows.filter_map(|window| left_in(&window.iter().map(|&trace| values[trace]).collect::<Vec<_>>()));
        parts.reduce(|sums, part| (sums.0 + part.0, sums.1 + part.1)).map(|(left, all)| (left / all).clamp(0.0, 1.0))
    };
    gathers.iter().filter_map(along).reduce(f64::min).unwrap_or(0.0)
}

/// The energy that the best filter leaves of a series, forwards and backwards, and all its energy.
fn left_in(forwards: &[Complex64]) -> Option<(f64, f64)> {
    let backwards: Vec<Complex64> = forwards.iter().rev().map(Complex64::conj).collect();
    let runs: Vec<&[Complex64]> = forwards.windows(ORDER + 1).chain(backwards.windows(ORDER + 1)).collect();
    if runs.len() < 4 * ORDER {
        return None;
    }
    let product = |i: usize, j: usize| runs.iter().map(|run| run[i].conj() * run[j]).sum::<Complex64>();
    let energy = product(ORDER, ORDER).re;
    let normal = Mat::from_fn(ORDER, ORDER, |i, j| product(i, j) + 1e-9 * energy * f64::from(i == j));
    let filter = normal.llt(Side::Lower).ok()?.solve(Mat::from_fn(ORDER, 1, |i, _| product(i, ORDER)));
    let foretold: f64 = (0..ORDER).map(|i| (product(i, ORDER).conj() * filter[(i, 0)]).re).sum();
    // A filter fitted to so few values foretells some of any noise.
    Some(((energy - foretold) / (1.0 - ORDER as f64 / runs.len() as f64), energy))
}
