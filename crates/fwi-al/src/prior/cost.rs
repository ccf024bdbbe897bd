//! The prior as the negative logarithm of a probability, with its gradient by the unknowns.

use fwi_operators::mean_where;
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, Axis, Slice, Zip, s};

use super::{ACROSS, Prior, SMALL_DEPARTURE, Shape, USUAL_DEPARTURE, USUAL_STEP};
use crate::unknowns::{Estimate, Unknowns};

/// Below this change of the logarithm within a wavelength, the cost of a step is quadratic and so has a slope.
const SMALL_STEP: f64 = 0.03;
/// The usual slope of the sea floor's correction.
const USUAL_SLOPE: f64 = 0.02;
/// A model's smooth part is its mean over so many wavelengths down and across.
const SMOOTH: (f64, f64) = (0.2, 0.4);

/// What multiplies the cost of steps in least squares, beside the strength of the prior.
#[derive(Clone, Copy, Debug)]
pub struct Stiffness {
    /// For steps with depth.
    pub down: f64,
    /// For steps along the line.
    pub across: f64,
    /// A further factor for the steps of the parameters that are no velocities.
    pub of_properties: f64,
}

impl Default for Stiffness {
    fn default() -> Self {
        Self { down: 1.0, across: 1.0, of_properties: 1.0 }
    }
}

/// Layers whose steps count together.
struct Group {
    layers: Vec<usize>,
    /// What multiplies their cost.
    factor: f64,
}

/// A prior at one wavelength. It adds the squared slope of the sea floor's correction.
pub(crate) struct Cost<'a> {
    pub unknowns: Unknowns<'a>,
    pub wavelength: f64,
    /// The curvature of the cost of a step in the floor, in cells.
    pub floor: f64,
    /// The price of a step to the next cell down, and across.
    steps: [Price; 2],
    /// For each cell, what multiplies the price of its step down, and of its step across.
    factors: [Array2<f64>; 2],
    /// The velocities, and then each other parameter by itself.
    groups: Vec<Group>,
    /// The price of a cell's departure from the mean.
    departure: Price,
    pub weights: Array3<f64>,
    /// The prior's mean, as unknowns.
    mean: Array3<f64>,
    /// The start's parameters, transformed as the unknowns are.
    start: Array3<f64>,
    /// The transformed model whose steps cost nothing.
    trend: Array3<f64>,
}

/// A cost that grows in proportion to a size, unless that is small.
#[derive(Clone, Copy)]
struct Price {
    rate: f64,
    small: f64,
    is_quadratic: bool,
}

impl Price {
    /// The cost of a size with this square, and its slope over that size.
    fn of(self, square: f64) -> (f64, f64) {
        if self.is_quadratic {
            return (0.5 * self.rate * square / self.small, self.rate / self.small);
        }
        let size = (square + self.small * self.small).sqrt();
        (self.rate * (size - self.small), self.rate / size)
    }
}

/// How far a step goes beyond the step of the mean, or against it. A smooth mean spreads a sharp step over many cells, so it
/// must cost nothing to take that back.
fn excess(step: f64, of_mean: f64) -> f64 {
    step - step.max(of_mean.min(0.0)).min(of_mean.max(0.0))
}

/// The first and the second end of each step along an axis.
fn ends<T>(values: ArrayView2<T>, axis: usize) -> [ArrayView2<T>; 2] {
    [Slice::from(..-1), Slice::from(1..)].map(|slice| values.slice_axis_move(Axis(axis), slice))
}

/// One layer without its detail, and with its fixed cells as zeros.
fn smooth_part(unknowns: Unknowns, wavelength: f64, values: ArrayView2<f64>) -> Array2<f64> {
    let (dz, dx) = unknowns.spacing;
    let free = unknowns.free();
    mean_where(values, free.view(), (SMOOTH.0 * wavelength / dz, SMOOTH.1 * wavelength / dx)) * free
}

impl<'a> Cost<'a> {
    /// The smooth trend of [`Shape::TikhonovTv`] is that of the `first` point.
    pub fn new(
        prior: &Prior,
        stiffness: Stiffness,
        unknowns: Unknowns<'a>,
        wavelength: f64,
        first: &Array1<f64>,
    ) -> Self {
        let dz = unknowns.spacing.0 / wavelength;
        let dx = unknowns.spacing.1 / wavelength;
        let parameters = unknowns.parameters;
        // A parameter that follows a velocity has its steps from that one. Fixed cells may hold anything, such as a Vs of zero.
        let start = Zip::indexed(unknowns.start).map_collect(|(layer, row, column), &value| {
            let has_steps = parameters[layer].follows == 0.0 && !unknowns.fixed[(row, column)];
            if has_steps { parameters[layer].transformed(value) } else { 0.0 }
        });
        let layers = s![..parameters.len(), .., ..];
        let mean = Estimate { model: prior.mean.slice(layers).to_owned(), floor: unknowns.floor.to_vec() };
        let mean = unknowns.split(&unknowns.vector(&mean)).0.to_owned();
        let mut trend = &start + &mean;
        if prior.shape == Shape::TikhonovTv {
            for (mut trend, change) in trend.outer_iter_mut().zip((&unknowns.split(first).0 - &mean).outer_iter()) {
                trend += &smooth_part(unknowns, wavelength, change);
            }
        }

        let mut factors = [0, 1].map(|axis| {
            let [near, far] = ends(unknowns.fixed, axis);
            Zip::from(near).and(far).map_collect(|near, far| f64::from(!near && !far))
        });
        factors[0] *= &ends(prior.step_weights.view(), 0)[0];
        let (velocities, others): (Vec<_>, Vec<_>) =
            (0..parameters.len()).partition(|&layer| parameters[layer].is_leading());
        let others = others.into_iter().map(|layer| Group { layers: vec![layer], factor: stiffness.of_properties });
        let is_quadratic = prior.shape == Shape::Quadratic;
        let price = |rate: f64, small: f64| Price { rate: prior.strength * rate, small, is_quadratic };
        Self {
            unknowns,
            wavelength,
            floor: dx * (dz / dx / USUAL_SLOPE).powi(2),
            steps: [
                price(stiffness.down * dx / USUAL_STEP, SMALL_STEP * dz),
                price(stiffness.across * ACROSS * dz / USUAL_STEP, SMALL_STEP * dx),
            ],
            factors,
            groups: [Group { layers: velocities, factor: 1.0 }].into_iter().chain(others).collect(),
            departure: price(dz * dx / USUAL_DEPARTURE, SMALL_DEPARTURE),
            weights: prior.weights.slice(layers).to_owned(),
            mean,
            start,
            trend,
        }
    }

