//! What is believed of the model before any record: that it departs from the start in few places, and by few steps.
//!
//! Its value is the negative logarithm of a probability, and its lengths are wavelengths, so no cell size enters.

use fwi_operators::SeaFloor;
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, Axis, Slice, Zip};

use super::unknowns::Unknowns;
use crate::earth::Earth;
use crate::measures::mean_where;
use crate::parts::PriorShape;

/// The usual change of a velocity's logarithm within a wavelength of depth. The total variation is measured in it.
const USUAL_STEP: f64 = 0.06;
/// A change along the line costs this many times one with depth.
const ACROSS: f64 = 2.5;
/// The usual departure of a square wavelength from the start, as a logarithm.
pub const USUAL_DEPARTURE: f64 = 1.0 / 15.0;
/// Below this change of the logarithm within a wavelength, and this departure, costs are quadratic and so have a slope.
const SMALL_STEP: f64 = 0.03;
const SMALL_DEPARTURE: f64 = 0.02;
/// Within the rows that the sea floor is spread over, a step down costs this many times more. The records cannot tell a
/// layer so thin from the floor's own depth and hardness, and it would make up for whatever is missing there.
const ON_FLOOR: f64 = 10.0;
/// The usual slope of the sea floor's correction.
const USUAL_SLOPE: f64 = 0.02;

/// To see whether the detail of a property helps, it is blurred by so many wavelengths down and across.
const BLUR: (f64, f64) = (0.2, 0.4);

/// What multiplies the prior.
#[derive(Clone, Copy)]
pub struct Strength {
    pub of_all: f64,
    /// A further factor for the steps of the parameters that are no velocities.
    pub of_properties: f64,
}

/// Layers whose steps count together.
struct Group {
    layers: Vec<usize>,
    /// What multiplies their cost.
    factor: f64,
}

/// The total variation and the size of the parameters' change from the start, and the squared slope of the floor's.
pub struct Prior<'a> {
    pub(super) unknowns: Unknowns<'a>,
    pub(super) wavelength: f64,
    /// The cost of a step to the next cell down, and across.
    steps: [Cost; 2],
    /// For each cell, what multiplies the cost of its step down, and of its step across.
    factors: [Array2<f64>; 2],
    /// The velocities, and then each other parameter by itself.
    groups: Vec<Group>,
    /// The cost of a cell's own departure from the start.
    departure: Cost,
    /// The curvature of the cost of a step in the floor, in cells.
    pub(super) floor: f64,
    /// The start's parameters, transformed as the unknowns are.
    start: Array3<f64>,
}

/// A cost that grows in proportion to a size, unless that is small.
#[derive(Clone, Copy)]
struct Cost {
    rate: f64,
    small: f64,
    is_quadratic: bool,
}

impl Cost {
    /// The cost of a size with this square, and its slope over that size.
    fn of(self, square: f64) -> (f64, f64) {
        if self.is_quadratic {
            return (0.5 * self.rate * square / self.small, self.rate / self.small);
        }
        let size = (square + self.small * self.small).sqrt();
        (self.rate * (size - self.small), self.rate / size)
    }
}

/// The first and the second end of each step along an axis.
fn ends<T>(values: ArrayView2<T>, axis: usize) -> [ArrayView2<T>; 2] {
    [Slice::from(..-1), Slice::from(1..)].map(|slice| values.slice_axis_move(Axis(axis), slice))
}

/// What multiplies the cost of each step along an axis. It is zero beside a fixed cell.
fn step_factors(earth: &Earth, axis: usize) -> Array2<f64> {
    let [near, far] = ends(earth.fixed.view(), axis);
    Zip::indexed(near).and(far).map_collect(|(row, column), near, far| {
        let is_on_floor = earth.floor.as_ref().is_some_and(|floor| row < floor.first_rows[column] + SeaFloor::REACH);
        f64::from(!near && !far) * if axis == 0 && is_on_floor { ON_FLOOR } else { 1.0 }
    })
}

impl<'a> Prior<'a> {
    /// The strength multiplies the cost of the parameters, as `inversion.regularization_strength` does.
    pub fn new(
        unknowns: Unknowns<'a>,
        wavelength: f64,
        Strength { of_all: strength, of_properties }: Strength,
    ) -> Self {
        let (config, earth) = (&unknowns.0.config.inversion, &unknowns.0.earth);
        let (dz, dx) = (earth.grid.spacing().0 / wavelength, earth.grid.spacing().1 / wavelength);
        // The resolved config states the usual strength, and must give the same run.
        let (stated, shape) =
            (config.strength.map_or(1.0, |own| own / earth.preset.strength), config.regularization.part.prior);
        let (strength, is_quadratic) =
            (strength * stated * f64::from(shape != Some(PriorShape::Flat)), shape == Some(PriorShape::Quadratic));
        // A parameter that follows a velocity has the start's steps from that.
        let transformed = |(layer, ..): (usize, usize, usize), &value: &f64| {
            Some(&earth.parameters[layer]).filter(|own| own.follows == 0.0).map_or(0.0, |own| own.transformed(value))
        };
        let (velocities, others): (Vec<_>, Vec<_>) =
            (0..earth.parameters.len()).partition(|&own| earth.parameters[own].is_velocity());
        let others = others.into_iter().map(|layer| Group { layers: vec![layer], factor: of_properties });
        let [down, across] = earth.preset.smoothing_factors(&unknowns.0.config);
        let cost = |rate: f64, small: f64| Cost { rate: strength * rate, small, is_quadratic };
        Self {
            unknowns,
            wavelength,
            steps: [
                cost(down * dx / USUAL_STEP, SMALL_STEP * dz),
                cost(across * ACROSS * dz / USUAL_STEP, SMALL_STEP * dx),
            ],
            factors: [0, 1].map(|axis| step_factors(earth, axis)),
            groups: [Group { layers: velocities, factor: 1.0 }].into_iter().chain(others).collect(),
            departure: cost(dz * dx / USUAL_DEPARTURE, SMALL_DEPARTURE),
            floor: dx * (dz / dx / USUAL_SLOPE).powi(2),
            start: Zip::indexed(&earth.start).map_collect(transformed),
        }
    }

