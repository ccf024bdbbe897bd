//! An estimate of the earth, and the same as one vector for an optimiser.

use fwi_operators::Physics;
use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, ArrayView3, ArrayViewMut1, ArrayViewMut3, Axis, Zip, s};

use crate::{Error, Parameter};

/// A mask tells the floor's depth to half a cell, and may itself be this many cells off.
const FLOOR_PLAY: f64 = 1.0;

/// What an inversion estimates.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// Of shape (parameters, nz, nx).
    pub model: Array3<f64>,
    /// The depth of an acoustic model's sea floor in each column, in metres. It is empty if there is no such floor.
    pub floor: Vec<f64>,
}

/// What least squares may change, and the layout of its vector: each parameter's transformed change from the start, and
/// then how far the floor has sunk, in cells.
///
/// Its methods panic if they are given a vector or an estimate of another shape.
#[derive(Clone, Copy)]
pub struct Unknowns<'a> {
    /// What each layer of a model holds.
    pub parameters: &'a [Parameter],
    /// The starting model.
    pub start: ArrayView3<'a, f64>,
    /// The starting depths of the sea floor, if there is one.
    pub floor: &'a [f64],
    /// The lowest and the highest value of each parameter.
    pub bounds: &'a [(f64, f64)],
    /// The cells that keep their starting values.
    pub fixed: ArrayView2<'a, bool>,
    /// `(dz, dx)` in metres.
    pub spacing: (f64, f64),
    /// `(z, x)` of the first sample, in the coordinates of the traces.
    pub origin: (f64, f64),
    /// The physics, which says what combinations of velocities are possible.
    pub physics: &'a dyn Physics,
    /// How many of the first layers the physics takes as its model. Others, such as the density, follow them.
    pub layers_of_physics: usize,
    /// The layer of the velocity that sets the wavelengths. It is that of the slowest wave, unless that follows another.
    pub slowest: usize,
}

