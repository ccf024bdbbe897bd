//! The loop at one frequency. With `A` factorised at the background model, and from `eps = 0`:
//!
//! ```text
//! dd     = d - P A^-1 (b - eps)
//! lambda = W A^-H P^H (H + mu C)^-1 dd
//! u      = A^-1 (b - eps + lambda)
//! dm     = -(sum Re L^H L)^-1 sum Re L^H lambda, times the relaxation
//! eps    = lambda + L dm
//! ```

use fwi_solve::{Direction, Fields, Pruning, Real};
use ndarray::{Array1, Array2, Array3};
use num_complex::Complex64;
use rayon::prelude::*;

use super::Parts;
use super::background::Background;
use super::stopping::StoppingTest;
use super::{ABSURD_RATIO, StageRun, weighted};
use crate::anderson::Anderson;
use crate::data_space::{DataSpace, Fit, Penalty};
use crate::observer::Phase;
use crate::passes::{self, Multipliers, Products};
use crate::penalty::Statistics;
use crate::reduction::share;
use crate::{Divergence, Error, Iteration, Method, Observer, Stage, Wavelet};

/// A stage that drives more than this fraction of the model to its bounds has diverged.
const MOST_SATURATED: f64 = 0.5;

/// The large arrays, allocated once for all stages of a run.
pub(crate) struct Workspace<T> {
    /// `-eps` between iterations, then `u`.
    pub(super) wavefields: Fields<T>,
    /// `lambda` before it is weighted.
    adjoint: Fields<T>,
    /// If the method has multipliers.
    anderson: Option<Anderson<T>>,
    products: Products,
}

impl<T: Real> Workspace<T> {
    pub fn new(parts: &Parts<T>) -> Self {
        let (physics, settings) = (parts.problem.physics, &parts.settings);
        let (nodes, components) = (physics.grid().nodes(), physics.components());
        let sources = share(parts.reduction, parts.problem.survey.sources.len()).len();
        let fields = || Fields::zeros(nodes.0 * nodes.1 * components, sources);
        let depth = if settings.method == Method::DualAl { settings.anderson_depth } else { 0 };
        let anderson = settings.method.has_multipliers().then(|| Anderson::new(depth, nodes, components, sources));
        Self { wavefields: fields(), adjoint: fields(), anderson, products: Products::default() }
    }

    /// Has the system hand over the memory now, which takes it a while, and not in the middle of a solve.
    pub(super) fn claim(&mut self) {
        const PAGE: usize = 4096;
        let history = self.anderson.iter_mut().flat_map(Anderson::iterates);
        for fields in history.chain([&mut self.adjoint, &mut self.wavefields]) {
            let pages = fields.padded_mut().par_chunks_mut(PAGE / size_of::<[T; 2]>());
            pages.with_min_len(1024).for_each(|page| page[0].re = T::zero());
        }
    }
}

/// What the iterations of a stage begin with.
pub(super) struct Course<'a, T> {
    pub background: Background<T>,
    pub data_space: DataSpace,
    /// Both are `None` if `mu` is chosen at every iteration, as in the paper.
    pub statistics: Option<&'a Statistics>,
    pub penalty: Option<Penalty>,
    pub wavelets: &'a mut Array1<Complex64>,
}

