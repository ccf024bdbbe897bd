//! Everything that happens at the receivers: the spectrum of `H`, the choice of `mu`, and the data multipliers.

use std::collections::BTreeMap;

use fwi_operators::Station;
use fwi_select::{Covariance, Residuals, Search, Selector, Spectrum};
use fwi_solve::Eigensolver;
use ndarray::{Array2, ArrayView2};
use num_complex::Complex64;
use rayon::prelude::*;

use crate::reduction::total;
use crate::{Error, Pooling, Reduction};

/// Threads take so many sources of a spread at a time.
const GROUP: usize = 24;

/// Gives the noise's covariance `C` for a spread, from the number of receivers in each of its components.
pub(crate) type NoiseCovariance<'a> = dyn Fn(&[usize]) -> Result<Covariance, Error> + Sync + 'a;

/// Sources that the same receivers recorded, with their cut of the shared `H`.
struct Spread {
    sources: Vec<usize>,
    receivers: Vec<usize>,
    spectrum: Spectrum,
}

/// The data-space Hessian `H = P A^-1 W A^-H P^H`, diagonalised for each of this process's spreads.
pub(crate) struct DataSpace {
    spreads: Vec<Spread>,
    /// The smallest and largest eigenvalue, as geometric means over all sources.
    pub range: (f64, f64),
}

/// One misfit `dd` in the eigenvectors of each spread.
pub(crate) struct Projected<'a> {
    groups: Vec<(&'a Spread, &'a [usize])>,
    parts: Vec<Residuals<'a>>,
    shape: (usize, usize),
    /// The largest eigenvalue.
    largest: f64,
}

/// The answer to one misfit `dd`. Arrays have the shape (receivers, sources).
pub(crate) struct Fit {
    /// `(H + mu C)^-1 dd`.
    pub multipliers: Array2<Complex64>,
    /// `mu C` times that.
    pub residual: Array2<Complex64>,
}

/// The penalty parameter, as fractions of the largest eigenvalue.
pub(crate) struct Penalty {
    /// Of each of this process's sources.
    each: Vec<f64>,
    /// The geometric mean over all sources.
    pub mean: f64,
    pub range: (f64, f64),
    /// The selector's `(mu, phi)`, in the units of `H`.
    pub curve: Vec<(f64, f64)>,
}

/// Where and how a selector looks for `mu`.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub selector: &'a dyn Selector,
    pub pooling: Pooling,
    /// As fractions of the largest eigenvalue.
    pub range: (f64, f64),
    /// The selector looks this many times higher, and its answer is divided by as much.
    pub fold: f64,
}

impl DataSpace {
    /// `weights` has the shape (receivers, sources), and is zero where a trace is dead. Without `covariance`, `C = I`.
    pub fn new(
        hessian: &Array2<Complex64>,
        weights: ArrayView2<f64>,
        stations: &[Station],
        covariance: Option<&NoiseCovariance>,
        eigensolver: &dyn Eigensolver,
        reduction: &dyn Reduction,
    ) -> Result<Self, Error> {
        // Each live receiver, with the bits of its weight.
        let mut groups = BTreeMap::<Vec<(usize, u64)>, Vec<usize>>::new();
        for (source, weights) in weights.columns().into_iter().enumerate() {
            let live = weights.iter().map(|weight| weight.to_bits()).enumerate().filter(|&(_, bits)| bits != 0);
            groups.entry(live.collect()).or_default().push(source);
        }
        groups.remove(&Vec::new());
        let diagonalize = |(live, sources): (Vec<(usize, u64)>, Vec<usize>)| {
            let (receivers, weights): (Vec<usize>, Vec<f64>) =
                live.into_iter().map(|(receiver, bits)| (receiver, f64::from_bits(bits))).unzip();
            let entry = |(i, j): (usize, usize)| hessian[(receivers[i], receivers[j])] * (weights[i] * weights[j]);
            let mut cut = Array2::from_shape_fn((receivers.len(), receivers.len()), entry);
            let lines: Vec<usize> =
                receivers.chunk_by(|&a, &b| stations[a].kind == stations[b].kind).map(<[_]>::len).collect();
            let covariance = covariance.map(|of| of(&lines)).transpose()?;
            if let Some(covariance) = &covariance {
                cut = covariance.whiten(cut.view())?;
            }
            let eigen = eigensolver.decompose(cut.view())?;
            let spectrum = Spectrum::new(eigen.values, eigen.vectors)?.with_lines(lines)?;
            Ok(Spread {
                sources,
                spectrum: covariance.into_iter().try_fold(spectrum, Spectrum::with_covariance)?,
                receivers,
            })
        };
        let spreads: Vec<Spread> = groups.into_par_iter().map(diagonalize).collect::<Result<_, Error>>()?;

        let mut sums = [0.0; 3];
        for spread in &spreads {
            let largest = spread.spectrum.values().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            let smallest = spread.spectrum.values().iter().copied().fold(largest, f64::min).max(largest * f64::EPSILON);
            sums.iter_mut()
                .zip([smallest.ln(), largest.ln(), 1.0])
                .for_each(|(sum, x)| *sum += x * spread.sources.len() as f64);
        }
        let [smallest, largest, count] = total(reduction, sums)?;
        Ok(Self { spreads, range: ((smallest / count).exp(), (largest / count).exp()) })
    }

