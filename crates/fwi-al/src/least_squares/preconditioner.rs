//! An approximate inverse of the objective's Hessian. It smooths where the records see little, and only there.

use fwi_operators::{mean_where, smooth};
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayViewMut2, Axis, Zip, s};

use crate::prior::Cost;
use crate::unknowns::Unknowns;

/// The records resolve about this part of half a wavelength in depth, and all of it along the line.
const RESOLVED: f64 = 0.3;
/// Where no wave has been, a step is damped as if a square wavelength could change by this logarithm.
const UNSEEN: f64 = 0.1;
/// A smooth parameter is so many times smoother along the line than with depth.
const WIDER: f64 = 2.0;

pub(crate) struct Preconditioner<'a> {
    unknowns: Unknowns<'a>,
    /// What the records and the damping give each unknown by itself.
    curvature: Array1<f64>,
    /// The prior's curvature between neighbours in each layer: half of it down, and all of it across.
    links: Vec<[Array2<f64>; 2]>,
    /// For each layer, the factorised sums of `curvature` and `links`: tridiagonal systems down the columns, and along the rows.
    systems: Vec<[Columns; 2]>,
    floor_link: f64,
    damping: Damping,
    wavelength: f64,
}

/// The curvature that each value of the model, and each column of the floor, has where no wave has been.
struct Damping {
    cells: Array3<f64>,
    floor: f64,
}

impl<'a> Preconditioner<'a> {
    /// `diagonal` is a rough sample of that of the misfit's Gauss-Newton Hessian, at a `point`.
    pub fn new(prior: &Cost<'a>, mut diagonal: Array1<f64>, point: &Array1<f64>) -> Self {
        let Cost { unknowns, wavelength, .. } = *prior;
        let (dz, dx) = unknowns.spacing;
        let (mut cells, floor) = unknowns.split_mut(&mut diagonal);
        // Cells that the records cannot tell apart change together, so their curvatures add up.
        let alike = (RESOLVED * (0.5 * wavelength / dz).max(1.0), (0.5 * wavelength / dx).max(1.0));
        let unseen = dz * dx / (wavelength * UNSEEN).powi(2);
        let damping = Damping { cells: prior.weights.mapv(|weight| unseen * weight.max(1.0)), floor: dx / wavelength };
        for mut layer in cells.outer_iter_mut() {
            let smoothed = mean_where(layer.view(), unknowns.free().view(), alike);
            layer.assign(&(smoothed * (alike.0 * alike.1)));
        }
        cells += &damping.cells;
        let mut floor = floor.insert_axis(Axis(0));
        let smoothed = smooth(floor.view(), (0.0, 2.0 * alike.1));
        floor.assign(&(smoothed * alike.1 + damping.floor));
        let links = |layer: usize| [prior.links(point, layer, 0) * 0.5, prior.links(point, layer, 1)];
        let links: Vec<_> = (0..unknowns.parameters.len()).map(links).collect();
        let system = |(curvature, [down, across]): (ArrayView2<f64>, &[Array2<f64>; 2])| {
            [Columns::new(curvature, down.view()), Columns::new(curvature.t(), across.t())]
        };
        let systems = unknowns.split(&diagonal).0.outer_iter().zip(&links).map(system).collect();
        Self { unknowns, curvature: diagonal, links, systems, floor_link: prior.floor, damping, wavelength }
    }

    /// The product with what stands for the prior's Hessian here: the links and the damping.
    pub fn prior_curvature(&self, change: &Array1<f64>) -> Array1<f64> {
        let mut product = self.unknowns.zeros();
        let (cells, floor) = self.unknowns.split(change);
        let (mut of_cells, mut of_floor) = self.unknowns.split_mut(&mut product);
        of_cells += &(&self.damping.cells * &cells);
        of_floor.scaled_add(self.damping.floor, &floor);
        for ((mut sum, values), [down, across]) in of_cells.outer_iter_mut().zip(cells.outer_iter()).zip(&self.links) {
            add_laplacian(sum.view_mut(), values, |at| 2.0 * down[at]);
            add_laplacian(sum.reversed_axes(), values.t(), |(column, row)| across[(row, column)]);
        }
        add_laplacian(of_floor.insert_axis(Axis(1)), floor.insert_axis(Axis(1)), |_| self.floor_link);
        product
    }