impl<T: Real> StageRun<'_, T> {
    /// Runs the iterations and returns the last residual. The model changes only if all goes well.
    pub(super) fn iterate(
        &mut self,
        Course { mut background, mut data_space, statistics, mut penalty, wavelets }: Course<T>,
        model: &mut Array3<f64>,
        space: &mut Workspace<T>,
        observer: &mut dyn Observer,
    ) -> Result<Array2<Complex64>, Error> {
        let (settings, &Stage { frequency, iterations, .. }) = (&self.parts.settings, self.stage);
        space.anderson.iter_mut().for_each(Anderson::restart);
        let (mut number, mut stopping) = (0, StoppingTest::new(self.stage.tolerance));
        let mut fixed = None;
        // The fit of the background's prediction, which shows where a change of the wavelet is hardest to mimic.
        let mut hardest: Option<Fit> = None;
        loop {
            number += 1;
            let diverged = |cause| Error::Diverged { frequency, iteration: number, cause };
            let has_eps = number > 1 && settings.method.has_multipliers();
            let mut misfit = &self.records - &background.prediction * &*wavelets;
            if has_eps {
                misfit -= &self.record_multipliers(&background, space)?;
            }
            let misfit_norm = self.finite_norm(&misfit, number)?;
            let mut projected = None;
            let mu = match penalty.take().filter(|_| statistics.is_some() || self.has_one_penalty()) {
                Some(chosen) => penalty.insert(chosen),
                None => {
                    let (selection, reduction) = (self.selection(1.0), self.parts.reduction);
                    let choose = || projected.insert(data_space.project(&misfit)?).choose(&selection, reduction);
                    hardest = None;
                    penalty.insert(self.work.timed(Phase::Selection, choose)?)
                }
            };
            if fixed.is_none() && self.has_one_penalty() {
                fixed = Some(self.fix_penalty(&mut background, mu.mean * data_space.range.1, statistics)?);
                projected = None;
            }
            let fit_of = |data: &Array2<Complex64>| match &fixed {
                Some(fixed) => Ok(fixed.fit(data)),
                None => data_space.project(data).map(|projected| projected.fit(mu)),
            };
            if settings.wavelet_follows && !matches!(self.stage.wavelet, Wavelet::Known(_)) {
                let known = hardest
                    .take()
                    .map_or_else(|| self.work.timed(Phase::Selection, || fit_of(&background.prediction)), Ok);
                let change = self.factors(&hardest.insert(known?).multipliers, [&misfit, &background.prediction])?;
                (misfit, projected) = (misfit - &background.prediction * &change, None);
                *wavelets += &change;
            }
            let fit = self
                .work
                .timed(Phase::Selection, || projected.map_or_else(|| fit_of(&misfit), |own| Ok(own.fit(mu))))?;
            let data_residual = self.relative_norm(&fit.residual)?;
            if data_residual > ABSURD_RATIO {
                return Err(diverged(Divergence::Residual(data_residual)));
            }

            self.propagate(&background, &fit, wavelets, has_eps, space)?;
            let next = self.update(&mut background, space)?.ok_or(diverged(Divergence::NotFinite))?;
            let is_last = number == iterations || (stopping.has_settled(&next) && 2 * number > iterations);
            let next = self.advance_multipliers(&background, next, (number, is_last), space)?;
            let state = Iteration {
                frequency,
                number,
                model: next.view(),
                mu: mu.mean * data_space.range.1,
                curve: &std::mem::take(&mut mu.curve),
                spectrum: data_space.range,
                misfit: misfit_norm,
                data_residual,
                work: self.work,
            };
            observer.iteration(&state).continue_value().ok_or(Error::Stopped)?;

            if is_last {
                let saturation = self.updater.saturation(model.view(), next.view());
                if saturation > MOST_SATURATED {
                    return Err(diverged(Divergence::Saturated(saturation)));
                }
                *model = next;
                return Ok(fit.residual);
            }
            if settings.method.refactorizes() {
                drop((background, data_space, fixed.take(), hardest.take()));
                background = self.factorize(next, &mut space.adjoint)?;
                data_space = self.diagonalize(&background, statistics)?;
            }
        }
    }

    fn solve(
        &mut self,
        background: &Background<T>,
        fields: &mut Fields<T>,
        direction: Direction,
        pruning: Pruning,
    ) -> Result<(), Error> {
        self.work.solves += 1;
        Ok(self.work.timed(Phase::Solves, || background.factors.solve(fields, direction, pruning))?)
    }

    /// `-P A^-1 eps`.
    fn record_multipliers(
        &mut self,
        background: &Background<T>,
        space: &mut Workspace<T>,
    ) -> Result<Array2<Complex64>, Error> {
        let fields = &mut space.adjoint;
        self.work.timed(Phase::Passes, || passes::copy(fields, &space.wavefields));
        self.solve(background, fields, Direction::Forward, Pruning::NONE.output(&background.stations.receiver_rows))?;
        Ok(weighted(background.stations.record(fields) / self.scale, &self.trace_weights))
    }

    /// Computes `lambda` and `u`.
    fn propagate(
        &mut self,
        background: &Background<T>,
        fit: &Fit,
        wavelets: &Array1<Complex64>,
        has_eps: bool,
        space: &mut Workspace<T>,
    ) -> Result<(), Error> {
        let stations = &background.stations;
        stations.set_receivers(&mut space.adjoint, (&fit.multipliers * self.scale * &self.trace_weights).view());
        self.solve(background, &mut space.adjoint, Direction::Adjoint, Pruning::NONE.input(&stations.receiver_rows))?;

        let amplitudes = (wavelets * self.scale).to_vec();
        let pruning = if self.parts.settings.method.extends_sources() {
            self.work.timed(Phase::Passes, || {
                passes::extend_source(&mut space.wavefields, (&space.adjoint, &self.weights), has_eps)
            });
            stations.add_sources(&mut space.wavefields, &amplitudes);
            Pruning::NONE
        } else {
            Pruning::NONE.input(stations.set_sources(&mut space.wavefields, &amplitudes))
        };
        self.solve(background, &mut space.wavefields, Direction::Forward, pruning)
    }

    fn update(
        &mut self,
        background: &mut Background<T>,
        space: &mut Workspace<T>,
    ) -> Result<Option<Array3<f64>>, Error> {
        let Workspace { wavefields, adjoint, products, .. } = space;
        self.work.timed(Phase::Passes, || {
            passes::products(&background.scatterer, wavefields, (adjoint, &self.weights), products)
        });
        self.work.timed(Phase::Update, || {
            background.normal.assemble(products, self.parts.reduction)?;
            // Its many short loops start sooner from inside the pool.
            let updater = &self.updater;
            Ok(rayon::scope(|_| updater.update(background.model.view(), &background.normal)))
        })
    }

    /// Moves `eps` on, and leaves `-eps` where the next iteration expects it. Returns the iteration's model.
    fn advance_multipliers(
        &mut self,
        background: &Background<T>,
        model: Array3<f64>,
        (number, is_last): (usize, bool),
        space: &mut Workspace<T>,
    ) -> Result<Array3<f64>, Error> {
        let settings = &self.parts.settings;
        let anderson = space.anderson.as_mut().filter(|_| !is_last || settings.is_bold());
        let Some(anderson) = anderson else { return Ok(model) };
        // With a background that moves, undamped multipliers overshoot.
        let damping = if settings.method.refactorizes() { number as f64 / (number as f64 + 5.0) } else { 1.0 };
        self.work.timed(Phase::Passes, || {
            let change = &background.normal.on_cells(self.updater.change(background.sampled.view(), model.view()));
            let next = Multipliers {
                scatterer: &background.scatterer,
                wavefields: &space.wavefields,
                weights: &self.weights,
                change,
            };
            let shares = anderson.weigh(&next, &space.adjoint, self.parts.reduction)?;
            if is_last {
                let mut model = anderson.extrapolate(&model, &shares);
                self.updater.confine(&mut model, background.model.view());
                return Ok(model);
            }
            anderson.advance((&next, settings.is_bold().then_some(&model)), &mut space.adjoint, (shares, damping));
            std::mem::swap(&mut space.wavefields, &mut space.adjoint);
            Ok(model)
        })
    }
}
