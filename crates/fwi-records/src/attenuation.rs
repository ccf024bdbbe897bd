//! Attenuation from spectral ratios: it takes more from high frequencies the farther they go, and no gain does that.

use ndarray::{Array2, ArrayView2, Axis};
use num_complex::Complex64;

use crate::Evidence;
use crate::matching::Comparison;
use crate::robust::median;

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
        share(&classes, [interaction(self.recorded, 0)?, interaction(self.predicted, 1)?, interaction(lossier, 1)?])
    }

    /// Likewise for surface waves. Their spreading is known, so all of their decay with distance counts, while their
    /// spectra depend too much on the model. The far half of the traces may be noise, and is left out.
    pub fn decay(&self, lossier: ArrayView2<Complex64>) -> Option<f64> {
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
        let lossier = Some(lossier).filter(|lossier| lossier.dim() == self.predicted.dim())?;
        share(&classes, [decay(self.recorded)?, decay(self.predicted)?, decay(lossier)?])
    }
}

/// How far some levels by class and frequency lie from the `predicted` ones towards the `lossier`.
fn share(classes: &[Vec<usize>], [recorded, predicted, lossier]: [Array2<f64>; 3]) -> Option<f64> {
    let (seen, effect) = (recorded - &predicted, lossier - &predicted);
    let counts = Array2::from_shape_fn((classes.len(), 1), |(class, _)| classes[class].len() as f64);
    let share = (&seen * &effect * &counts).sum() / (&effect * &effect * &counts).sum();
    (share.is_finite() && effect.iter().any(|effect| effect.abs() > 1e-3)).then_some(share)
}
