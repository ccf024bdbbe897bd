//! The attenuation of surface waves, from their decay with distance.

use ndarray::{Array2, ArrayView2, Axis};
use num_complex::Complex64;

use crate::Evidence;
use crate::matching::Departures;
use crate::robust::median;

/// What draws two shares together, as a part of what the records say of their mean.
const ALIKE: f64 = 0.01;

impl Evidence<'_> {
    /// Where the attenuation of surface waves lies, with 0 for that of the prediction and 1 for that of a lossier one.
    /// It is `None` if the predictions do not differ in a way that tells.
    ///
    /// The spreading of surface waves is known, so all of their decay with distance counts, while their spectra depend too
    /// much on the model. The far half of the traces may be noise, and is left out.
    ///
    /// Each of the `lossier` has more loss in one part of the ground, and gets its own share as far as the records tell.
    pub fn decay(&self, lossier: [ArrayView2<Complex64>; 2]) -> Option<[f64; 2]> {
        let pairs = &self.layout.pairs;
        let departures = Departures::new(self, 0.0);
        let reach = median(departures.active().map(|trace| pairs[trace].distance()));
        let is_near = |trace: usize| departures.active[trace] && pairs[trace].distance() <= reach;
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
        let seen = departure(self.recorded)?;
        let [a, b] = [departure(lossier[0])?, departure(lossier[1])?];
        let [aa, ab, bb, sa, sb] =
            [(&a, &a), (&a, &b), (&b, &b), (&seen, &a), (&seen, &b)].map(|(x, y)| product(&classes, x, y));
        let tie = ALIKE * (aa + 2.0 * ab + bb);
        let aa = aa + tie;
        let ab = ab - tie;
        let bb = bb + tie;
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
