//! Stations between the nodes.

use std::f64::consts::PI;

use rayon::prelude::*;
use sprs::CsMat;

use crate::{Grid, Station};

/// Half the width of the sinc, in nodes, and the shape of its Kaiser window (Hicks 2002).
const HALF_WIDTH: isize = 4;
const KAISER_SHAPE: f64 = 6.31;

/// Weights on the nodes of one axis. A node may appear twice, and lie before the first.
pub(crate) type Line = Vec<(isize, f64)>;

/// One weight of a station: node (row, column), component and value.
pub(crate) type Weight = ((isize, isize), usize, f64);

/// A station's (row, column) among the nodes.
pub(crate) fn place(grid: &Grid, station: &Station) -> (f64, f64) {
    let ((top, left), (dz, dx)) = (grid.corner(), grid.spacing());
    (top as f64 + station.z / dz, left as f64 + station.x / dx)
}

/// Band-limited interpolation at `position`.
pub(crate) fn sinc(position: f64) -> Line {
    if (position - position.round()).abs() < 1e-9 {
        return vec![(position.round() as isize, 1.0)];
    }
    let peak = bessel_i0(KAISER_SHAPE);
    let weight = |node: isize| {
        let distance = node as f64 - position;
        let window = bessel_i0(KAISER_SHAPE * (1.0 - (distance / HALF_WIDTH as f64).powi(2)).sqrt());
        (node, (PI * distance).sin() / (PI * distance) * window / peak)
    };
    let before = position.floor() as isize;
    (before + 1 - HALF_WIDTH..=before + HALF_WIDTH).map(weight).collect()
}

/// Interpolation that reads nothing before node 0: the sinc where it fits, and a quintic through the first nodes.
pub(crate) fn one_sided(position: f64) -> Line {
    if position >= (HALF_WIDTH - 1) as f64 {
        return sinc(position);
    }
    let factor = |node: isize, other: isize| (position - other as f64) / (node - other) as f64;
    (0..6)
        .map(|node| (node, (0..6).filter(|&other| other != node).map(|other| factor(node, other)).product()))
        .collect()
}

/// A combination of the values half a step before and after `position`.
pub(crate) fn across(interpolate: fn(f64) -> Line, position: f64, [before, after]: [f64; 2]) -> Line {
    let side =
        |step: f64, factor: f64| interpolate(position + step).into_iter().map(move |(node, w)| (node, factor * w));
    side(-0.5, before).chain(side(0.5, after)).collect()
}

/// The derivative of an interpolation at `position`, for one step of the grid.
pub(crate) fn derivative(interpolate: fn(f64) -> Line, position: f64) -> Line {
    // Over so small a part of a step, a difference errs by 0.1 % at four points a wavelength.
    const WIDTH: f64 = 0.1;
    let side = |sign: f64| {
        interpolate(position + 0.5 * sign * WIDTH).into_iter().map(move |(node, weight)| (node, sign * weight / WIDTH))
    };
    side(-1.0).chain(side(1.0)).collect()
}

/// Applies the square root of a mass stencil that shares `side` with each neighbour. A boundary at node 0 shares none.
pub(crate) fn spread(line: Line, side: f64) -> Line {
    let spread = |(node, weight): (isize, f64)| {
        let side = if node == 0 { 0.0 } else { side / 2.0 };
        [(-1, side), (0, 1.0 - 2.0 * side), (1, side)].map(|(step, share)| (node + step, share * weight))
    };
    line.into_iter().flat_map(spread).collect()
}

/// Adds up the weights of each node, and sorts them by it.
fn merged(mut line: Line) -> Line {
    line.sort_by_key(|&(node, _)| node);
    line.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|(_, weight)| weight).sum())).collect()
}

/// The non-zero entries of a station's row, as rising unknowns with their weights. Weights of the same unknown are summed.
fn entries(weights: &[Weight], columns: usize, components: usize) -> Vec<(usize, f64)> {
    let span = |of: fn(&Weight) -> isize| {
        let (first, last) = (weights.iter().map(of).min().unwrap_or(0), weights.iter().map(of).max().unwrap_or(0));
        (first, (last + 1 - first) as usize)
    };
    let ((top, height), (left, width)) = (span(|weight| weight.0.0), span(|weight| weight.0.1));
    let mut sums = vec![0.0; height * width * components];
    for &((i, j), component, weight) in weights {
        sums[((i - top) as usize * width + (j - left) as usize) * components + component] += weight;
    }
    let lines = (top..).zip(sums.chunks(width * components));
    let numbered = lines.flat_map(|(i, line)| ((i * columns as isize + left) * components as isize..).zip(line));
    numbered.filter(|(_, sum)| **sum != 0.0).map(|(unknown, &sum)| (unknown as usize, sum)).collect()
}

/// Every product of a weight along z and one along x.
pub(crate) fn outer(along_z: Line, along_x: Line, component: usize) -> Vec<Weight> {
    let along_x = merged(along_x);
    merged(along_z)
        .into_iter()
        .flat_map(|(i, a)| along_x.iter().map(move |&(j, b)| ((i, j), component, a * b)))
        .collect()
}

/// One row a station. `weights` must stay on the grid.
pub(crate) fn matrix(
    grid: &Grid,
    components: usize,
    stations: &[Station],
    weights: impl Fn(&Station) -> Vec<Weight> + Sync,
) -> CsMat<f64> {
    let (rows, columns) = grid.nodes();
    let row = |station| entries(&weights(station), columns, components);
    let lines: Vec<Vec<(usize, f64)>> = stations.par_iter().map(row).collect();
    let ends = lines.iter().scan(0, |end, line| {
        *end += line.len();
        Some(*end)
    });
    let starts = [0].into_iter().chain(ends).collect();
    let (indices, values) = lines.into_iter().flatten().unzip();
    CsMat::new((stations.len(), rows * columns * components), starts, indices, values)
}

fn bessel_i0(x: f64) -> f64 {
    (1..19).rev().fold(1.0, |sum, k| 1.0 + sum * (x * x * (0.25 / f64::from(k * k))))
}
