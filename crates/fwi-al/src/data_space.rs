//! Everything that happens at the receivers: the spectrum of `H`, the choice of `mu`, and the data multipliers.

use std::cell::Cell;
use std::collections::BTreeMap;

use fwi_operators::Station;
use fwi_select::{Residuals, Search, Selector, Spectrum};
use fwi_solve::Eigensolver;
use ndarray::{Array1, Array2, ArrayView2};
use num_complex::Complex64;
use rayon::prelude::*;

use crate::reduction::total;
use crate::{Error, Pooling, Reduction, Settings, mu_range};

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
    /// Set by the first misfit, which the multipliers have not yet entered.
    mu_range: Cell<Option<(f64, f64)>>,
}

/// The answer to one misfit `dd`. Arrays have the shape (receivers, sources).
pub(crate) struct Fit {
    /// `(H + mu I)^-1 dd`.
    pub multipliers: Array2<Complex64>,
    /// `mu` times that.
    pub residual: Array2<Complex64>,
    pub mu: f64,
    pub curve: Vec<(f64, f64)>,
}

impl DataSpace {
    /// `weights` has the shape (receivers, sources), and is zero where a trace is dead.
    pub fn new(
        hessian: &Array2<Complex64>,
        weights: ArrayView2<f64>,
        stations: &[Station],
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
            let eigen =
                eigensolver.decompose(Array2::from_shape_fn((receivers.len(), receivers.len()), entry).view())?;
            let lines = receivers.chunk_by(|&a, &b| stations[a].kind == stations[b].kind).map(<[_]>::len).collect();
            Ok(Spread { sources, spectrum: Spectrum::new(eigen.values, eigen.vectors)?.with_lines(lines)?, receivers })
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
        Ok(Self { spreads, mu_range: Cell::new(None), range: ((smallest / count).exp(), (largest / count).exp()) })
    }

    fn project(&self, data: &Array2<Complex64>) -> Result<Vec<Residuals<'_>>, fwi_select::Error> {
        let cut = |spread: &Spread| {
            Array2::from_shape_fn((spread.receivers.len(), spread.sources.len()), |(i, j)| {
                data[(spread.receivers[i], spread.sources[j])]
            })
        };
        self.spreads.par_iter().map(|spread| Residuals::new(&spread.spectrum, cut(spread).view())).collect()
    }

    /// `(H + mu I)^-1 data` for one `mu` a source, zero on dead traces.
    fn weigh(&self, parts: &[Residuals], mu: &Array1<f64>, receivers: usize) -> Array2<Complex64> {
        let mut weighed = Array2::zeros((receivers, mu.len()));
        for (spread, part) in self.spreads.iter().zip(parts) {
            let values = part.multipliers(&spread.sources.iter().map(|&source| mu[source]).collect::<Vec<_>>());
            values
                .indexed_iter()
                .for_each(|((i, j), &value)| weighed[(spread.receivers[i], spread.sources[j])] = value);
        }
        weighed
    }

    pub fn fit(
        &self,
        misfit: &Array2<Complex64>,
        selector: &dyn Selector,
        settings: &Settings,
        reduction: &dyn Reduction,
    ) -> Result<Fit, Error> {
        let parts = self.project(misfit)?;
        let (lowest, highest) = match settings.mu_range.or(self.mu_range.get()) {
            Some(range) => range,
            None => mu_range::from_noise(&parts, self.range.1, reduction)?,
        };
        self.mu_range.set(Some((lowest, highest)));
        // The model is insensitive to a few per cent of mu, which a coarse scan and one halving already give.
        let search = Search::new(lowest * self.range.1, highest * self.range.1)?.with_effort(2, 1)?;
        let mut each = Array1::from_elem(misfit.ncols(), highest * self.range.1);
        let (mu, curve) = match settings.pooling {
            Pooling::Shared => {
                let choice = search.pooled_with(selector, &parts, |tallies| reduction.sum(tallies))?;
                each.fill(choice.mu);
                (choice.mu, choice.curve)
            }
            Pooling::PerSource => {
                let sources = self.spreads.iter().flat_map(|spread| &spread.sources);
                let mut choices: Vec<_> = parts.iter().flat_map(|part| search.each(selector, part)).collect();
                sources.zip(&choices).for_each(|(&source, choice)| each[source] = choice.mu);
                let [logs, count] =
                    total(reduction, [choices.iter().map(|choice| choice.mu.ln()).sum(), choices.len() as f64])?;
                let middle = choices.len() / 2;
                (
                    (logs / count).exp(),
                    choices.get_mut(middle).map(|c| std::mem::take(&mut c.curve)).unwrap_or_default(),
                )
            }
        };
        let multipliers = self.weigh(&parts, &each, misfit.nrows());
        Ok(Fit { residual: &multipliers * &each, multipliers, mu, curve })
    }
}