    pub fn project(&self, misfit: &Array2<Complex64>) -> Result<Projected<'_>, Error> {
        let groups =
            self.spreads.iter().flat_map(|spread| spread.sources.chunks(GROUP).map(move |group| (spread, group)));
        let groups: Vec<(&Spread, &[usize])> = groups.collect();
        let parts = groups.par_iter().map(|&(spread, sources)| {
            let shape = (spread.receivers.len(), sources.len());
            let cut = Array2::from_shape_fn(shape, |(i, j)| misfit[(spread.receivers[i], sources[j])]);
            Residuals::new(&spread.spectrum, cut.view())
        });
        Ok(Projected { parts: parts.collect::<Result<_, _>>()?, groups, shape: misfit.dim(), largest: self.range.1 })
    }
}

impl Projected<'_> {
    pub fn choose(
        &self,
        &Selection { selector, pooling, range, fold }: &Selection,
        reduction: &dyn Reduction,
    ) -> Result<Penalty, Error> {
        let (parts, unit) = (&self.parts, fold * self.largest);
        // The model is insensitive to a few per cent of mu, which a coarse scan and one halving already give.
        let search = Search::new(range.0 * unit, range.1 * unit)?.with_effort(2, 1)?;
        let mut each = vec![range.1; self.shape.1];
        let (mean, curve) = match pooling {
            Pooling::Shared => {
                let choice = search.pooled_with(selector, parts, |tallies| reduction.sum(tallies))?;
                each.fill(choice.mu / unit);
                (choice.mu, choice.curve)
            }
            Pooling::PerSource => {
                let sources = self.groups.iter().flat_map(|group| group.1);
                let mut choices: Vec<_> = parts.iter().flat_map(|part| search.each(selector, part)).collect();
                sources.zip(&choices).for_each(|(&source, choice)| each[source] = choice.mu / unit);
                let [logs, count] =
                    total(reduction, [choices.iter().map(|choice| choice.mu.ln()).sum(), choices.len() as f64])?;
                let middle = choices.len() / 2;
                (
                    (logs / count).exp(),
                    choices.get_mut(middle).map(|c| std::mem::take(&mut c.curve)).unwrap_or_default(),
                )
            }
        };
        Ok(Penalty {
            each,
            range,
            mean: mean / unit,
            curve: curve.into_iter().map(|(mu, phi)| (mu / fold, phi)).collect(),
        })
    }

    /// Both arrays are zero on dead traces.
    pub fn fit(&self, penalty: &Penalty) -> Fit {
        let solve = |((_, sources), part): (&(&Spread, &[usize]), &Residuals)| {
            let mu: Vec<f64> = sources.iter().map(|&source| penalty.each[source] * self.largest).collect();
            [part.multipliers(&mu), part.unwhitened(&mu)]
        };
        let solved: Vec<_> = self.groups.par_iter().zip(&self.parts).map(solve).collect();
        let [multipliers, residual] = [0, 1].map(|which| {
            let mut all = Array2::zeros(self.shape);
            for ((spread, sources), parts) in self.groups.iter().zip(&solved) {
                parts[which].indexed_iter().for_each(|((i, j), &value)| all[(spread.receivers[i], sources[j])] = value);
            }
            all
        });
        Fit { multipliers, residual }
    }
}
