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

use faer::Mat;
use fwi_operators::Station;
use fwi_select::{Covariance, Noise, Residuals, Selector};
use ndarray::{Array1, Array2, ArrayView2};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::data_space::{Penalty, Projected, Selection};
use crate::reduction::total;
use crate::settings::GUARDS;
use crate::{Error, Pooling, Reduction};

/// A residual can look white for other reasons than noise: at a large `mu` on a short line, or at receivers that form
/// none, and at a small one when errors in a few traces are all that is left of it. So the range ends at this many times
/// the likeliest `mu` for the estimated noise...
const TOP: f64 = 20.0;
/// ...and reaches this far around the likeliest for noise of any level, which counts such errors too.
const AROUND: (f64, f64) = (0.3, 10.0);
/// Where `H` has no small eigenvalues, it is as likely that everything is noise. So that one counts no higher than this.
const MOST_BELIEVED: f64 = 1e-3;
/// The share of the covariance that is white whatever the estimate says. Where the noise is weak, errors of modelling are
/// not.
const WHITE_SHARE: f64 = 0.5;

/// What the misfit at the beginning of a stage shows of the records. Data have the shape (receivers, sources).
pub(crate) struct Statistics {
    noise: Noise,
    /// The covariance `C` along the longest line of this process. That of a shorter one is its corner.
    along_line: Mat<f64>,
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
        let correlations = Vec::from_iter((0..lines.iter().map(Vec::len).max().unwrap_or(0)).map(correlation));
        Ok(Self {
            along_line: Mat::from_fn(correlations.len(), correlations.len(), |i, j| correlations[i.abs_diff(j)]),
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
        misfit: &Projected,
        selection: Selection,
        reduction: &dyn Reduction,
    ) -> Result<Penalty, Error> {
        let selection = Selection { range: GUARDS, fold: selection.fold * self.fold(), ..selection };
        let likeliest = |noise: Option<f64>| {
            let guard = Selection { selector: &Likelihood { noise }, pooling: Pooling::Shared, ..selection };
            misfit.choose(&guard, reduction).map(|penalty| penalty.mean)
        };
        let at_any_level = likeliest(None)?.min(MOST_BELIEVED);
        let at_the_estimate = likeliest(Some(self.noise.variance()).filter(|&noise| noise > 0.0))?;
        let top = (TOP * at_the_estimate).max(AROUND.1 * at_any_level).min(GUARDS.1);
        let range = ((AROUND.0 * at_any_level).max(GUARDS.0), top);
        misfit.choose(&Selection { range, ..selection }, reduction)
    }

    /// The entries of `C` for a spread that consists of lines of these lengths.
    pub fn covariance_of(&self, lines: &[usize]) -> impl Fn(usize, usize) -> f64 + use<'_> {
        let line_of: Vec<usize> =
            lines.iter().enumerate().flat_map(|(line, &length)| std::iter::repeat_n(line, length)).collect();
        move |i, j| if line_of[i] == line_of[j] { self.along_line[(i.abs_diff(j), 0)] } else { 0.0 }
    }

    pub fn covariance(&self, lines: &[usize]) -> Result<Covariance, Error> {
        let size = lines.iter().sum();
        let entry = self.covariance_of(lines);
        Ok(Covariance::new(Array2::from_shape_fn((size, size), |(i, j)| entry(i, j)).view())?)
    }

    /// `C` times the data of such a spread.
    pub fn colour(&self, lines: &[usize], data: &Array2<Complex64>) -> Array2<Complex64> {
        let mut product = Array2::zeros(data.dim());
        let mut first = 0;
        for &length in lines {
            let covariance = self.along_line.submatrix(0, 0, length, length);
            let part = |i: usize, j: usize| [data[(first + i, j / 2)].re, data[(first + i, j / 2)].im][j % 2];
            let parts = covariance * Mat::from_fn(length, 2 * data.ncols(), part);
            for (i, j) in ndarray::indices((length, data.ncols())) {
                product[(first + i, j)] = Complex64::new(parts[(i, 2 * j)], parts[(i, 2 * j + 1)]);
            }
            first += length;
        }
        product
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

/// Takes the misfit as Gaussian with a covariance proportional to `H + mu C`: a random extended source, plus noise.
/// The likeliest `mu` is then the ratio of their variances (Wahba 1985).
struct Likelihood {
    /// The variance of the noise, if it is known.
    noise: Option<f64>,
}

impl Selector for Likelihood {
    fn tally(&self, residuals: &Residuals, mu: &[f64]) -> Vec<[f64; 4]> {
        let sigma = residuals.spectrum().values();
        // A pooled search gives every column the same mu.
        let log_determinant = mu.first().map_or(0.0, |mu| sigma.iter().map(|sigma| (sigma / mu).ln_1p()).sum());
        let tally = |(column, &mu): (usize, &f64)| {
            [mu * residuals.objective(column, mu), log_determinant, sigma.len() as f64, 0.0]
        };
        mu.iter().enumerate().map(tally).collect()
    }

    fn score(&self, [objective, log_determinant, count, _]: [f64; 4]) -> f64 {
        self.noise.map_or(objective.ln(), |noise| objective / (count * noise)) + log_determinant / count
    }
}
