//! Everything that happens at the receivers: the spectrum of `H`, the choice of `mu`, and the data multipliers.

use fwi_select::{Covariance, Residuals, Search, Selector, Spectrum};
use fwi_solve::Eigensolver;
use ndarray::Array2;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::reduction::total;
use crate::spread::{GROUP, Spread};
use crate::{Error, Pooling, Reduction};

/// Gives the noise's covariance `C` for a spread, from the number of receivers in each of its components.
pub(crate) type NoiseCovariance<'a> = dyn Fn(&[usize]) -> Result<Covariance, Error> + Sync + 'a;

/// The data-space Hessian `H = P A^-1 W A^-H P^H`, diagonalised for some of this process's spreads.
pub(crate) struct DataSpace {
    spreads: Vec<(Spread, Spectrum)>,
    /// The smallest and largest eigenvalue, as geometric means over the sources of such spreads.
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

impl Penalty {
    /// The bottom of a range, for each of so many sources.
    pub fn lowest_of(range: (f64, f64), sources: usize) -> Self {
        Self { each: vec![range.0; sources], mean: range.0, range, curve: Vec::new() }
    }

    /// The same, raised wherever it is below the `least`.
    pub fn at_least(mut self, least: f64) -> Self {
        let values = [&mut self.mean, &mut self.range.0, &mut self.range.1].into_iter().chain(&mut self.each);
        values.for_each(|mu| *mu = mu.max(least));
        self
    }
}

impl DataSpace {
    /// Without `covariance`, `C = I`.
    pub fn new(
        hessian: &Array2<Complex64>,
        spreads: Vec<Spread>,
        covariance: Option<&NoiseCovariance>,
        eigensolver: &dyn Eigensolver,
        reduction: &dyn Reduction,
    ) -> Result<Self, Error> {
        let diagonalize = |spread: Spread| {
            let mut cut = Array2::from_shape_fn((spread.size(), spread.size()), |at| spread.entry(hessian, at));
            let covariance = covariance.map(|of| of(&spread.lines)).transpose()?;
            if let Some(covariance) = &covariance {
                cut = covariance.whiten(cut.view())?;
            }
            let eigen = eigensolver.decompose(cut.view())?;
            let spectrum = Spectrum::new(eigen.values, eigen.vectors)?.with_lines(spread.lines.clone())?;
            Ok((spread, covariance.into_iter().try_fold(spectrum, Spectrum::with_covariance)?))
        };
        let spreads: Vec<_> = spreads.into_par_iter().map(diagonalize).collect::<Result<_, Error>>()?;

        let mut sums = [0.0; 3];
        for (spread, spectrum) in &spreads {
            let largest = spectrum.values().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            let smallest = spectrum.values().iter().copied().fold(largest, f64::min).max(largest * f64::EPSILON);
            sums.iter_mut()
                .zip([smallest.ln(), largest.ln(), 1.0])
                .for_each(|(sum, x)| *sum += x * spread.sources.len() as f64);
        }
        let [smallest, largest, count] = total(reduction, sums)?;
        Ok(Self { spreads, range: ((smallest / count).exp(), (largest / count).exp()) })
    }

    pub fn project(&self, misfit: &Array2<Complex64>) -> Result<Projected<'_>, Error> {
        let groups =
            self.spreads.iter().flat_map(|spread| spread.0.sources.chunks(GROUP).map(move |group| (spread, group)));
        let (groups, spectra): (Vec<_>, Vec<_>) =
            groups.map(|((spread, spectrum), group)| ((spread, group), spectrum)).unzip();
        let parts = groups
            .par_iter()
            .zip(spectra)
            .map(|(&(spread, sources), spectrum)| Residuals::new(spectrum, spread.gather(misfit, sources).view()));
        Ok(Projected { parts: parts.collect::<Result<_, _>>()?, groups, shape: misfit.dim(), largest: self.range.1 })
    }
}

impl Projected<'_> {
    pub fn choose(
        &self,
        &Selection { selector, pooling, range, fold }: &Selection,
        reduction: &dyn Reduction,
    ) -> Result<Penalty, Error> {
        let parts = &self.parts;
        let unit = fold * self.largest;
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
            Fit { multipliers: part.multipliers(&mu), residual: part.unwhitened(&mu) }
        };
        let solved: Vec<_> = self.groups.par_iter().zip(&self.parts).map(solve).collect();
        Fit::of_parts(self.shape, self.groups.iter().copied().zip(solved))
    }
}

impl Fit {
    /// The whole of this shape, from the fits of some sources of each spread.
    pub fn of_parts<'a>(shape: (usize, usize), parts: impl Iterator<Item = ((&'a Spread, &'a [usize]), Self)>) -> Self {
        let mut all = Self { multipliers: Array2::zeros(shape), residual: Array2::zeros(shape) };
        for ((spread, sources), part) in parts {
            spread.scatter(&part.multipliers, sources, &mut all.multipliers);
            spread.scatter(&part.residual, sources, &mut all.residual);
        }
        all
    }
}
