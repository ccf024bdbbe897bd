//! One stage: its records, the choice of `mu`, and its report.

mod background;
mod data_term;
mod iteration;
mod stopping;
mod traces;
mod workspace;

use fwi_solve::{Eigensolver, Real, Solver};
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, s};
use num_complex::Complex64;

use self::data_term::Diagonalized;
use self::iteration::Iterations;
use self::traces::Traces;
pub(crate) use self::workspace::Workspace;
use crate::data_space::{Penalty, Selection};
use crate::observer::Phase;
use crate::penalty::Statistics;
use crate::reduction::total;
use crate::settings::GUARDS;
use crate::update::Updater;
use crate::{Divergence, Error, Observer, Problem, Reduction, Regularizer, Settings, Stage, StageReport};
use crate::{Weighing, Work, weight};

/// A stage is left out if noise is more than this share of the records' energy, and the selector finds nothing else.
const MOST_NOISE: f64 = 0.5;

/// Gives the traces their gains and weights, from the first prediction of a stage.
pub(crate) type Compare<'a> = dyn Fn(ArrayView2<Complex64>) -> Weighing + 'a;

/// What all stages of an inversion share.
pub(crate) struct Parts<'a, T> {
    pub problem: Problem<'a>,
    pub settings: Settings,
    pub solver: &'a dyn Solver<T>,
    pub eigensolver: &'a dyn Eigensolver,
    pub regularizer: Option<&'a dyn Regularizer>,
    pub comparison: Option<&'a Compare<'a>>,
    pub reduction: &'a dyn Reduction,
}

/// One stage in progress. Data have the shape (receivers, this process's sources).
pub(crate) struct StageRun<'a, T> {
    parts: &'a Parts<'a, T>,
    stage: &'a Stage,
    /// What the first background's prediction lacks of [`Stage::exact`].
    defect: Option<Array2<Complex64>>,
    updater: Updater<'a>,
    /// `W` at each node.
    weights: Vec<f64>,
    work: Work,
}

impl<'a, T: Real> StageRun<'a, T> {
    pub fn new(parts: &'a Parts<'a, T>, stage: &'a Stage, model: ArrayView3<f64>) -> Self {
        let updater = Updater::new(&parts.problem, &parts.settings, parts.regularizer, model, stage.frequency);
        let weights = weight::weights(&parts.problem, &parts.settings, updater.wavelengths[0]);
        Self { parts, stage, defect: None, updater, weights, work: Work::default() }
    }

    pub fn invert(
        mut self,
        model: &mut Array3<f64>,
        space: &mut Workspace<T>,
        observer: &mut dyn Observer,
    ) -> Result<Work, Error> {
        let Self { parts, stage, .. } = self;
        let mut background = self.factorize(model.clone(), &mut space.wavefields)?;
        let mut traces = self.work.timed(Phase::Selection, || Traces::new(parts, stage, &background.prediction))?;
        let prediction = traces.weighted(background.prediction.view());
        let mut wavelets = traces.wavelets(&prediction)?;
        let predicted = &prediction * &wavelets;
        let first_misfit = traces.believed_misfit(&predicted);
        let misfit = self.finite(traces.relative_norm(&first_misfit)?, 1)?;

        let receivers = &parts.problem.survey.receivers;
        let estimate = || Statistics::new(&first_misfit, traces.weights.view(), receivers, parts.reduction);
        let statistics = self.work.timed(Phase::Selection, estimate)?;
        let noise = statistics.noise_energy().sqrt() / traces.norm;
        let hessian = std::mem::take(&mut background.hessian);
        // One spread keeps only one thread busy, so another prepares the memory meanwhile.
        let diagonalized = rayon::in_place_scope(|scope| {
            scope.spawn(|_| space.claim());
            self.work.timed(Phase::Eigenvalues, || Diagonalized::new(parts, stage, &traces, hessian, &statistics))
        })?;
        let chosen = self.choose_for_stage(&traces, &diagonalized, &statistics, &first_misfit, &wavelets)?;
        let is_left_out = noise * noise > MOST_NOISE && chosen.as_ref().is_some_and(|mu| mu.mean > 0.5 * GUARDS.1);
        let chosen = chosen.map(|mu| mu.at_least(stage.least_mu));
        let (lowest_mu, highest_mu) = chosen.as_ref().map_or(diagonalized.selection.range, |mu| mu.range);
        let largest = diagonalized.space.range.1;

        let residual = if is_left_out {
            first_misfit
        } else {
            traces.discount(&predicted);
            let data_term = self.work.timed(Phase::Eigenvalues, || diagonalized.into_term(parts, &traces, chosen))?;
            let iterations = Iterations {
                run: &mut self,
                traces: &traces,
                statistics: &statistics,
                background,
                prediction,
                data_term,
                wavelets: &mut wavelets,
                space,
            };
            iterations.run(model, observer)?
        };

        let [re, im] = total(parts.reduction, [wavelets.sum().re, wavelets.sum().im])?;
        let report = StageReport {
            frequency: stage.frequency,
            model: model.view(),
            wavelet: Complex64::new(re, im) / parts.problem.survey.sources.len() as f64,
            predicted: traces.as_recorded(&predicted),
            residual: traces.as_recorded(&residual),
            sources: traces.sources,
            work: self.work,
            misfit,
            noise,
            mu_range: (lowest_mu * largest, highest_mu * largest),
            is_left_out,
        };
        observer.stage(&report).continue_value().ok_or(Error::Stopped)?;
        Ok(self.work)
    }

    /// The `mu` of the whole stage, unless the settings give a range or the selector is a constant.
    fn choose_for_stage(
        &mut self,
        traces: &Traces,
        diagonalized: &Diagonalized,
        statistics: &Statistics,
        first_misfit: &Array2<Complex64>,
        wavelets: &Array1<Complex64>,
    ) -> Result<Option<Penalty>, Error> {
        let Parts { settings, reduction, .. } = self.parts;
        if settings.mu_range.is_some() || self.stage.selector.constant().is_some() {
            return Ok(None);
        }
        let misfit = self.stage.baseline.as_ref().map_or(first_misfit.clone(), |baseline| {
            traces.believed_misfit(&(traces.weighted(baseline.slice(s![traces.sources.clone(), ..]).t()) * wavelets))
        });
        let misfit = statistics.for_selection(misfit, traces.sources.clone(), wavelets);
        let selection =
            Selection { fold: (self.stage.caution * settings.relaxation()).recip(), ..diagonalized.selection };
        let choose = || statistics.choose(&diagonalized.space.project(&misfit)?, selection, *reduction);
        self.work.timed(Phase::Selection, choose).map(Some)
    }

    fn diverged(&self, iteration: usize, cause: Divergence) -> Error {
        Error::Diverged { frequency: self.stage.frequency, iteration, cause }
    }

    /// A norm that an iteration has found, unless it shows that the stage has diverged.
    fn finite(&self, norm: f64, iteration: usize) -> Result<f64, Error> {
        if norm.is_finite() { Ok(norm) } else { Err(self.diverged(iteration, Divergence::NotFinite)) }
    }
}