    /// Inverts the curvature plus the links, by an alternating-direction product that is symmetric and positive.
    pub fn apply(&self, gradient: &Array1<f64>) -> Array1<f64> {
        let mut result = gradient.clone();
        let (curvature, of_floor) = self.unknowns.split(&self.curvature);
        let (mut cells, floor) = self.unknowns.split_mut(&mut result);
        for (index, (mut layer, curvature)) in cells.outer_iter_mut().zip(curvature.outer_iter()).enumerate() {
            let [down, across] = &self.systems[index];
            let (dz, dx) = self.unknowns.spacing;
            let length = self.unknowns.parameters[index].smoothness * self.wavelength;
            let blur = |layer: &mut ArrayViewMut2<f64>| {
                if length > 0.0 {
                    let blurred = smooth(layer.view(), (length / dz, WIDER * length / dx));
                    layer.assign(&blurred);
                    layer.zip_mut_with(&self.unknowns.fixed, |value, &is_fixed| *value *= f64::from(!is_fixed));
                }
            };
            blur(&mut layer);
            down.solve(layer.view_mut());
            layer *= &curvature;
            across.solve(layer.view_mut().reversed_axes());
            layer *= &curvature;
            down.solve(layer.view_mut());
            blur(&mut layer);
        }
        if !floor.is_empty() {
            let links = Array2::from_elem((floor.len() - 1, 1), self.floor_link);
            Columns::new(of_floor.insert_axis(Axis(1)), links.view()).solve(floor.insert_axis(Axis(1)));
        }
        result
    }
}

/// Adds the product of `values` with the Laplacian that has a `link` from each sample to the one below it.
fn add_laplacian(mut sum: ArrayViewMut2<f64>, values: ArrayView2<f64>, link: impl Fn((usize, usize)) -> f64) {
    for above in ndarray::indices((values.nrows().saturating_sub(1), values.ncols())) {
        let below = (above.0 + 1, above.1);
        let pull = link(above) * (values[above] - values[below]);
        sum[above] += pull;
        sum[below] -= pull;
    }
}

/// The tridiagonal system of each column, factorised: a diagonal, plus the Laplacian that has some links between rows.
struct Columns {
    /// One over each pivot, and each link over the pivot above it.
    inverses: Array2<f64>,
    shares: Array2<f64>,
}

impl Columns {
    fn new(diagonal: ArrayView2<f64>, links: ArrayView2<f64>) -> Self {
        let mut pivots = diagonal.to_owned();
        let mut shares = links.to_owned();
        pivots.slice_mut(s![..-1, ..]).zip_mut_with(&links, |pivot, link| *pivot += link);
        for (above, &link) in links.indexed_iter() {
            shares[above] = link / pivots[above];
            pivots[(above.0 + 1, above.1)] += link * (1.0 - shares[above]);
        }
        Self { inverses: pivots.recip(), shares }
    }

    fn solve(&self, mut values: ArrayViewMut2<f64>) {
        let add = |values: &mut ArrayViewMut2<f64>, to: usize, from: usize| {
            let (target, source) = values.multi_slice_mut((s![to, ..], s![from, ..]));
            let lines = Zip::from(target).and(source).and(self.shares.row(to.min(from)));
            lines.for_each(|value, other, share| *value += share * *other);
        };
        (0..self.shares.nrows()).for_each(|row| add(&mut values, row + 1, row));
        values *= &self.inverses;
        (0..self.shares.nrows()).rev().for_each(|row| add(&mut values, row, row + 1));
    }
}
