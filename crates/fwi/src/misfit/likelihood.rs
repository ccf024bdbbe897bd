//! The misfit at several frequencies at once, as the negative logarithm of a likelihood, and its gradient.

use std::f64::consts::TAU;

use ndarray::{Array1, s};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::comparison::Residuals;
use super::{Comparison, Experiment, Unknowns};
use crate::earth::{Estimate, State};
use crate::error::Result;
use crate::forward::{Gradient, ShotGroup, Workload};
use crate::measures::Tally;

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
    /// The accurate prediction in the first model.
    accurate: Vec<Complex64>,
    /// What its grid's prediction lacks of that.
    defect: Vec<Complex64>,
    /// Multiplies its squared residuals.
    weight: f64,
}

/// The shot groups that this process simulates, and what stays the same for them during a stage.
pub struct Likelihood<'a> {
    experiment: Experiment<'a>,
    /// The stage's first model. A density or a Q that is not inverted is that of this one in all others.
    first: State<'a>,
    own: Vec<Part>,
    /// How many are simulated side by side.
    abreast: usize,
}

impl Part {
    /// The slopes of its misfit for one `draw` of residuals of random phase, which are as large as its weight expects.
    fn random_slopes(&self, comparison: &Comparison, draw: u64) -> Vec<Complex64> {
        let Residuals { factors, .. } = comparison.residuals(self.index, &self.traces, &self.accurate);
        let mut rng = ChaCha8Rng::seed_from_u64(self.index as u64 + (draw << 32));
        let mut slopes = vec![Complex64::ZERO; factors.len()];
        for k in comparison.forward.acquisition.in_direction(&self.traces, comparison.data.direction()) {
            slopes[k] = Complex64::from_polar(2.0 * self.weight.sqrt() * factors[k].norm(), TAU * rng.random::<f64>());
        }
        slopes
    }
}

impl<'a> Likelihood<'a> {
    /// `predicted` is the accurate prediction in the `first` model. The processes take the groups of the workload in turn.
    ///
    /// Also returns a sample of the diagonal of the Gauss-Newton Hessian: the square of the gradient for residuals of random phase.
    pub fn new(
        experiment: Experiment<'a>,
        first: State<'a>,
        predicted: &[Vec<Complex64>],
        comparison: &Comparison,
        Workload { groups, abreast }: Workload,
    ) -> Result<(Self, Array1<f64>)> {
        let (count, (rank, ranks)) = (comparison.spectra.len(), experiment.processes.place());
        let each = groups.len() / count;
        let part = |(number, group): (usize, ShotGroup)| {
            let (index, traces) = (number / each, Vec::from_iter(group.subset.cells.iter().map(|cell| cell.1)));
            let accurate: Vec<Complex64> = traces.iter().map(|&trace| predicted[index][trace]).collect();
            // The variance of an independent trace is taken to be what the first model leaves of it.
            let fitted = comparison.residuals(index, &traces, &accurate).tally.fitted;
            let left = fitted.left.max(LEAST_LEFT * fitted.recorded).max(f64::MIN_POSITIVE.sqrt());
            let share = (INDEPENDENT_FREQUENCIES / count as f64).min(1.0);
            let weight = share * comparison.independent(index, &traces, &group.mesh) / left;
            Part { group, index, traces, accurate, defect: Vec::new(), weight }
        };
        let own = groups.into_iter().enumerate().skip(rank).step_by(ranks).map(part).collect();
        let mut all = Self { experiment, first, own, abreast };
        let sample = |part: &Part, coarse: Vec<Complex64>| {
            let defect: Vec<_> = part.accurate.iter().zip(coarse).map(|(exact, own)| exact - own).collect();
            (part.random_slopes(comparison, 0), defect)
        };
        let (diagonal, defects) = all.differentiate(first, sample, |slope| slope * slope)?;
        all.own.iter_mut().zip(defects).for_each(|(part, defect)| part.defect = defect);
        Ok((all, diagonal))
    }

    /// The misfit's gradient by the unknowns at an estimate, and the weighted tally at each frequency.
    pub fn evaluate(&self, comparison: &Comparison, estimate: &Estimate) -> Result<(Array1<f64>, Vec<Tally>)> {
        let slope = |part: &Part, mut predicted: Vec<Complex64>| {
            predicted.iter_mut().zip(&part.defect).for_each(|(value, defect)| *value += defect);
            let Residuals { factors, values, tally, .. } = comparison.residuals(part.index, &part.traces, &predicted);
            let slopes = factors.iter().zip(values).map(|(factor, value)| 2.0 * part.weight * factor.conj() * value);
            (slopes.collect(), tally)
        };
        let state = self.first.with_model(&estimate.model).with_floor(&estimate.floor);
        let (gradient, own) = self.differentiate(state, slope, |slope| slope)?;
        let mut sums = vec![[0.0; 4]; comparison.spectra.len()];
        for (part, tally) in self.own.iter().zip(own) {
            sums[part.index].iter_mut().zip(tally.to_array()).for_each(|(sum, energy)| *sum += part.weight * energy);
        }
        self.experiment.processes.sum(sums.as_flattened_mut())?;
        Ok((gradient, sums.iter().map(|sum| Tally::from_slice(sum)).collect()))
    }

    /// The gradient in the first model for one `draw` of random residuals. Its covariance is the Gauss-Newton Hessian.
    pub fn random_gradient(&self, comparison: &Comparison, draw: u64) -> Result<Array1<f64>> {
        let slope = |part: &Part, _| (part.random_slopes(comparison, draw), ());
        Ok(self.differentiate(self.first, slope, |slope| slope)?.0)
    }

    /// The sum over all processes of a function `of` each part's gradient by the unknowns, and what else `slope` found in this
    /// process's parts. The parts are added in order, so that no sum depends on the threads.
    fn differentiate<R: Send>(
        &self,
        state: State,
        slope: impl Fn(&Part, Vec<Complex64>) -> (Vec<Complex64>, R) + Sync,
        of: impl Fn(f64) -> f64,
    ) -> Result<(Array1<f64>, Vec<R>)> {
        let Experiment { forward, processes, .. } = self.experiment;
        let (mut sum, mut found) = (Unknowns(forward).zeros(), Vec::new());
        let one = |part: &Part| part.group.gradient(forward, state, |values| slope(part, values));
        for parts in self.own.chunks(self.abreast) {
            let results: Vec<(Gradient, R)> = parts.par_iter().with_max_len(1).map(one).collect::<Result<_>>()?;
            for (Part { group: ShotGroup { mesh, .. }, .. }, (gradient, more)) in parts.iter().zip(results) {
                let (mut cells, mut floor) = Unknowns(forward).split_mut(&mut sum);
                let slopes = Unknowns(forward).chain(gradient.parameters, mesh.of(state.model.view()));
                cells
                    .slice_mut(s![.., .., mesh.columns.clone()])
                    .zip_mut_with(&slopes, |sum, &slope| *sum += of(slope));
                let dz = forward.earth.grid.spacing().0;
                mesh.columns.clone().zip(&gradient.floor).for_each(|(at, slope)| floor[at] += of(slope * dz));
                found.push(more);
            }
        }
        sum.as_slice_mut().map(|values| processes.sum(values)).transpose()?;
        Ok((sum, found))
    }
}
