//! One stage: its records, the choice of `mu`, and its report.

mod background;
mod distances;
mod iteration;
mod stopping;

use std::ops::Range;

use fwi_solve::{Eigensolver, Real, Solver};
use ndarray::{Array1, Array2, Array3, ArrayView3, Zip, s};
use num_complex::Complex64;

use self::distances::Distances;
use self::iteration::Course;
pub(crate) use self::iteration::Workspace;
use crate::data_space::{DataSpace, Penalty, Selection};
use crate::observer::Phase;
use crate::penalty::{GUARDS, Statistics};
use crate::reduction::{share, total};
use crate::update::Updater;
use crate::{Divergence, Error, Observer, Problem, Reduction, Regularizer, Settings, Stage, StageReport, Work, weight};

/// A known wavelet may be wrong in amplitude by this factor, and a residual this many times the records, but no more.
const ABSURD_RATIO: f64 = 100.0;
/// A stage is left out if noise is more than this share of the records' energy, and the selector finds nothing else.
const MOST_NOISE: f64 = 0.5;

/// What all stages of an inversion share.
pub(crate) struct Parts<'a, T> {
    pub problem: Problem<'a>,
    pub settings: Settings,
    pub solver: &'a dyn Solver<T>,
    pub eigensolver: &'a dyn Eigensolver,
    pub regularizer: Option<&'a dyn Regularizer>,
    pub reduction: &'a dyn Reduction,
}

/// One stage in progress. Data have the shape (receivers, this process's sources).
pub(crate) struct StageRun<'a, T> {
    parts: &'a Parts<'a, T>,
    stage: &'a Stage,
    sources: Range<usize>,
    /// Of each trace, and zero where it is dead. The records and all other data have been multiplied by them.
    trace_weights: Array2<f64>,
    records: Array2<Complex64>,
    distances: Distances,
    /// The share of each trace's misfit that is believed.
    trust: Array2<f64>,
    /// What the first background's prediction lacks of [`Stage::exact`].
    defect: Option<Array2<Complex64>>,
    /// The norm of all records.
    norm: f64,
    /// Wavefields are held in units that make the records about 1, whatever the records' own are.
    scale: f64,
    updater: Updater<'a>,
    weights: Vec<f64>,
    work: Work,
}

fn energy(data: &Array2<Complex64>) -> f64 {
    data.iter().map(Complex64::norm_sqr).sum()
}

fn weighted(mut data: Array2<Complex64>, weights: &Array2<f64>) -> Array2<Complex64> {
    data.zip_mut_with(weights, |value, &weight| *value = if weight > 0.0 { *value * weight } else { Complex64::ZERO });
    data
}

impl<'a, T: Real> StageRun<'a, T> {
    pub fn new(parts: &'a Parts<'a, T>, stage: &'a Stage, model: ArrayView3<f64>) -> Result<Self, Error> {
        let Parts { problem, settings, regularizer, reduction, .. } = parts;
        let sources = share(*reduction, problem.survey.sources.len());
        let live = problem.live.slice(s![sources.clone(), ..]).reversed_axes();
        let mut trace_weights = live.mapv(f64::from);
        if let Some(weights) = &problem.trace_weights {
            trace_weights *= &weights.slice(s![sources.clone(), ..]).t();
        }
        let distances = Distances::new(problem.survey, sources.clone());
        let mut records = weighted(stage.records.slice(s![sources.clone(), ..]).t().to_owned(), &trace_weights);
        if settings.balance > 0.0 {
            let balance = distances.trend(&records, *reduction)?.mapv(|size| size.powf(-settings.balance));
            trace_weights *= &balance;
            records = weighted(records, &balance);
        }
        let [energy, count] = total(*reduction, [energy(&records), live.iter().filter(|&&live| live).count() as f64])?;
        if !energy.is_normal() {
            return Err(Error::Records { frequency: stage.frequency });
        }
        let trust = distances.trust(problem.physics);
        let updater = Updater::new(problem, settings, *regularizer, model, stage.frequency);
        let weights = weight::weights(problem, settings, updater.wavelengths[0]);
        let (norm, scale) = (energy.sqrt(), (count / energy).sqrt());
        Ok(Self {
            parts,
            stage,
            sources,
            trace_weights,
            records,
            distances,
            trust,
            defect: None,
            norm,
            scale,
            updater,
            weights,
            work: Work::default(),
        })
    }

