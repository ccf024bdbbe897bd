//! The misfit at several frequencies at once, as the negative logarithm of a likelihood, and its gradient.

use std::f64::consts::TAU;

use ndarray::{Array1, s};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::comparison::Residuals;
use super::{Comparison, Experiment, Unknowns};
use crate::earth::{Estimate, State};
use crate::error::Result;
use crate::forward::{ShotGroup, Workload, own_share, side_by_side};
use crate::measures::{Tally, Values};

/// No grid is so accurate that less than this share of the records could be left, so the prior never vanishes.
const LEAST_LEFT: f64 = 1e-4;
/// Errors of modelling are alike at close frequencies, so a stage counts as at most so many.
const INDEPENDENT_FREQUENCIES: f64 = 5.0;
/// Parts differ in size, so each thread takes up to so many before their gradients are summed.
const HELD: usize = 4;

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

/// The misfit's gradient by the unknowns, and the weighted tally at each frequency.
pub struct Misfit {
    pub gradient: Array1<f64>,
    pub tallies: Vec<Tally>,
}

/// What becomes of each part's gradient before they are summed.
#[derive(Clone, Copy)]
enum Summed {
    AsItIs,
    Squared,
}

impl Part {
    /// The slopes of its misfit at a prediction, and the tally of that.
    fn slopes(&self, comparison: &Comparison, predicted: &[Complex64]) -> (Values, Tally) {
        let Residuals { factors, values, tally, .. } = comparison.residuals(self.index, &self.traces, predicted);
        (factors.iter().zip(values).map(|(factor, value)| 2.0 * self.weight * factor.conj() * value).collect(), tally)
    }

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
    /// `predicted` is the accurate prediction in the `first` model. The processes share the groups of the workload.
    ///
    /// Also returns the misfit in that model, and a sample of the diagonal of the Gauss-Newton Hessian: the square of the
    /// gradient for residuals of random phase.
    pub fn new(
        experiment: Experiment<'a>,
        first: State<'a>,
        predicted: &[Vec<Complex64>],
        comparison: &Comparison,
        Workload { groups, abreast }: Workload,
    ) -> Result<(Self, Misfit, Array1<f64>)> {
        let count = comparison.spectra.len();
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
        let own = own_share(groups.into_iter().enumerate().collect(), |own| own.1.cost(), experiment.processes.place());
        let mut all = Self { experiment, first, own: own.into_iter().map(part).collect(), abreast };
        let both = |part: &Part, coarse: Values| {
            let defect: Values = part.accurate.iter().zip(coarse).map(|(exact, own)| exact - own).collect();
            let (slopes, tally) = part.slopes(comparison, &part.accurate);
            ([slopes, part.random_slopes(comparison, 0)], (defect, tally))
        };
        let ([gradient, diagonal], found) = all.differentiate(first, both, [Summed::AsItIs, Summed::Squared])?;
        let (defects, tallies): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        all.own.iter_mut().zip(defects).for_each(|(part, defect)| part.defect = defect);
        let tallies = all.by_frequency(tallies, count)?;
        Ok((all, Misfit { gradient, tallies }, diagonal))
    }

    pub fn evaluate(&self, comparison: &Comparison, estimate: &Estimate) -> Result<Misfit> {
        let slopes = |part: &Part, mut predicted: Values| {
            predicted.iter_mut().zip(&part.defect).for_each(|(value, defect)| *value += defect);
            let (slopes, tally) = part.slopes(comparison, &predicted);
            ([slopes], tally)
        };
        let state = self.first.with_model(&estimate.model).with_floor(&estimate.floor);
        let ([gradient], tallies) = self.differentiate(state, slopes, [Summed::AsItIs])?;
        Ok(Misfit { gradient, tallies: self.by_frequency(tallies, comparison.spectra.len())? })
    }

    /// The weighted sums over all processes at each of so many frequencies, from the tallies of this process's parts.
    fn by_frequency(&self, tallies: Vec<Tally>, frequencies: usize) -> Result<Vec<Tally>> {
        let mut sums = vec![[0.0; 4]; frequencies];
        for (part, tally) in self.own.iter().zip(tallies) {
            sums[part.index].iter_mut().zip(tally.to_array()).for_each(|(sum, energy)| *sum += part.weight * energy);
        }
        self.experiment.processes.sum(sums.as_flattened_mut())?;
        Ok(sums.iter().map(|sum| Tally::from_slice(sum)).collect())
    }

    /// The gradient in the first model for one `draw` of random residuals. Its covariance is the Gauss-Newton Hessian.
    pub fn random_gradient(&self, comparison: &Comparison, draw: u64) -> Result<Array1<f64>> {
        let slopes = |part: &Part, _| ([part.random_slopes(comparison, draw)], ());
        self.differentiate(self.first, slopes, [Summed::AsItIs]).map(|([gradient], _)| gradient)
    }

    /// The gradients by the unknowns for some `slopes`, summed over the parts of all processes, and what else `slopes` found in
    /// this process's parts. The parts are added in order, so that no sum depends on the threads.
    fn differentiate<const N: usize, R: Send>(
        &self,
        state: State,
        slopes: impl Fn(&Part, Values) -> ([Values; N], R) + Sync,
        summed: [Summed; N],
    ) -> Result<([Array1<f64>; N], Vec<R>)> {
        let Experiment { forward, processes, .. } = self.experiment;
        let (unknowns, dz) = (Unknowns(forward), forward.earth.grid.spacing().0);
        let (mut sums, mut found) = (summed.map(|_| unknowns.zeros()), Vec::new());
        let one = |part @ Part { group, .. }: &Part| -> Result<_> {
            let (mut gradients, more) = group.gradients(forward, state, |values| slopes(part, values))?;
            for (gradient, summed) in gradients.iter_mut().zip(summed) {
                unknowns.chain(&mut gradient.parameters, group.mesh.of(state.model.view()));
                gradient.floor.iter_mut().for_each(|slope| *slope *= dz);
                if matches!(summed, Summed::Squared) {
                    gradient.parameters.iter_mut().chain(&mut gradient.floor).for_each(|slope| *slope *= *slope);
                }
            }
            Ok((gradients, more))
        };
        for parts in self.own.chunks(HELD * self.abreast) {
            for (part, result) in parts.iter().zip(side_by_side(parts, |part| part.group.cost(), self.abreast, one)) {
                let ((gradients, more), columns) = (result?, &part.group.mesh.columns);
                for (sum, gradient) in sums.iter_mut().zip(gradients) {
                    let (mut cells, mut floor) = unknowns.split_mut(sum);
                    cells.slice_mut(s![.., .., columns.clone()]).scaled_add(1.0, &gradient.parameters);
                    columns.clone().zip(gradient.floor).for_each(|(column, slope)| floor[column] += slope);
                }
                found.push(more);
            }
        }
        sums.iter_mut().filter_map(Array1::as_slice_mut).try_for_each(|values| processes.sum(values))?;
        Ok((sums, found))
    }
}
