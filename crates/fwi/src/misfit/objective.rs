//! The objective at several frequencies at once, and its gradient.

use std::f64::consts::TAU;

use fwi_al::Reduction;
use ndarray::{Array1, s};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::comparison::Residuals;
use super::preconditioner::Preconditioner;
use super::prior::Prior;
use super::unknowns::Unknowns;
use super::{Comparison, Estimate, Tally};
use crate::error::Result;
use crate::forward::{Gradient, Simulated, Subject};
use crate::plan::{Setup, Simulations};

/// No grid is so accurate that less than this share of the records could be left, so the prior never vanishes.
const LEAST_LEFT: f64 = 1e-4;
/// Errors of modelling are alike at close frequencies, so a stage counts as at most so many.
const INDEPENDENT_FREQUENCIES: f64 = 5.0;

/// One simulation's share of the objective.
struct Part {
    simulated: Simulated,
    /// That of its frequency in the comparison.
    index: usize,
    /// Those of its cut.
    traces: Vec<usize>,
    /// What its grid's prediction lacks of the accurate one, in the first model.
    defect: Vec<Complex64>,
    /// Multiplies its squared residuals.
    weight: f64,
}

/// The misfit as a negative logarithm of a likelihood, plus the prior. Gains, weights, density and Q stay those of the
/// first model, and the wavelets follow the model.
pub struct Objective<'a> {
    setup: &'a Setup,
    processes: &'a dyn Reduction,
    first: Subject<'a>,
    comparison: &'a Comparison<'a>,
    /// Those of this process.
    parts: Vec<Part>,
    /// How many are simulated side by side.
    abreast: usize,
    prior: Prior<'a>,
    preconditioner: Option<Preconditioner<'a>>,
}

/// The objective at one point.
#[derive(Clone)]
pub struct Evaluation {
    pub point: Array1<f64>,
    pub value: f64,
    pub gradient: Array1<f64>,
    /// For each frequency.
    pub tallies: Vec<Tally>,
    /// Their sum.
    pub tally: Tally,
}

