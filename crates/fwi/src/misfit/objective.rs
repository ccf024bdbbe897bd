//! The objective at several frequencies at once, and its gradient.

use std::cell::Cell;
use std::f64::consts::TAU;

use fwi_al::Reduction;
use ndarray::{Array1, s};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::comparison::Residuals;
use super::preconditioner::Preconditioner;
use super::prior::{Prior, Strength};
use super::{Comparison, Experiment, Unknowns};
use crate::earth::{Estimate, State};
use crate::error::Result;
use crate::forward::{Forward, Gradient, ShotGroup, Workload};
use crate::measures::Tally;
use crate::parts::{Evaluation, Objective};

/// No grid is so accurate that less than this share of the records could be left, so the prior never vanishes.
const LEAST_LEFT: f64 = 1e-4;
/// Errors of modelling are alike at close frequencies, so a stage counts as at most so many.
const INDEPENDENT_FREQUENCIES: f64 = 5.0;

/// One shot group's share of the misfit.
struct Part {
    group: ShotGroup,
    /// The index of its frequency in the comparison.
    index: usize,
    /// The numbers of its traces.
    traces: Vec<usize>,
    /// What its grid's prediction lacks of the accurate one, in the first model.
    defect: Vec<Complex64>,
    /// Multiplies its squared residuals.
    weight: f64,
}

/// The shot groups that this process simulates, and what stays the same for them during a stage.
struct Parts<'a> {
    forward: &'a Forward,
    processes: &'a dyn Reduction,
    /// The stage's first model. A density or a Q that is not inverted is that of this one in all others.
    first: State<'a>,
    own: Vec<Part>,
    /// How many are simulated side by side.
    abreast: usize,
}

/// The objective of a joint stage: the misfit as the negative logarithm of a likelihood, plus the prior.
///
/// Gains, weights, Gardner's density and the estimate of Q stay those of the stage's first model, and the wavelets follow the model.
pub struct JointObjective<'a> {
    parts: Parts<'a>,
    comparison: &'a Comparison<'a>,
    prior: Prior<'a>,
    preconditioner: Preconditioner<'a>,
    /// How often all groups have been simulated.
    pub evaluations: Cell<usize>,
}

impl Parts<'_> {
    /// The sum over all processes of a function `of` each part's gradient by the unknowns, and what else `slope` found in this
    /// process's parts. The parts are added in order, so that no sum depends on the threads.
    fn differentiate<R: Send>(
        &self,
        estimate: &Estimate,
        slope: impl Fn(&Part, Vec<Complex64>) -> (Vec<Complex64>, R) + Sync,
        of: impl Fn(f64) -> f64,
    ) -> Result<(Array1<f64>, Vec<R>)> {
        let (forward, earth, state) =
            (self.forward, &self.forward.earth, self.first.with_model(&estimate.model).with_floor(&estimate.floor));
        let (mut sum, mut found) = (Unknowns(forward).zeros(), Vec::new());
        let one = |part: &Part| part.group.gradient(forward, state, |values| slope(part, values));
        for parts in self.own.chunks(self.abreast) {
            let results: Vec<(Gradient, R)> = parts.par_iter().with_max_len(1).map(one).collect::<Result<_>>()?;
            for (Part { group: ShotGroup { mesh, .. }, .. }, (gradient, more)) in parts.iter().zip(results) {
                let (mut cells, mut floor) = Unknowns(forward).split_mut(&mut sum);
                let slopes = Unknowns(forward).chain(gradient.parameters, mesh.of(estimate.model.view()));
                cells
                    .slice_mut(s![.., .., mesh.columns.clone()])
                    .zip_mut_with(&slopes, |sum, &slope| *sum += of(slope));
                let dz = earth.grid.spacing().0;
                mesh.columns.clone().zip(&gradient.floor).for_each(|(at, slope)| floor[at] += of(slope * dz));
                found.push(more);
            }
        }
        sum.as_slice_mut().map(|values| self.processes.sum(values)).transpose()?;
        Ok((sum, found))
    }
}

