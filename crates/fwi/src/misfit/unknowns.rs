//! An estimate as one vector for an optimiser.

use ndarray::{Array1, Array3, ArrayView1, ArrayView3, ArrayViewMut1, ArrayViewMut3, Axis, Zip, s};

use crate::earth::Estimate;
use crate::forward::Forward;
use crate::parts::Parameter;

/// A mask tells the floor's depth to half a cell, and may itself be this many cells off.
const FLOOR_PLAY: f64 = 1.0;

/// The layout of the vector: each parameter's transformed change from the start, and then how far the floor has sunk, in cells.
#[derive(Clone, Copy)]
pub struct Unknowns<'a>(pub &'a Forward);

impl Unknowns<'_> {
    pub fn zeros(self) -> Array1<f64> {
        Array1::zeros(self.0.earth.start.len() + self.0.earth.first_floor().len())
    }

    /// The part of a vector that belongs to the model, and the part that belongs to the floor.
    pub fn split(self, vector: &Array1<f64>) -> (ArrayView3<'_, f64>, ArrayView1<'_, f64>) {
        let (model, floor) = vector.view().split_at(Axis(0), self.0.earth.start.len());
        (model.into_shape_with_order(self.0.earth.start.dim()).expect("a vector begins with a whole model"), floor)
    }

    pub fn split_mut(self, vector: &mut Array1<f64>) -> (ArrayViewMut3<'_, f64>, ArrayViewMut1<'_, f64>) {
        let (model, floor) = vector.view_mut().split_at(Axis(0), self.0.earth.start.len());
        (model.into_shape_with_order(self.0.earth.start.dim()).expect("a vector begins with a whole model"), floor)
    }

    pub fn vector(self, estimate: &Estimate) -> Array1<f64> {
        let (earth, principal) = (&self.0.earth, Parameter::principal(&self.0.earth.parameters));
        let model = estimate.model.indexed_iter().map(|(at @ (layer, row, column), &now)| {
            let (own, velocity) = (&earth.parameters[layer], (principal, row, column));
            own.unknown(now, own.expected(earth.start[at], estimate.model[velocity] / earth.start[velocity]))
        });
        let floor =
            estimate.floor.iter().zip(earth.first_floor()).map(|(now, then)| (now - then) / earth.grid.spacing().0);
        model.chain(floor).collect()
    }

    /// The nearest estimate that is physical and within the bounds.
    pub fn estimate(self, vector: &Array1<f64>) -> Estimate {
        let (earth, (changes, sunk)) = (&self.0.earth, self.split(vector));
        let (mut model, mut values, principal) =
            (earth.start.clone(), Vec::new(), Parameter::principal(&earth.parameters));
        for ((row, column), _) in earth.fixed.indexed_iter().filter(|(_, fixed)| !**fixed) {
            let within = |layer: usize, faster: f64| {
                let (own, at, (low, high)) = (&earth.parameters[layer], (layer, row, column), earth.bounds[layer]);
                own.value(changes[at], own.expected(earth.start[at], faster)).clamp(low, high)
            };
            values.clear();
            values.extend((0..earth.own_layers).map(|layer| within(layer, 1.0)));
            self.0.physics.constrain(&mut values, &earth.bounds[..earth.own_layers]);
            let faster = values[principal] / earth.start[(principal, row, column)];
            values.extend((earth.own_layers..earth.parameters.len()).map(|layer| within(layer, faster)));
            values.iter().enumerate().for_each(|(layer, &value)| model[(layer, row, column)] = value);
        }
        let depth = |(first, sunk): (&f64, &f64)| first + sunk.clamp(-FLOOR_PLAY, FLOOR_PLAY) * earth.grid.spacing().0;
        Estimate { model, floor: earth.first_floor().iter().zip(sunk).map(depth).collect() }
    }

    /// The nearest estimate that a vector can stand for. Dual AL may end just outside those.
    pub fn nearest(self, estimate: &Estimate) -> Estimate {
        self.estimate(&self.vector(estimate))
    }

    /// Turns a physics' gradient in some columns of a model into that by the unknowns.
    pub fn chain(self, gradient: &mut Array3<f64>, model: ArrayView3<f64>) {
        let (parameters, principal) = (&self.0.earth.parameters, Parameter::principal(&self.0.earth.parameters));
        Zip::indexed(&mut *gradient)
            .and(model)
            .for_each(|(layer, ..), slope, &value| *slope *= parameters[layer].chain(value));
        for (layer, own) in parameters.iter().enumerate().filter(|(_, own)| own.follows != 0.0) {
            let (mut velocity, follower) = gradient.multi_slice_mut((s![principal, .., ..], s![layer, .., ..]));
            velocity.scaled_add(own.follows * parameters[principal].variation / own.variation, &follower);
        }
    }

    /// Zeroes a gradient in the fixed cells, and where it presses a parameter against its bound.
    pub fn restrict(self, gradient: &mut Array1<f64>, model: ArrayView3<f64>) {
        let earth = &self.0.earth;
        Zip::indexed(self.split_mut(gradient).0).and(model).for_each(|(layer, row, column), slope, &value| {
            let (low, high) = earth.bounds[layer];
            let is_pressed =
                if *slope > 0.0 { value <= low + 1e-9 * low.abs() } else { value >= high - 1e-9 * high.abs() };
            if earth.fixed[(row, column)] || is_pressed {
                *slope = 0.0;
            }
        });
    }
}