    /// How far each step of a layer along an axis goes beyond the start's own step, or against it. A smooth start spreads a sharp
    /// step over many cells, so it must cost nothing to take that back.
    fn excess(&self, logs: ArrayView3<f64>, layer: usize, axis: usize) -> Array2<f64> {
        let [[near, far], [first_near, first_far]] =
            [ends(logs.index_axis(Axis(0), layer), axis), ends(self.start.index_axis(Axis(0), layer), axis)];
        Zip::from(near).and(far).and(first_near).and(first_far).map_collect(|near, far, first_near, first_far| {
            let (change, undone) = (far - near, first_near - first_far);
            change - change.max(undone.min(0.0)).min(undone.max(0.0))
        })
    }

    /// The value, and its gradient.
    pub fn evaluate(&self, point: &Array1<f64>) -> (f64, Array1<f64>) {
        let (mut value, mut gradient) = (0.0, self.unknowns.zeros());
        let ((logs, sunk), (mut by_logs, mut by_sunk)) =
            (self.unknowns.split(point), self.unknowns.split_mut(&mut gradient));
        for (Group { layers, factor }, axis) in self.groups.iter().flat_map(|group| [(group, 0), (group, 1)]) {
            let steps = Vec::from_iter(layers.iter().map(|&layer| self.excess(logs, layer, axis)));
            // Two velocities mostly step at the same place. That counts as one step, and any of their ratio adds to it.
            let (count, zeros) = (layers.len() as f64, Array2::zeros(self.factors[axis].dim()));
            let mean = steps.iter().fold(zeros, |sum, step| sum + step) / count;
            let mut slopes = steps.iter().fold(mean.pow2(), |sum, step| sum + (step - &mean).pow2());
            slopes.zip_mut_with(&self.factors[axis], |own, other| {
                let (price, slope) = self.steps[axis].of(*own);
                (value, *own) = (value + factor * other * price, factor * other * slope);
            });
            for (&layer, mut pulls) in layers.iter().zip(steps) {
                Zip::from(&mut pulls).and(&slopes).and(&mean).for_each(|step, slope, mean| {
                    *step = if *step == 0.0 { 0.0 } else { slope * (mean / count + *step - mean) };
                });
                let mut sums = by_logs.index_axis_mut(Axis(0), layer);
                sums.slice_axis_mut(Axis(axis), Slice::from(1..)).scaled_add(1.0, &pulls);
                sums.slice_axis_mut(Axis(axis), Slice::from(..-1)).scaled_add(-1.0, &pulls);
            }
        }
        Zip::from(&mut by_logs).and(logs).for_each(|sum, &log| {
            let (price, slope) = self.departure.of(log * log);
            (value, *sum) = (value + price, *sum + slope * log);
        });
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
    pub(super) fn links(&self, point: &Array1<f64>, layer: usize, axis: usize) -> Array2<f64> {
        let own = self.groups[1..].iter().find(|group| group.layers == [layer]);
        let (layer, scale) = own.map_or((self.unknowns.0.earth.slow, 1.0), |group| (layer, group.factor));
        let [near, far] = ends(self.unknowns.split(point).0.index_axis_move(Axis(0), layer), axis);
        let link = |factor: &f64, near: &f64, far: &f64| scale * factor * self.steps[axis].of((far - near).powi(2)).1;
        Zip::from(&self.factors[axis]).and(near).and(far).map_collect(link)
    }

    /// The point `to`, with less detail in how the density, Q and any other parameter that is no velocity have changed `from` another.
    pub fn blurred(&self, from: &Array1<f64>, to: &Array1<f64>) -> Array1<f64> {
        let (earth, free, mut change) = (&self.unknowns.0.earth, self.unknowns.0.earth.free(), to - from);
        let cells =
            (BLUR.0 * self.wavelength / earth.grid.spacing().0, BLUR.1 * self.wavelength / earth.grid.spacing().1);
        for &layer in self.groups[1..].iter().flat_map(|group| &group.layers) {
            let mut values = self.unknowns.split_mut(&mut change).0.index_axis_move(Axis(0), layer);
            let blurred = mean_where(values.view(), free.view(), cells) * &free;
            values.assign(&blurred);
        }
        change + from
    }
}