    /// The part of each step of a layer along an axis that has a cost.
    fn costly_steps(&self, changes: ArrayView3<f64>, layer: usize, axis: usize) -> Array2<f64> {
        let values = &self.start.index_axis(Axis(0), layer) + &changes.index_axis(Axis(0), layer);
        let [near, far] = ends(values.view(), axis);
        let [trend_near, trend_far] = ends(self.trend.index_axis(Axis(0), layer), axis);
        let ends = Zip::from(near).and(far).and(trend_near).and(trend_far);
        ends.map_collect(|near, far, trend_near, trend_far| excess(far - near, trend_far - trend_near))
    }

    /// The value, and its gradient.
    pub fn evaluate(&self, point: &Array1<f64>) -> (f64, Array1<f64>) {
        let mut value = 0.0;
        let mut gradient = self.unknowns.zeros();
        let (changes, sunk) = self.unknowns.split(point);
        let (mut by_changes, mut by_sunk) = self.unknowns.split_mut(&mut gradient);
        for (Group { layers, factor }, axis) in self.groups.iter().flat_map(|group| [(group, 0), (group, 1)]) {
            let steps = Vec::from_iter(layers.iter().map(|&layer| self.costly_steps(changes, layer, axis)));
            // Two velocities mostly step at the same place. That counts as one step, and any of their ratio adds to it.
            let count = layers.len() as f64;
            let shared = steps.iter().fold(Array2::zeros(self.factors[axis].dim()), |sum, step| sum + step) / count;
            let squares = steps.iter().fold(shared.pow2(), |sum, step| sum + (step - &shared).pow2());
            let slopes = Zip::from(&squares).and(&self.factors[axis]).map_collect(|&square, of_cell| {
                let (cost, slope) = self.steps[axis].of(square);
                value += factor * of_cell * cost;
                factor * of_cell * slope
            });
            for (&layer, mut pulls) in layers.iter().zip(steps) {
                Zip::from(&mut pulls).and(&slopes).and(&shared).for_each(|step, slope, shared| {
                    *step = if *step == 0.0 { 0.0 } else { slope * (shared / count + *step - shared) };
                });
                let mut sums = by_changes.index_axis_mut(Axis(0), layer);
                sums.slice_axis_mut(Axis(axis), Slice::from(1..)).scaled_add(1.0, &pulls);
                sums.slice_axis_mut(Axis(axis), Slice::from(..-1)).scaled_add(-1.0, &pulls);
            }
        }
        Zip::from(&mut by_changes).and(changes).and(&self.mean).and(&self.weights).for_each(
            |sum, change, mean, weight| {
                let departure = change - mean;
                let (cost, slope) = self.departure.of(departure * departure);
                value += weight * cost;
                *sum += weight * slope * departure;
            },
        );
        for column in 1..sunk.len() {
            let step = sunk[column] - sunk[column - 1];
            value += 0.5 * self.floor * step * step;
            by_sunk[column] += self.floor * step;
            by_sunk[column - 1] -= self.floor * step;
        }
        (value, gradient)
    }

    /// About the curvature of the cost of each step of a layer along an axis. It is low where there is a step already.
    /// All velocities take that of the slowest wave.
    pub fn links(&self, point: &Array1<f64>, layer: usize, axis: usize) -> Array2<f64> {
        let alone = self.groups[1..].iter().find(|group| group.layers == [layer]);
        let (layer, scale) = alone.map_or((self.unknowns.slowest, 1.0), |group| (layer, group.factor));
        let [near, far] = ends(self.unknowns.split(point).0.index_axis_move(Axis(0), layer), axis);
        let link = |factor: &f64, near: &f64, far: &f64| scale * factor * self.steps[axis].of((far - near).powi(2)).1;
        Zip::from(&self.factors[axis]).and(near).and(far).map_collect(link)
    }

    /// The point `to`, with less detail in how the density, Q and any other parameter that is no velocity have changed `from` another.
    pub fn blurred(&self, from: &Array1<f64>, to: &Array1<f64>) -> Array1<f64> {
        let mut change = to - from;
        for &layer in self.groups[1..].iter().flat_map(|group| &group.layers) {
            let mut values = self.unknowns.split_mut(&mut change).0.index_axis_move(Axis(0), layer);
            let blurred = smooth_part(self.unknowns, self.wavelength, values.view());
            values.assign(&blurred);
        }
        change + from
    }
}