    pub fn invert(
        mut self,
        model: &mut Array3<f64>,
        space: &mut Workspace<T>,
        observer: &mut dyn Observer,
    ) -> Result<Work, Error> {
        let background = self.factorize(model.clone(), &mut space.wavefields)?;
        self.temper(&background.prediction);
        let mut wavelets = self.wavelets(&background)?;
        let predicted = &background.prediction * &wavelets;
        let first_misfit = (&self.records - &predicted) * &self.trust;
        let misfit = self.finite_norm(&first_misfit, 1)?;
        let Parts { problem, settings, reduction, .. } = self.parts;
        let estimate =
            || Statistics::new(&first_misfit, self.trace_weights.view(), &problem.survey.receivers, *reduction);
        let statistics = self.work.timed(Phase::Selection, estimate)?;
        let noise = statistics.noise_energy().sqrt() / self.norm;
        let data = [&self.records, &first_misfit];
        let unexplained = self.distances.unexplained(data, &self.trace_weights, statistics.variance(), *reduction)?;

        let is_automatic = settings.mu_range.is_none() && self.stage.selector.constant().is_none();
        let statistics = is_automatic.then_some(&statistics);
        // One spread keeps only one thread busy.
        let data_space = rayon::in_place_scope(|scope| {
            scope.spawn(|_| space.claim());
            self.diagonalize(&background, statistics)
        })?;
        let choose = |statistics| self.choose_for_stage(&data_space, statistics, &first_misfit, &wavelets);
        let penalty = statistics.map(choose).transpose()?;
        let (range, largest) = (penalty.as_ref().map_or(self.selection(1.0).range, |mu| mu.range), data_space.range.1);
        let is_left_out = noise * noise > MOST_NOISE && penalty.as_ref().is_some_and(|mu| mu.mean > 0.5 * GUARDS.1);
        Zip::from(&mut self.records).and(&predicted).and(&self.trust).for_each(|record, predicted, trust| {
            *record += (predicted - *record) * (1.0 - trust);
        });
        let residual = if is_left_out {
            first_misfit
        } else {
            let course = Course { background, data_space, statistics, penalty, wavelets: &mut wavelets };
            self.iterate(course, model, space, observer)?
        };

        let [re, im] = total(*reduction, [wavelets.sum().re, wavelets.sum().im])?;
        let inverse = self.trace_weights.mapv(|weight| if weight > 0.0 { weight.recip() } else { 0.0 });
        let [predicted, residual] = [predicted, residual].map(|data| weighted(data, &inverse).reversed_axes());
        let report = StageReport {
            frequency: self.stage.frequency,
            model: model.view(),
            sources: self.sources,
            wavelet: Complex64::new(re, im) / problem.survey.sources.len() as f64,
            predicted,
            residual,
            work: self.work,
            misfit,
            noise,
            unexplained,
            mu_range: (range.0 * largest, range.1 * largest),
            is_left_out,
        };
        observer.stage(&report).continue_value().ok_or(Error::Stopped)?;
        Ok(self.work)
    }

    /// Moves the sizes of each source's records towards those of a prediction. Their phases and their mean level stay.
    fn temper(&mut self, prediction: &Array2<Complex64>) {
        let share = self.parts.settings.tempering;
        for (mut records, predicted) in
            self.records.columns_mut().into_iter().zip(prediction.columns()).filter(|_| share > 0.0)
        {
            let gaps: Vec<f64> =
                records.iter().zip(predicted).map(|(record, own)| (own.norm() / record.norm()).ln()).collect();
            let live = || gaps.iter().filter(|gap| gap.is_finite());
            let mean = live().sum::<f64>() / live().count() as f64;
            for (record, gap) in records.iter_mut().zip(&gaps).filter(|(_, gap)| gap.is_finite()) {
                *record *= (share * (gap - mean)).exp();
            }
        }
    }

    fn selection(&self, fold: f64) -> Selection<'a> {
        let settings = &self.parts.settings;
        let range = settings.mu_range.unwrap_or(GUARDS);
        Selection { selector: &*self.stage.selector, pooling: settings.pooling, range, fold }
    }

    fn choose_for_stage(
        &mut self,
        data_space: &DataSpace,
        statistics: &Statistics,
        first_misfit: &Array2<Complex64>,
        wavelets: &Array1<Complex64>,
    ) -> Result<Penalty, Error> {
        let misfit = self.stage.baseline.as_ref().map_or(first_misfit.clone(), |baseline| {
            let own = baseline.slice(s![self.sources.clone(), ..]).t().to_owned();
            (&self.records - weighted(own, &self.trace_weights) * wavelets) * &self.trust
        });
        let settings = &self.parts.settings;
        let misfit = statistics.for_selection(misfit, self.sources.clone(), wavelets);
        let (selection, reduction) =
            (self.selection((self.stage.caution * settings.relaxation()).recip()), self.parts.reduction);
        self.work.timed(Phase::Selection, || statistics.choose(&data_space.project(&misfit)?, selection, reduction))
    }

    fn finite_norm(&self, misfit: &Array2<Complex64>, iteration: usize) -> Result<f64, Error> {
        let diverged = Error::Diverged { frequency: self.stage.frequency, iteration, cause: Divergence::NotFinite };
        Some(self.relative_norm(misfit)?).filter(|norm| norm.is_finite()).ok_or(diverged)
    }

    fn relative_norm(&self, data: &Array2<Complex64>) -> Result<f64, Error> {
        Ok(total(self.parts.reduction, [energy(data)])?[0].sqrt() / self.norm)
    }
}
