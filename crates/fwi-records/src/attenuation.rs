//! Attenuation from spectral ratios: it takes more from high frequencies the farther they go, and no gain does that.

use ndarray::{Array2, ArrayView2, Axis};
use num_complex::Complex64;

use crate::Evidence;
use crate::matching::Comparison;
use crate::robust::median;

/// What draws two shares together, as a part of what the records say of their mean.
const ALIKE: f64 = 0.01;

impl Evidence<'_> {
    /// Where the records' attenuation lies, with 0 for that of the prediction and 1 for that of `lossier`.
    ///
    /// It is `None` if the two predictions do not differ in a way that tells.
    pub fn attenuation(&self, lossier: ArrayView2<Complex64>) -> Option<f64> {
        let comparison = Comparison::new(self, 0.0);
        let mut classes = self.layout.by_class(&comparison.active);
        classes.retain(|members| members.len() >= 5);
        if lossier.dim() != self.predicted.dim() || classes.is_empty() {
            return None;
        }
        // The level by distance and frequency, less all that depends on only one of the two.
        let interaction = |values: ArrayView2<Complex64>, side: usize| {
            let levels = Array2::from_shape_fn((classes.len(), self.frequencies.len()), |(class, k)| {
                let energy =
                    |&trace: &usize| values[(trace, k)].norm_sqr() * (-2.0 * comparison.levels[trace][side]).exp();
                0.5 * classes[class].iter().map(energy).sum::<f64>().ln()
            });
            let levels = &levels - &levels.mean_axis(Axis(0))?;
            Some(&levels - &levels.mean_axis(Axis(1))?.insert_axis(Axis(1)))
        };
        let predicted = interaction(self.predicted, 1)?;
        let [seen, effect] =
            [interaction(self.recorded, 0)?, interaction(lossier, 1)?].map(|levels| levels - &predicted);
        let share = product(&classes, &seen, &effect) / product(&classes, &effect, &effect);
        (share.is_finite() && tells(&effect)).then_some(share)
    }

    /// Likewise for surface waves. Their spreading is known, so all of their decay with distance counts, while their
    /// spectra depend too much on the model. The far half of the traces may be noise, and is left out.
    ///
    /// Each of the `lossier` has more loss in one part of the ground, and gets its own share as far as the records tell.
    pub fn decay(&self, lossier: [ArrayView2<Complex64>; 2]) -> Option<[f64; 2]> {
        let (pairs, comparison) = (&self.layout.pairs, Comparison::new(self, 0.0));
        let reach = median(comparison.active().map(|trace| pairs[trace].distance()));
        let is_near = |trace: usize| comparison.active[trace] && pairs[trace].distance() <= reach;
        let mut classes = self.layout.by_class(&(0..pairs.len()).map(is_near).collect::<Vec<_>>());
        classes.retain(|members| members.len() >= 5);
        let decay = |values: ArrayView2<Complex64>| {
            let level =
                |(class, k): (usize, usize)| median(classes[class].iter().map(|&trace| values[(trace, k)].norm())).ln();
            let levels = Array2::from_shape_fn((classes.len(), self.frequencies.len()), level);
            Some(&levels - &levels.mean_axis(Axis(0))?)
        };
        let predicted = decay(self.predicted)?;
        let departure = |values: ArrayView2<Complex64>| {
            (values.dim() == self.predicted.dim()).then(|| Some(decay(values)? - &predicted))?
        };
        let (seen, [a, b]) = (departure(self.recorded)?, [departure(lossier[0])?, departure(lossier[1])?]);
        let [aa, ab, bb, sa, sb] =
            [(&a, &a), (&a, &b), (&b, &b), (&seen, &a), (&seen, &b)].map(|(x, y)| product(&classes, x, y));
        let tie = ALIKE * (aa + 2.0 * ab + bb);
        let (aa, ab, bb) = (aa + tie, ab - tie, bb + tie);
        let shares = [sa * bb - sb * ab, sb * aa - sa * ab].map(|share| share / (aa * bb - ab * ab));
        (shares.iter().all(|share| share.is_finite()) && tells(&(a + b))).then_some(shares)
    }
}

/// Of two sets of levels by class and frequency, with each class counting by its traces.
fn product(classes: &[Vec<usize>], a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    (a * b).rows().into_iter().zip(classes).map(|(row, members)| row.sum() * members.len() as f64).sum()
}

fn tells(effect: &Array2<f64>) -> bool {
    effect.iter().any(|effect| effect.abs() > 1e-3)
}