impl<'a> JointObjective<'a> {
    /// `predicted` is the accurate prediction in the `first` model, and `strength` multiplies the prior. The processes take
    /// the groups of the workload in turn.
    pub fn new(
        Experiment { forward, processes, data }: Experiment<'a>,
        first: State<'a>,
        predicted: &[Vec<Complex64>],
        comparison: &'a Comparison<'a>,
        Workload { groups, abreast }: Workload,
        strength: Strength,
    ) -> Result<Self> {
        let (spectra, (rank, ranks)) = (&comparison.spectra, processes.place());
        let each = groups.len() / spectra.len();
        let part = |(number, group): (usize, ShotGroup)| {
            let (index, traces) = (number / each, Vec::from_iter(group.subset.cells.iter().map(|cell| cell.1)));
            let defect: Vec<Complex64> = traces.iter().map(|&trace| predicted[index][trace]).collect();
            // The variance of an independent trace is taken to be what the first model leaves of it.
            let fitted = comparison.residuals(index, &traces, &defect).tally.fitted;
            let left = fitted.left.max(LEAST_LEFT * fitted.recorded).max(f64::MIN_POSITIVE.sqrt());
            let share = (INDEPENDENT_FREQUENCIES / spectra.len() as f64).min(1.0);
            let weight = share * comparison.independent(index, &traces, &group.mesh) / left;
            Part { group, index, traces, defect, weight }
        };
        let own = groups.into_iter().enumerate().skip(rank).step_by(ranks).map(part).collect();
        let mut parts = Parts { forward, processes, first, own, abreast };

        // The square of the gradient for residuals of random phase is a sample of the Hessian's diagonal.
        let estimate = Estimate { model: first.model.clone(), floor: first.floor.to_vec() };
        let sample = |part: &Part, coarse: Vec<Complex64>| {
            let Residuals { factors, .. } = comparison.residuals(part.index, &part.traces, &part.defect);
            let mut rng = ChaCha8Rng::seed_from_u64(part.index as u64);
            let mut slopes = vec![Complex64::ZERO; factors.len()];
            for k in forward.acquisition.in_direction(&part.traces, data.direction()) {
                slopes[k] =
                    Complex64::from_polar(2.0 * part.weight.sqrt() * factors[k].norm(), TAU * rng.random::<f64>());
            }
            let defect: Vec<_> = part.defect.iter().zip(coarse).map(|(exact, own)| exact - own).collect();
            (slopes, defect)
        };
        let (diagonal, defects) = parts.differentiate(&estimate, sample, |slope| slope * slope)?;
        parts.own.iter_mut().zip(defects).for_each(|(part, defect)| part.defect = defect);
        let highest = spectra.iter().map(|spectrum| spectrum.frequency).fold(0.0, f64::max);
        let prior = Prior::new(Unknowns(forward), forward.earth.mean_speed / highest, strength);
        let preconditioner = Preconditioner::new(&prior, diagonal, &Unknowns(forward).vector(&estimate));
        Ok(Self { parts, comparison, prior, preconditioner, evaluations: Cell::new(1) })
    }

    /// A point with less detail in its properties, which are the parameters that are no velocities. There is none without such.
    pub fn blurred(&self, point: &Array1<f64>) -> Option<Array1<f64>> {
        self.prior.blurred(point)
    }
}

impl Objective for JointObjective<'_> {
    fn evaluate(&self, point: &Array1<f64>) -> Result<Evaluation> {
        let (unknowns, comparison) = (self.prior.unknowns, self.comparison);
        if point.len() != unknowns.zeros().len() || !point.iter().all(|value| !value.is_nan()) {
            crate::error::bail!(
                "the optimiser asked for a point that is no number, or has not the length of its first"
            );
        }
        let estimate = unknowns.estimate(point);
        let slope = |part: &Part, mut predicted: Vec<Complex64>| {
            predicted.iter_mut().zip(&part.defect).for_each(|(value, defect)| *value += defect);
            let Residuals { factors, values, tally, .. } = comparison.residuals(part.index, &part.traces, &predicted);
            let slopes = factors.iter().zip(values).map(|(factor, value)| 2.0 * part.weight * factor.conj() * value);
            (slopes.collect(), tally)
        };
        let (mut gradient, own) = self.parts.differentiate(&estimate, slope, |slope| slope)?;
        let mut sums = vec![[0.0; 4]; comparison.spectra.len()];
        for (part, tally) in self.parts.own.iter().zip(own) {
            sums[part.index].iter_mut().zip(tally.to_array()).for_each(|(sum, energy)| *sum += part.weight * energy);
        }
        self.parts.processes.sum(sums.as_flattened_mut())?;
        self.evaluations.set(self.evaluations.get() + 1);
        let (point, tallies) =
            (unknowns.vector(&estimate), Vec::from_iter(sums.iter().map(|sum| Tally::from_slice(sum))));
        let ((prior, by_prior), misfit) =
            (self.prior.evaluate(&point), tallies.iter().copied().sum::<Tally>().fitted.left);
        gradient += &by_prior;
        unknowns.restrict(&mut gradient, estimate.model.view());
        Ok(Evaluation { point, value: misfit + prior, misfit, gradient, tallies })
    }

    fn precondition(&self, gradient: &Array1<f64>) -> Array1<f64> {
        self.preconditioner.apply(gradient)
    }

    fn largest_change(&self, step: &Array1<f64>) -> f64 {
        step.iter().take(self.parts.first.model.len()).fold(0.0, |most, x| x.abs().max(most))
    }
}
