//! Velocities on a grid that hangs from the surface.

use std::ops::RangeInclusive;

use ndarray::Array2;

use crate::{Error, Point, Surface};

/// The rays' network takes 600 bytes a node.
const MOST_NODES: usize = 1 << 22;

/// A place among the nodes, as `[row, column]`.
pub(crate) type Place = [f64; 2];

/// Values on the nodes, with their columns in the opposite order.
pub(crate) fn mirrored(values: &Array2<f64>) -> Array2<f64> {
    values.slice(ndarray::s![.., ..;-1]).as_standard_layout().into_owned()
}

/// Velocities under a surface. Beyond its sides and its bottom, the edge is repeated.
#[derive(Clone, Debug)]
pub struct Section {
    surface: Surface,
    left: f64,
    pub(crate) cell: f64,
    /// The z of each column's first node.
    tops: Vec<f64>,
    /// By depth below the surface, and by distance.
    pub(crate) slowness: Array2<f64>,
}

impl Section {
    /// Samples `velocity` every `cell` metres, over a `span` of x and down to a `depth` below the surface.
    pub fn new(
        surface: Surface,
        span: RangeInclusive<f64>,
        depth: f64,
        cell: f64,
        velocity: impl Fn(Point) -> f64,
    ) -> Result<Self, Error> {
        let (left, right) = span.into_inner();
        [("the cell", cell), ("the depth", depth), ("the width", right - left)]
            .into_iter()
            .try_for_each(|(what, value)| Error::check_positive(what, value))?;
        let [rows, columns] = [depth, right - left].map(|length| (length / cell).ceil() + 1.0);
        if rows * columns > MOST_NODES as f64 {
            return Err(Error::TooLarge { nodes: rows * columns, limit: MOST_NODES });
        }
        let x = |column: usize| left + column as f64 * cell;
        let tops: Vec<f64> = (0..columns as usize).map(|column| surface.at(x(column))).collect();
        tops.iter().try_for_each(|&top| Error::check_finite("the surface's z", top))?;
        let velocities =
            Array2::from_shape_fn((rows as usize, tops.len()), |(i, j)| velocity([x(j), tops[j] + i as f64 * cell]));
        velocities.iter().try_for_each(|&velocity| Error::check_positive("a velocity", velocity))?;
        Ok(Self { surface, left, cell, tops, slowness: velocities.recip() })
    }

    /// The same with its lengths multiplied by a `unit` and then counted from a `corner`, where it hangs from this surface.
    pub(crate) fn placed(self, corner: Point, unit: f64, surface: Surface) -> Self {
        let tops = self.tops.into_iter().map(|top| corner[1] + unit * top).collect();
        Self { surface, left: corner[0] + unit * self.left, cell: unit * self.cell, tops, slowness: self.slowness }
    }

    /// The same with every x negated.
    pub(crate) fn mirrored(self) -> Self {
        let left = -(self.left + self.cell * (self.tops.len() - 1) as f64);
        let tops = self.tops.into_iter().rev().collect();
        Self { surface: self.surface.mirrored(), left, cell: self.cell, tops, slowness: mirrored(&self.slowness) }
    }

    /// What it hangs from.
    pub fn surface(&self) -> &Surface {
        &self.surface
    }

    /// In m/s. Above the surface it is that of the surface.
    pub fn velocity(&self, at: Point) -> f64 {
        self.sample(&self.slowness, self.place(at)).recip()
    }

    /// The inverse of [`Self::place`].
    pub(crate) fn point(&self, [row, column]: Place) -> Point {
        let x = self.left + column * self.cell;
        [x, self.surface.at(x) + row * self.cell]
    }

    pub(crate) fn place(&self, [x, z]: Point) -> Place {
        let (rows, columns) = self.slowness.dim();
        // Unlike a clamp, this leaves no NaN.
        let within = |metres: f64, count: usize| (metres / self.cell).max(0.0).min(count as f64 - 1.0);
        [within(z - self.surface.at(x), rows), within(x - self.left, columns)]
    }

    /// The four nodes around a place, numbered row by row, with their weights.
    #[inline]
    pub(crate) fn corners(&self, [row, column]: Place) -> [(usize, f64); 4] {
        let (rows, columns) = self.slowness.dim();
        let (i, j) = ((row as usize).min(rows - 2), (column as usize).min(columns - 2));
        let (down, right, first) = (row - i as f64, column - j as f64, i * columns + j);
        [
            (first, (1.0 - down) * (1.0 - right)),
            (first + 1, (1.0 - down) * right),
            (first + columns, down * (1.0 - right)),
            (first + columns + 1, down * right),
        ]
    }

    /// Of values on the nodes.
    #[inline]
    pub(crate) fn sample(&self, values: &Array2<f64>, place: Place) -> f64 {
        let values = values.as_slice().expect("arrays of nodes are made row by row");
        self.corners(place).iter().map(|&(node, weight)| weight * values[node]).sum()
    }

    /// The middle and the length of each piece of a line among the nodes. It bends with the surface, so it stays below it.
    #[inline]
    pub(crate) fn pieces(&self, from: Place, to: Place) -> impl Iterator<Item = (Place, f64)> {
        let [down, across] = [to[0] - from[0], to[1] - from[1]];
        let count = down.abs().max(across.abs()).ceil().max(1.0);
        let [down, across] = [down / count, across / count];
        let top = move |piece: f64| {
            let column = from[1] + across * piece;
            let before = (column as usize).min(self.tops.len() - 2);
            self.tops[before] + (column - before as f64) * (self.tops[before + 1] - self.tops[before])
        };
        (0..count as u32).map(f64::from).map(move |piece| {
            let (dx, dz) = (self.cell * across, self.cell * down + top(piece + 1.0) - top(piece));
            ([from[0] + (piece + 0.5) * down, from[1] + (piece + 0.5) * across], (dx * dx + dz * dz).sqrt())
        })
    }

    /// Along such a line.
    pub(crate) fn time(&self, from: Place, to: Place) -> f64 {
        self.pieces(from, to).map(|(middle, length)| length * self.sample(&self.slowness, middle)).sum()
    }
}
