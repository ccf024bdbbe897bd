//! From a few trial inversions to the standard deviation of a velocity's error in each cell.

use ndarray::{Array2, ArrayView2, Axis, Slice, Zip};

use super::earths::Lengths;
use crate::prior::USUAL_DEPARTURE;

/// What multiplies every deviation. It is calibrated on random surveys.
const CALIBRATION: f64 = 0.98;
/// The trials are averaged over so many wavelengths down and across, since there are too few for a single cell.
const WINDOW: (f64, f64) = (0.5, 0.8);
/// Detail that is finer than so many wavelengths down and across is left out of them. Real ground has it at its steps alone.
const FINEST: (f64, f64) = (0.06, 0.18);
/// The slope of the result is averaged over so many cells.
const SLOPE_CELLS: f64 = 1.0;

/// The cells that an inversion may change, and their size in wavelengths.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    /// It is 1 in those cells, and 0 in all others.
    pub free: ArrayView2<'a, f64>,
    /// How many cells a wavelength spans, down and across.
    pub per_wavelength: (f64, f64),
}

/// One velocity in the trials, as changes of its logarithm.
pub struct Trials {
    /// The lengths over which the random earths are correlated.
    pub lengths: Lengths,
    /// Random earths of variance 1...
    pub earths: Vec<Array2<f64>>,
    /// ...and what was found of each.
    pub found: Vec<Array2<f64>>,
    /// What was found in records that hold nothing but errors.
    pub noise: Array2<f64>,
}

impl Cells<'_> {
    /// The mean of some values over the free cells nearby, by a Gaussian of so many cells down and across.
    pub fn mean(self, values: &Array2<f64>, cells: (f64, f64)) -> Array2<f64> {
        fwi_operators::mean_where(values.view(), self.free, cells)
    }

    fn spanned(self, (down, across): (f64, f64)) -> (f64, f64) {
        (down * self.per_wavelength.0, across * self.per_wavelength.1)
    }

    /// The mean square of some fields nearby.
    pub fn power(self, fields: &[Array2<f64>]) -> Array2<f64> {
        let sum = fields.iter().fold(Array2::zeros(self.free.dim()), |sum, field| sum + field.pow2());
        self.mean(&(sum / fields.len() as f64), self.spanned(WINDOW))
    }

    /// Half the sum of the squared steps to a cell's two neighbours along an axis, each times a weight that depends on whether the two are free.
    fn steps(self, logs: ArrayView2<f64>, axis: usize, weight: fn(f64, f64) -> f64) -> Array2<f64> {
        let ends = [Slice::from(..-1), Slice::from(1..)];
        let mut sum = Array2::zeros(logs.dim());
        let [near, far] = ends.map(|end| logs.slice_axis(Axis(axis), end));
        let [is_near, is_far] = ends.map(|end| self.free.slice_axis(Axis(axis), end));
        let halves = Zip::from(near).and(far).and(is_near).and(is_far).map_collect(|near, far, &is_near, &is_far| {
            Some(0.5 * (far - near).powi(2) * weight(is_near, is_far)).filter(|half| half.is_finite()).unwrap_or(0.0)
        });
        ends.into_iter().for_each(|end| sum.slice_axis_mut(Axis(axis), end).scaled_add(1.0, &halves));
        sum
    }
}

impl Trials {
    /// What the trials have not found of each earth.
    pub fn missed(&self) -> Vec<Array2<f64>> {
        self.earths.iter().zip(&self.found).map(|(earth, found)| earth - found).collect()
    }

    /// The standard deviation of the start's error: that of a random earth of which as much is found as the inversion's `change`.
    pub fn amplitude(&self, change: ArrayView2<f64>, cells: Cells) -> f64 {
        let energy = |fields: &[Array2<f64>]| fields.iter().map(|field| field.pow2().sum()).sum::<f64>();
        // Where next to nothing is found, a change tells nothing of the start.
        let share = (energy(&self.found) / energy(&self.earths)).max(0.05);
        (change.pow2().sum() / (share * cells.free.sum())).sqrt().max(USUAL_DEPARTURE)
    }

    /// The share of a random earth's variance that is not found, near each cell.
    fn unresolved(&self, cells: Cells) -> Array2<f64> {
        let power = |fields: &[Array2<f64>]| {
            cells.power(&Vec::from_iter(fields.iter().map(|field| cells.mean(field, cells.spanned(FINEST)))))
        };
        let missed = power(&self.missed());
        let there = power(&self.earths);
        // So few earths are weak here and strong there by chance. What is missed follows that only in part.
        let everywhere = (&there * &cells.free).sum() / cells.free.sum();
        // A share that is no number becomes 1.
        (missed / (there * everywhere).sqrt()).mapv(|share| share.min(1.0))
    }

    /// The standard deviation of the error in the logarithms of a `result`, which is no number in the air.
    ///
    /// Of the variance that the trial with errors has found, the `noise_share` reaches the result.
    pub fn deviation(&self, result: ArrayView2<f64>, noise_share: f64, cells: Cells) -> Array2<f64> {
        let (unresolved, inside) = (self.unresolved(cells), |near: f64, far: f64| near * far);
        // Where the records see, what is missed lies at the steps. Each is blurred or misplaced by the length that is not resolved.
        let slopes = cells.mean(&cells.steps(result, 0, inside), (SLOPE_CELLS, SLOPE_CELLS));
        let blurred = 2.0 * slopes * (&unresolved * self.lengths.down).pow2();
        // Where they do not, the result has no steps to show. Its error tends to that of the start, which has the
        // variance of the prior's Laplace distribution.
        let unseen = 2.0 * USUAL_DEPARTURE.powi(2) * unresolved.powi(3);
        // A cell beside fixed water may hold some of it.
        let mixed = 0.25 * (cells.steps(result, 0, |near, far| (near - far).abs()));
        let noise = noise_share * cells.power(std::slice::from_ref(&self.noise));
        CALIBRATION * (blurred + unseen + mixed + noise).sqrt() * cells.free
    }
}
