//! What an inversion estimates, and the same as one vector for an optimiser.

use ndarray::{Array1, Array3, ArrayView1, ArrayView3, ArrayViewMut1, ArrayViewMut3, Zip, s};

use crate::plan::{Earth, Setup};

/// A mask tells the floor's depth to half a cell, and may itself be this many cells off.
const FLOOR_PLAY: f64 = 1.0;

/// A state of the earth.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// Velocities in m/s, of shape (layers, nz, nx).
    pub model: Array3<f64>,
    /// The depths of an acoustic model's sea floor, if it has one.
    pub floor: Vec<f64>,
}

impl Estimate {
    pub fn first(earth: &Earth) -> Self {
        Self { model: earth.start.clone(), floor: earth.first_floor().to_vec() }
    }
}

/// The vector holds the logarithm of each velocity over the start's, and then how far the floor has sunk, in cells.
#[derive(Clone, Copy)]
pub struct Unknowns<'a>(pub &'a Setup);

impl Unknowns<'_> {
    pub fn zeros(self) -> Array1<f64> {
        Array1::zeros(self.0.earth.start.len() + self.0.earth.first_floor().len())
    }

    pub fn split(self, vector: &Array1<f64>) -> (ArrayView3<'_, f64>, ArrayView1<'_, f64>) {
        let (model, floor) = vector.view().split_at(ndarray::Axis(0), self.0.earth.start.len());
        (model.into_shape_with_order(self.0.earth.start.dim()).expect("a vector begins with a whole model"), floor)
    }

    pub fn split_mut(self, vector: &mut Array1<f64>) -> (ArrayViewMut3<'_, f64>, ArrayViewMut1<'_, f64>) {
        let (model, floor) = vector.view_mut().split_at(ndarray::Axis(0), self.0.earth.start.len());
        (model.into_shape_with_order(self.0.earth.start.dim()).expect("a vector begins with a whole model"), floor)
    }

    pub fn vector(self, estimate: &Estimate) -> Array1<f64> {
        let earth = &self.0.earth;
        let model = estimate
            .model
            .iter()
            .zip(&earth.start)
            .map(|(now, then)| if now == then { 0.0 } else { (now / then).ln() });
        let floor =
            estimate.floor.iter().zip(earth.first_floor()).map(|(now, then)| (now - then) / earth.grid.spacing().0);
        model.chain(floor).collect()
    }

    /// The nearest estimate that is physical and within the bounds.
    pub fn estimate(self, vector: &Array1<f64>) -> Estimate {
        let (earth, (logs, sunk)) = (&self.0.earth, self.split(vector));
        let (mut model, mut speeds) = (earth.start.clone(), Vec::new());
        for ((row, column), _) in earth.fixed.indexed_iter().filter(|(_, fixed)| !**fixed) {
            let within = |(layer, &(low, high)): (usize, &(f64, f64))| {
                (earth.start[(layer, row, column)] * logs[(layer, row, column)].exp()).clamp(low, high)
            };
            speeds.clear();
            speeds.extend(earth.bounds.iter().enumerate().map(within));
            self.0.physics.constrain(&mut speeds, &earth.bounds);
            speeds.iter().enumerate().for_each(|(layer, &speed)| model[(layer, row, column)] = speed);
        }
        let depth = |(first, sunk): (&f64, &f64)| first + sunk.clamp(-FLOOR_PLAY, FLOOR_PLAY) * earth.grid.spacing().0;
        Estimate { model, floor: earth.first_floor().iter().zip(sunk).map(depth).collect() }
    }

    /// Zeroes a gradient in the fixed cells, and where it presses a velocity against its bound.
    pub fn restrict(self, gradient: &mut Array1<f64>, model: ArrayView3<f64>) {
        let (earth, (mut gradient, _)) = (&self.0.earth, self.split_mut(gradient));
        for (layer, &(low, high)) in earth.bounds.iter().enumerate() {
            let (gradient, model) = (gradient.slice_mut(s![layer, .., ..]), model.slice(s![layer, .., ..]));
            Zip::from(gradient).and(model).and(&earth.fixed).for_each(|slope, &speed, &is_fixed| {
                let is_pressed = if *slope > 0.0 { speed <= low * (1.0 + 1e-9) } else { speed >= high * (1.0 - 1e-9) };
                if is_fixed || is_pressed {
                    *slope = 0.0;
                }
            });
        }
    }
}