impl Unknowns<'_> {
    pub(crate) fn check(self, estimate: &Estimate) -> Result<(), Error> {
        let layers = self.parameters.len();
        let (nz, nx) = self.fixed.dim();
        Error::check_shape("the start", self.start.shape(), &[layers, nz, nx])?;
        Error::check_shape("the model", estimate.model.shape(), self.start.shape())?;
        Error::check_shape("the sea floor", &[estimate.floor.len()], &[self.floor.len()])?;
        Error::check_shape("the list of bounds", &[self.bounds.len()], &[layers])?;
        let has_layers = self.slowest < self.layers_of_physics && self.layers_of_physics <= layers;
        Error::check("the slowest layer", self.slowest as f64, has_layers, "a layer of the physics and of the model")?;
        Error::check("the number of free cells", 0.0, self.fixed.iter().any(|fixed| !fixed), "at least 1")
    }

    /// The vector of the start.
    pub fn zeros(self) -> Array1<f64> {
        Array1::zeros(self.start.len() + self.floor.len())
    }

    /// 1 in each cell that may change, and 0 in the fixed ones.
    pub fn free(self) -> Array2<f64> {
        self.fixed.mapv(|is_fixed| f64::from(!is_fixed))
    }

    /// The speed of the slowest wave, at its mean slowness over the free cells of the start.
    pub(crate) fn mean_speed(self) -> f64 {
        let speeds = self.start.index_axis(Axis(0), self.slowest);
        let slownesses = || speeds.iter().zip(self.fixed).filter(|(_, fixed)| !**fixed).map(|(speed, _)| speed.recip());
        slownesses().count() as f64 / slownesses().sum::<f64>()
    }

    /// The part of a vector that belongs to the model, and the part that belongs to the floor.
    pub fn split(self, vector: &Array1<f64>) -> (ArrayView3<'_, f64>, ArrayView1<'_, f64>) {
        let (model, floor) = vector.view().split_at(Axis(0), self.start.len());
        (model.into_shape_with_order(self.start.dim()).expect("a vector begins with a whole model"), floor)
    }

    /// The same parts, to be changed.
    pub fn split_mut(self, vector: &mut Array1<f64>) -> (ArrayViewMut3<'_, f64>, ArrayViewMut1<'_, f64>) {
        let (model, floor) = vector.view_mut().split_at(Axis(0), self.start.len());
        (model.into_shape_with_order(self.start.dim()).expect("a vector begins with a whole model"), floor)
    }

    /// The vector that stands for an estimate.
    pub fn vector(self, estimate: &Estimate) -> Array1<f64> {
        let principal = Parameter::principal(self.parameters);
        let model = estimate.model.indexed_iter().map(|(at @ (layer, row, column), &value)| {
            let parameter = &self.parameters[layer];
            let faster = estimate.model[(principal, row, column)] / self.start[(principal, row, column)];
            parameter.unknown(value, parameter.expected(self.start[at], faster))
        });
        let floor = estimate.floor.iter().zip(self.floor).map(|(depth, first)| (depth - first) / self.spacing.0);
        model.chain(floor).collect()
    }

    /// The nearest estimate to a vector that is physical and within the bounds.
    pub fn estimate(self, vector: &Array1<f64>) -> Estimate {
        let (changes, sunk) = self.split(vector);
        let principal = Parameter::principal(self.parameters);
        let mut model = self.start.to_owned();
        let mut values = Vec::new();
        for ((row, column), _) in self.fixed.indexed_iter().filter(|(_, fixed)| !**fixed) {
            let within_bounds = |layer: usize, faster: f64| {
                let parameter = &self.parameters[layer];
                let (low, high) = self.bounds[layer];
                let at = (layer, row, column);
                parameter.value(changes[at], parameter.expected(self.start[at], faster)).clamp(low, high)
            };
            values.clear();
            let faster = within_bounds(principal, 1.0) / self.start[(principal, row, column)];
            values.extend((0..self.layers_of_physics).map(|layer| within_bounds(layer, faster)));
            self.physics.constrain(&mut values, &self.bounds[..self.layers_of_physics]);
            let faster = values[principal] / self.start[(principal, row, column)];
            values.extend((self.layers_of_physics..self.parameters.len()).map(|layer| within_bounds(layer, faster)));
            values.iter().enumerate().for_each(|(layer, &value)| model[(layer, row, column)] = value);
        }
        let depth = |(first, sunk): (&f64, &f64)| first + sunk.clamp(-FLOOR_PLAY, FLOOR_PLAY) * self.spacing.0;
        Estimate { model, floor: self.floor.iter().zip(sunk).map(depth).collect() }
    }

    /// The nearest estimate that a vector can stand for. Dual AL may end just outside those.
    pub fn nearest(self, estimate: &Estimate) -> Estimate {
        self.estimate(&self.vector(estimate))
    }

    /// Turns a physics' gradient in some columns of a model into the gradient by the unknowns.
    pub(crate) fn chain(self, gradient: &mut Array3<f64>, model: ArrayView3<f64>) {
        let principal = Parameter::principal(self.parameters);
        Zip::indexed(&mut *gradient)
            .and(model)
            .for_each(|(layer, ..), slope, &value| *slope *= self.parameters[layer].chain(value));
        for (layer, parameter) in self.parameters.iter().enumerate().filter(|(_, parameter)| parameter.follows != 0.0) {
            let (mut velocity, follower) = gradient.multi_slice_mut((s![principal, .., ..], s![layer, .., ..]));
            velocity
                .scaled_add(parameter.follows * self.parameters[principal].variation / parameter.variation, &follower);
        }
    }

    /// Zeroes a gradient in the fixed cells, and where it presses a parameter against its bound.
    pub(crate) fn restrict(self, gradient: &mut Array1<f64>, model: ArrayView3<f64>) {
        Zip::indexed(self.split_mut(gradient).0).and(model).for_each(|(layer, row, column), slope, &value| {
            let (low, high) = self.bounds[layer];
            let is_pressed =
                if *slope > 0.0 { value <= low + 1e-9 * low.abs() } else { value >= high - 1e-9 * high.abs() };
            if self.fixed[(row, column)] || is_pressed {
                *slope = 0.0;
            }
        });
    }
}
