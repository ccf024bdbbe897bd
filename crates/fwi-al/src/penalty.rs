//! How `mu` is chosen when no range is given: once a stage, from the noise and the misfit of the start.
//!
//! The iteration settles where `|r|^2 + mu sum |L dm|^2` is least, so the right `mu` is the variance of the noise over
//! that of the scattering, summed over the sources. A selector sees one source at a time and finds the ratio for one.
//! Its answer is therefore divided by the number of sources that a receiver records.
//!
//! Later misfits would mislead it. Those of later iterations hold the multipliers, which gather noise. Those of later
//! models are small where the waves are strong, and say little of what is still wrong elsewhere.

use std::f64::consts::TAU;
use std::ops::Range;

use fwi_operators::Station;
use fwi_select::{Covariance, Discrepancy, Noise};
use ndarray::{Array1, Array2, ArrayView2};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::data_space::{DataSpace, Penalty, Selection};
use crate::reduction::total;
use crate::{Error, Pooling, Reduction};

/// Fractions of the largest eigenvalue. Below this range single-precision solves would show in the multipliers. Above it a
/// selector no longer sees the signal in any one source, though the sum over them still does.
pub(crate) const GUARDS: (f64, f64) = (1e-7, 0.1);
/// No selector may leave more than this many times the noise's energy. On a short line a misfit can look white by chance.
const MOST_LEFT: f64 = 10.0;
/// The top of the range if the lines are too short to show any noise.
const BLIND_TOP: f64 = 1e-3;
/// The share of the covariance that is white whatever the estimate says. Where the noise is weak, errors of modelling are
/// not.
const WHITE_SHARE: f64 = 0.5;

/// What the misfit at the beginning of a stage shows of the records. Data have the shape (receivers, sources).
pub(crate) struct Statistics {
    noise: Noise,
    /// The correlation in the covariance, by how many receivers apart two traces are.
    correlations: Vec<f64>,
    /// The number of live traces.
    traces: f64,
    receivers: usize,
}

impl Statistics {
    pub fn new(
        misfit: &Array2<Complex64>,
        weights: ArrayView2<f64>,
        stations: &[Station],
        reduction: &dyn Reduction,
    ) -> Result<Self, Error> {
        let mut lines = Vec::new();
        for (misfit, weights) in misfit.columns().into_iter().zip(weights.columns()) {
            let live: Vec<usize> = (0..stations.len()).filter(|&receiver| weights[receiver] > 0.0).collect();
            let of_one_kind = live.chunk_by(|&a, &b| stations[a].kind == stations[b].kind);
            lines.extend(of_one_kind.map(|line| line.iter().map(|&receiver| misfit[receiver]).collect()));
        }
        let noise = Noise::estimate_with(&lines, |tallies| reduction.sum(tallies))?;
        let [traces] = total(reduction, [lines.iter().map(Vec::len).sum::<usize>() as f64])?;
        let correlation = |lag| (1.0 - WHITE_SHARE) * noise.correlation(lag) + WHITE_SHARE * f64::from(lag == 0);
        Ok(Self {
            correlations: (0..stations.len()).map(correlation).collect(),
            noise,
            traces,
            receivers: stations.len(),
        })
    }

    /// The energy of the noise in all traces.
    pub fn noise_energy(&self) -> f64 {
        self.noise.variance() * self.traces
    }

    /// What a selector's `mu` is divided by. It also makes up for the signal that [`Self::for_selection`] weakens.
    fn fold(&self) -> f64 {
        (self.traces / self.receivers as f64).max(1.0) / (1.0 - WHITE_SHARE)
    }

    /// Lets the selector choose for a misfit that [`Self::for_selection`] has prepared, within the guards.
    pub fn choose(
        &self,
        data_space: &DataSpace,
        misfit: &Array2<Complex64>,
        selection: Selection,
        reduction: &dyn Reduction,
    ) -> Result<Penalty, Error> {
        let selection = Selection { range: GUARDS, fold: selection.fold * self.fold(), ..selection };
        let top = match Discrepancy::new((MOST_LEFT * self.noise.variance()).sqrt()) {
            Ok(guard) => {
                let guard = Selection { selector: &guard, pooling: Pooling::Shared, ..selection };
                data_space.choose(misfit, &guard, reduction)?.mean
            }
            Err(_) => BLIND_TOP,
        };
        data_space.choose(misfit, &Selection { range: (GUARDS.0, top.max(GUARDS.0)), ..selection }, reduction)
    }

    /// Of a spread that consists of lines of these lengths.
    pub fn covariance(&self, lines: &[usize]) -> Result<Covariance, Error> {
        let line_of: Vec<usize> =
            lines.iter().enumerate().flat_map(|(line, &length)| std::iter::repeat_n(line, length)).collect();
        let entry =
            |(i, j): (usize, usize)| if line_of[i] == line_of[j] { self.correlations[i.abs_diff(j)] } else { 0.0 };
        Ok(Covariance::new(Array2::from_shape_fn((line_of.len(), line_of.len()), entry).view())?)
    }

    /// A misfit whose noise has the very covariance above, at its old level: a seeded sample supplies the white share.
    ///
    /// Without it a selector finds no noise where the estimate is weak, and concludes that there is none anywhere.
    pub fn for_selection(
        &self,
        mut misfit: Array2<Complex64>,
        sources: Range<usize>,
        wavelets: &Array1<Complex64>,
    ) -> Array2<Complex64> {
        let deviation = (WHITE_SHARE * self.noise.variance()).sqrt();
        for ((mut column, source), wavelet) in misfit.columns_mut().into_iter().zip(sources).zip(wavelets) {
            let mut rng = ChaCha8Rng::seed_from_u64(source as u64);
            for value in &mut column {
                // Turning with the wavelet, the sample leaves the choice blind to the phase of a source.
                let sample = Complex64::from_polar(deviation, wavelet.arg() + TAU * rng.random::<f64>());
                *value = *value * (1.0 - WHITE_SHARE).sqrt() + sample;
            }
        }
        misfit
    }
}
