//! The proximal step of the prior, which follows each update of dual AL.
//!
//! It charges for a step in full, even where the mean has the same step. Its length follows the update, so it leaves the mean's
//! steps alone wherever the records do. Sparing them elsewhere would hold back the few iterations that a stage has.

use ndarray::{ArrayViewMut2, Axis, Zip};

use super::ascent::{Ascent, SWEEPS, clip};
use super::image::Image;
use super::{Prior, SMALL_DEPARTURE, Shape, USUAL_DEPARTURE, USUAL_STEP, smooth_part};
use crate::{Context, Error, Regularizer};

/// The smoothing length of a quadratic prior, in wavelengths. The finest layering that a wave resolves, at twice its
/// wavenumber, loses 6 %.
const LENGTH: f32 = 0.02;

impl Regularizer for Prior {
    fn apply(&self, mut velocities: ArrayViewMut2<f64>, context: &Context) {
        if self.strength == 0.0 {
            return;
        }
        let mean = self.mean.index_axis(Axis(0), context.layer);
        let image = Image::new(velocities.view(), context);

        let across = image.variation_weights(velocities.view(), context, self.strength);
        let down = image.times(&across, self.step_weights.view());
        let mut ascent = Ascent::new(&image);
        match self.shape {
            Shape::Quadratic => {
                let weight = self.strength as f32 * (LENGTH * image.wavelength).powi(2);
                let weight_down = image.times(&vec![weight; across.len()], self.step_weights.view());
                for _ in 0..SWEEPS {
                    ascent.sweep([&weight_down], move |[down], step, [z, x]| {
                        [z * down / (down + step), x * weight / (weight + step)]
                    });
                }
            }
            Shape::TotalVariation => {
                for _ in 0..SWEEPS {
                    ascent.sweep([&down, &across], |[down, across], _, dual| clip(dual, down, across));
                }
            }
            Shape::TikhonovTv => smooth_part::descend(&image, &mut ascent, [&down, &across]),
        }
        ascent.store(velocities.view_mut());

        // The departure costs as much beside a step as it does in least squares.
        let rate = USUAL_STEP / USUAL_DEPARTURE / f64::from(image.wavelength);
        let weights = self.weights.index_axis(Axis(0), context.layer);
        Zip::indexed(velocities).and(mean).and(weights).par_for_each(|at, velocity, &mean, weight| {
            if !context.fixed[at] && mean > 0.0 {
                let departure = (*velocity / mean).ln();
                let pull = rate * weight * f64::from(across[image.place(at)]) / departure.hypot(SMALL_DEPARTURE);
                *velocity *= (-departure * pull / (1.0 + pull)).exp();
            }
        });
    }

    fn check(&self, shape: &[usize; 3]) -> Result<(), Error> {
        self.check_for(shape)
    }
}