impl<'a> Objective<'a> {
    /// `simulations` come with the index of their frequency in the comparison, and the processes take them in turn.
    /// `predicted` is the accurate prediction in the `first` model.
    pub fn new(
        (setup, processes): (&'a Setup, &'a dyn Reduction),
        (first, predicted): (Subject<'a>, &[Vec<Complex64>]),
        comparison: &'a Comparison<'a>,
        Simulations { all: simulations, abreast }: Simulations,
        strength: f64,
    ) -> Result<Self> {
        let part = |(index, simulated): (usize, Simulated)| {
            let traces: Vec<usize> = simulated.cut.cells.iter().map(|cell| cell.1).collect();
            let defect: Vec<Complex64> = traces.iter().map(|&trace| predicted[index][trace]).collect();
            // The variance of an independent trace is taken to be what the first model leaves of it.
            let fitted = comparison.residuals(index, &traces, &defect).tally.fitted;
            let left = fitted.left.max(LEAST_LEFT * fitted.recorded).max(f64::MIN_POSITIVE.sqrt());
            let share = (INDEPENDENT_FREQUENCIES / comparison.spectra.len() as f64).min(1.0);
            let weight = share * comparison.independent(index, &traces, &simulated.view) / left;
            Part { simulated, index, traces, defect, weight }
        };
        let (rank, ranks) = processes.place();
        let parts = simulations.into_iter().skip(rank).step_by(ranks).map(part).collect();
        let highest = comparison.spectra.iter().map(|spectrum| spectrum.frequency).fold(0.0, f64::max);
        let prior = Prior::new(Unknowns(setup), setup.earth.mean_speed() / highest, strength);
        let mut own = Self { setup, processes, first, comparison, parts, abreast, prior, preconditioner: None };
        own.calibrate()?;
        Ok(own)
    }

    /// Simulates the first model on the parts' own grids. The square of the gradient for residuals of random phase is a
    /// sample of the Hessian's diagonal.
    fn calibrate(&mut self) -> Result<()> {
        let (mut diagonal, mut defects) = (self.unknowns().zeros(), Vec::new());
        let estimate = Estimate { model: self.first.model.clone(), floor: self.first.floor.to_vec() };
        let probe = |part: &Part, coarse: Vec<Complex64>| {
            let Residuals { factors, .. } = self.comparison.residuals(part.index, &part.traces, &part.defect);
            let mut rng = ChaCha8Rng::seed_from_u64(part.index as u64);
            let slope = |factor: &Complex64| {
                Complex64::from_polar(2.0 * part.weight.sqrt() * factor.norm(), TAU * rng.random::<f64>())
            };
            (
                factors.iter().map(slope).collect(),
                part.defect.iter().zip(coarse).map(|(exact, coarse)| exact - coarse).collect(),
            )
        };
        self.each(&estimate, probe, |part, gradient, defect: Vec<Complex64>| {
            self.add(&mut diagonal, part, &gradient, |slope| slope * slope);
            defects.push(defect);
        })?;
        self.parts.iter_mut().zip(defects).for_each(|(part, defect)| part.defect = defect);
        self.sum(&mut diagonal)?;
        self.preconditioner = Some(Preconditioner::new(&self.prior, diagonal, &self.unknowns().vector(&estimate)));
        Ok(())
    }

    /// Differentiates each part, and hands the results to `take` in order, so that no sum depends on the threads.
    fn each<R: Send>(
        &self,
        estimate: &Estimate,
        slope: impl Fn(&Part, Vec<Complex64>) -> (Vec<Complex64>, R) + Sync,
        mut take: impl FnMut(&Part, Gradient, R),
    ) -> Result<()> {
        let (setup, subject) = (self.setup, self.first.over(&estimate.floor));
        let differentiate = |part: &Part| {
            let mut found = None;
            let gradient = setup.gradient((subject, estimate.model.view()), &part.simulated, |predicted| {
                let (slopes, more) = slope(part, predicted);
                found = Some(more);
                slopes
            });
            gradient.map(|gradient| found.map(|found| (gradient, found)))
        };
        for parts in self.parts.chunks(self.abreast) {
            let results = parts.par_iter().with_max_len(1).map(differentiate).collect::<Result<Vec<_>>>()?;
            parts
                .iter()
                .zip(results.into_iter().flatten())
                .for_each(|(part, (gradient, found))| take(part, gradient, found));
        }
        Ok(())
    }

    /// Adds a function of each slope of a part's gradient to a vector.
    fn add(&self, vector: &mut Array1<f64>, part: &Part, gradient: &Gradient, of: impl Fn(f64) -> f64) {
        let ((mut cells, mut floor), columns) = (self.unknowns().split_mut(vector), &part.simulated.view.columns);
        cells
            .slice_mut(s![.., .., columns.clone()])
            .zip_mut_with(&gradient.velocities, |sum, &slope| *sum += of(slope));
        for (column, slope) in columns.clone().zip(&gradient.floor) {
            floor[column] += of(slope * self.setup.earth.grid.spacing().0);
        }
    }

    fn sum(&self, vector: &mut Array1<f64>) -> Result<()> {
        Ok(vector.as_slice_mut().map_or(Ok(()), |values| self.processes.sum(values))?)
    }

    pub fn unknowns(&self) -> Unknowns<'a> {
        Unknowns(self.setup)
    }

    /// The objective at the nearest point that is allowed.
    pub fn evaluate(&self, point: &Array1<f64>) -> Result<Evaluation> {
        let (unknowns, comparison) = (self.unknowns(), self.comparison);
        let estimate = unknowns.estimate(point);
        let (point, mut gradient, mut sums) =
            (unknowns.vector(&estimate), unknowns.zeros(), Array1::zeros(4 * comparison.spectra.len()));
        let slope = |part: &Part, mut predicted: Vec<Complex64>| {
            predicted.iter_mut().zip(&part.defect).for_each(|(value, defect)| *value += defect);
            let Residuals { factors, values, tally, .. } = comparison.residuals(part.index, &part.traces, &predicted);
            (
                factors.iter().zip(values).map(|(factor, value)| 2.0 * part.weight * factor.conj() * value).collect(),
                tally,
            )
        };
        self.each(&estimate, slope, |part, slopes, tally: Tally| {
            self.add(&mut gradient, part, &slopes, |slope| slope);
            sums.slice_mut(s![4 * part.index..4 * part.index + 4])
                .scaled_add(part.weight, &ndarray::aview1(&tally.to_array()));
        })?;
        [&mut gradient, &mut sums].into_iter().try_for_each(|vector| self.sum(vector))?;
        let (prior, by_prior) = self.prior.evaluate(&point);
        gradient += &by_prior;
        unknowns.restrict(&mut gradient, estimate.model.view());
        let tallies: Vec<Tally> = sums.to_vec().chunks(4).map(Tally::from_slice).collect();
        let tally: Tally = tallies.iter().copied().sum();
        Ok(Evaluation { point, value: tally.fitted.left + prior, gradient, tallies, tally })
    }

    pub fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.preconditioner.as_ref().map_or_else(|| gradient.clone(), |preconditioner| preconditioner.apply(gradient))
    }
}
