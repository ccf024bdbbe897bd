//! An estimate as one vector for an optimiser.

use ndarray::{Array1, ArrayView1, ArrayView3, ArrayViewMut1, ArrayViewMut3, Axis, Zip};

use crate::earth::Estimate;
use crate::forward::Forward;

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
        let earth = &self.0.earth;
        let model =
            estimate.model.indexed_iter().map(|(at, &now)| earth.parameters[at.0].unknown(now, earth.start[at]));
        let floor =
            estimate.floor.iter().zip(earth.first_floor()).map(|(now, then)| (now - then) / earth.grid.spacing().0);
        model.chain(floor).collect()
    }

    /// The nearest estimate that is physical and within the bounds.
    pub fn estimate(self, vector: &Array1<f64>) -> Estimate {
        let (earth, (changes, sunk)) = (&self.0.earth, self.split(vector));
        let (mut model, mut values) = (earth.start.clone(), Vec::new());
        for ((row, column), _) in earth.fixed.indexed_iter().filter(|(_, fixed)| !**fixed) {
            let within = |(layer, &(low, high)): (usize, &(f64, f64))| {
                earth.parameters[layer]
                    .value(changes[(layer, row, column)], earth.start[(layer, row, column)])
                    .clamp(low, high)
            };
            values.clear();
            values.extend(earth.bounds.iter().enumerate().map(within));
            self.0.physics.constrain(&mut values, &earth.bounds);
            values.iter().enumerate().for_each(|(layer, &value)| model[(layer, row, column)] = value);
        }
        let depth = |(first, sunk): (&f64, &f64)| first + sunk.clamp(-FLOOR_PLAY, FLOOR_PLAY) * earth.grid.spacing().0;
        Estimate { model, floor: earth.first_floor().iter().zip(sunk).map(depth).collect() }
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
