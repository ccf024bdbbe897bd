//! What depends on how far a trace is from its source. Arrays have the shape (receivers, this process's sources).

use std::ops::Range;

use fwi_operators::{Physics, Station, Survey};
use ndarray::{Array2, Zip};
use num_complex::Complex64;

use crate::normal::solve_small;
use crate::{Error, Reduction};

/// Between these distances from a source, in cells, a coarse grid's traces go from useless to sound.
const SMEARED: (f64, f64) = (1.0, 3.0);
/// The survey's size is divided into so many ranges.
const RANGES: usize = 64;

pub(super) struct Distances {
    each: Array2<f64>,
    /// Between any source and any receiver.
    longest: f64,
}

impl Distances {
    pub fn new(survey: &Survey, own: Range<usize>) -> Self {
        let between = |from: &Station, to: &Station| (to.x - from.x).hypot(to.z - from.z);
        let (sources, receivers) = (&survey.sources, &survey.receivers);
        let all = sources.iter().flat_map(|from| receivers.iter().map(move |to| between(from, to)));
        let each = Array2::from_shape_fn((receivers.len(), own.len()), |(i, j)| {
            between(&sources[own.start + j], &receivers[i])
        });
        Self { each, longest: all.fold(f64::MIN_POSITIVE, f64::max) }
    }

    /// The share of each trace's misfit to believe. A coarser grid than the model's smears a source.
    pub fn trust(&self, physics: &dyn Physics) -> Array2<f64> {
        let (dz, dx) = physics.grid().spacing();
        if dz <= physics.model_grid().spacing().0 && dx <= physics.model_grid().spacing().1 {
            return Array2::ones(self.each.dim());
        }
        self.each.mapv(|distance| ((distance / dz.max(dx) - SMEARED.0) / (SMEARED.1 - SMEARED.0)).clamp(0.0, 1.0))
    }

    /// The smooth change of some data's size with distance, at each trace: `exp(a + b ln r + c r)`. Zeros do not count.
    pub fn trend(&self, data: &Array2<Complex64>, reduction: &dyn Reduction) -> Result<Array2<f64>, Error> {
        let terms = |distance: f64| {
            let share = (distance / self.longest).max(1.0 / RANGES as f64);
            [1.0, share.ln(), share]
        };
        let mut sums = [0.0; 12];
        for (&distance, value) in self.each.iter().zip(data).filter(|(_, value)| value.norm_sqr().is_normal()) {
            let terms = terms(distance);
            let products = terms.iter().flat_map(|a| terms.map(|b| a * b)).chain(terms.map(|a| a * value.norm().ln()));
            sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
        }
        reduction.sum(&mut sums)?;
        let (matrix, factors) = sums.split_at_mut(9);
        // A few distinct distances cannot tell the terms apart.
        [4, 8].into_iter().for_each(|k| matrix[k] += 1e-6 * matrix[0]);
        solve_small(matrix, factors);
        Ok(self.each.mapv(|distance| terms(distance).iter().zip(&*factors).map(|(a, b)| a * b).sum::<f64>().exp()))
    }

    /// The misfit's energy less the noise's, over the records', in each range of distance. Returns the mean over the traces.
    pub fn unexplained(
        &self,
        [records, misfit]: [&Array2<Complex64>; 2],
        weights: &Array2<f64>,
        variance: f64,
        reduction: &dyn Reduction,
    ) -> Result<f64, Error> {
        let mut sums = [[0.0; 3]; RANGES];
        Zip::from(&self.each).and(records).and(misfit).and(weights).for_each(|distance, record, misfit, &weight| {
            let [count, energy, left] = &mut sums[((distance / self.longest * RANGES as f64) as usize).min(RANGES - 1)];
            if weight > 0.0 {
                (*count, *energy, *left) =
                    (*count + 1.0, *energy + record.norm_sqr(), *left + misfit.norm_sqr() - variance);
            }
        });
        reduction.sum(sums.as_flattened_mut())?;
        let shares = sums
            .iter()
            .filter(|sums| sums[1] > 0.0)
            .map(|[count, energy, left]| count * (left / energy).clamp(0.0, 1.0));
        Ok(shares.sum::<f64>() / sums.iter().map(|sums| sums[0]).sum::<f64>())
    }
}
