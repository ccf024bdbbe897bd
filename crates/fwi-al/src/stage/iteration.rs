//! The loop at one frequency: Algorithm 2 of the paper. With `A` factorised at the background model, and from `eps = 0`:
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

use super::background::Background;
use super::data_term::{DataTerm, Diagonalized};
use super::stopping::StoppingTest;
use super::traces::{ABSURD_RATIO, Traces};
use super::{StageRun, Workspace};
use crate::anderson::Anderson;
use crate::data_space::Fit;
use crate::observer::Phase;
use crate::passes::{self, Multipliers};
use crate::penalty::Statistics;
use crate::{Divergence, Error, Iteration, Observer, Wavelet, Work};

/// A stage that drives more than this fraction of the model to its bounds has diverged.
const MOST_SATURATED: f64 = 0.5;

/// The iterations of one stage. `lambda`, `u` and `eps` are large, and live in the workspace.
pub(super) struct Iterations<'a, 'b, T> {
    pub run: &'b mut StageRun<'a, T>,
    pub traces: &'b Traces<'a>,
    pub statistics: &'b Statistics,
    pub background: Background<T>,
    /// `P A^-1 b` for a wavelet of 1, times the weights of the traces.
    pub prediction: Array2<Complex64>,
    pub data_term: DataTerm<'b>,
    pub wavelets: &'b mut Array1<Complex64>,
    pub space: &'b mut Workspace<T>,
}

impl<T: Real> Iterations<'_, '_, T> {
    /// Returns the last residual. The model changes only if all goes well.
    pub fn run(mut self, model: &mut Array3<f64>, observer: &mut dyn Observer) -> Result<Array2<Complex64>, Error> {
        let most = self.run.stage.iterations;
        let mut stopping = StoppingTest::new(self.run.stage.tolerance);
        self.space.anderson.iter_mut().for_each(Anderson::restart);
        let mut number = 1;
        loop {
            let mut misfit = self.data_residuals(number)?;
            let misfit_norm = self.run.finite(self.traces.relative_norm(&misfit)?, number)?;
            self.choose_mu(&misfit)?;
            self.refit_wavelets(&mut misfit)?;
            let fit = self.backpropagate(&misfit)?;
            let data_residual = self.traces.relative_norm(&fit.residual)?;
            if data_residual > ABSURD_RATIO {
                return Err(self.run.diverged(number, Divergence::Residual(data_residual)));
            }
            self.propagate_extended_source(number)?;
            let next = self.update_model(number)?;
            let is_last = number == most || (stopping.has_settled(&next) && 2 * number > most);
            let next = self.update_multipliers(next, number, is_last)?;

            let spectrum = self.data_term.spectrum();
            let state = Iteration {
                frequency: self.run.stage.frequency,
                number,
                model: next.view(),
                mu: self.data_term.penalty.mean * spectrum.1,
                curve: &std::mem::take(&mut self.data_term.penalty.curve),
                spectrum,
                misfit: misfit_norm,
                data_residual,
                work: self.run.work,
            };
            observer.iteration(&state).continue_value().ok_or(Error::Stopped)?;

            if is_last {
                let saturation = self.run.updater.saturation(model.view(), next.view());
                if saturation > MOST_SATURATED {
                    return Err(self.run.diverged(number, Divergence::Saturated(saturation)));
                }
                *model = next;
                return Ok(fit.residual);
            }
            if self.run.parts.settings.method.refactorizes() {
                self = self.with_background(next)?;
            }
            number += 1;
        }
    }

    /// Whether `eps` has left zero by the iteration with this number.
    fn has_multipliers(&self, number: usize) -> bool {
        number > 1 && self.run.parts.settings.method.has_multipliers()
    }

    /// `dd = d - P A^-1 (b - eps)`.
    fn data_residuals(&mut self, number: usize) -> Result<Array2<Complex64>, Error> {
        let mut misfit = &self.traces.records - &self.prediction * &*self.wavelets;
        if self.has_multipliers(number) {
            let Workspace { wavefields: minus_eps, adjoint: fields, .. } = self.space;
            let stations = &self.background.stations;
            self.run.work.timed(Phase::Passes, || passes::copy(fields, minus_eps));
            let to_receivers = Pruning::NONE.output(&stations.receiver_rows);
            self.background.solve(fields, Direction::Forward, to_receivers, &mut self.run.work)?;
            misfit -= &self.traces.weighted((stations.record(fields) / self.traces.scale).view());
        }
        Ok(misfit)
    }

    fn choose_mu(&mut self, misfit: &Array2<Complex64>) -> Result<(), Error> {
        self.run.work.timed(Phase::Selection, || self.data_term.choose_mu(misfit, self.run.parts.reduction))
    }

    /// Moves into the wavelets what they explain of the misfit, if the settings ask for that. The paper knows its wavelet.
    fn refit_wavelets(&mut self, misfit: &mut Array2<Complex64>) -> Result<(), Error> {
        if self.run.parts.settings.wavelet_follows && !matches!(self.run.stage.wavelet, Wavelet::Known(_)) {
            let probe = self.run.work.timed(Phase::Selection, || self.data_term.probe(&self.prediction))?;
            let change = self.traces.factors(probe, misfit, &self.prediction)?;
            *misfit -= &(&self.prediction * &change);
            *self.wavelets += &change;
        }
        Ok(())
    }

    /// `lambda = W A^-H P^H (H + mu C)^-1 dd`. The passes that read it apply `W`.
    fn backpropagate(&mut self, misfit: &Array2<Complex64>) -> Result<Fit, Error> {
        let fit = self.run.work.timed(Phase::Selection, || self.data_term.solve(misfit))?;
        let stations = &self.background.stations;
        let lambda = &mut self.space.adjoint;
        stations.set_receivers(lambda, (&fit.multipliers * self.traces.scale * &self.traces.weights).view());
        let from_receivers = Pruning::NONE.input(&stations.receiver_rows);
        self.background.solve(lambda, Direction::Adjoint, from_receivers, &mut self.run.work)?;
        Ok(fit)
    }

    /// `u = A^-1 (b - eps + lambda)`.
    fn propagate_extended_source(&mut self, number: usize) -> Result<(), Error> {
        let has_multipliers = self.has_multipliers(number);
        let Workspace { wavefields, adjoint: lambda, .. } = self.space;
        let stations = &self.background.stations;
        let amplitudes = (&*self.wavelets * self.traces.scale).to_vec();
        let pruning = if self.run.parts.settings.method.extends_sources() {
            let extend = || passes::extend_source(wavefields, (lambda, &self.run.weights), has_multipliers);
            self.run.work.timed(Phase::Passes, extend);
            stations.add_sources(wavefields, &amplitudes);
            Pruning::NONE
        } else {
            Pruning::NONE.input(stations.set_sources(wavefields, &amplitudes))
        };
        self.background.solve(wavefields, Direction::Forward, pruning, &mut self.run.work)
    }

    /// `m + dm`, with `dm = -(sum Re L^H L)^-1 sum Re L^H lambda`, after any smoothing and regulariser.
    fn update_model(&mut self, number: usize) -> Result<Array3<f64>, Error> {
        let Workspace { wavefields, adjoint: lambda, products, .. } = self.space;
        let Background { model, scatterer, normal, .. } = &mut self.background;
        let StageRun { parts, updater, weights, work, .. } = self.run;
        work.timed(Phase::Passes, || passes::products(scatterer, wavefields, (lambda, weights), products));
        let next = work.timed(Phase::Update, || {
            normal.assemble(products, parts.reduction)?;
            // The update's many short loops start sooner from inside the pool.
            Ok::<_, Error>(rayon::scope(|_| updater.update(model.view(), normal)))
        })?;
        next.ok_or(self.run.diverged(number, Divergence::NotFinite))
    }

    /// `eps = lambda + L dm`, with any acceleration. It leaves `-eps` where the next iteration expects it.
    ///
    /// Returns the iteration's model, which bold steps extrapolate at the end of a stage.
    fn update_multipliers(&mut self, model: Array3<f64>, number: usize, is_last: bool) -> Result<Array3<f64>, Error> {
        let StageRun { parts, updater, weights, work, .. } = self.run;
        let Workspace { wavefields, adjoint: lambda, anderson, .. } = self.space;
        let Background { model: background, sampled, scatterer, normal, .. } = &self.background;
        let is_bold = parts.settings.is_bold();
        let Some(anderson) = anderson.as_mut().filter(|_| !is_last || is_bold) else { return Ok(model) };
        // With a background that moves, undamped multipliers overshoot.
        let damping = if parts.settings.method.refactorizes() { number as f64 / (number as f64 + 5.0) } else { 1.0 };
        work.timed(Phase::Passes, || {
            let change = &normal.on_cells(updater.change(sampled.view(), model.view()));
            let next = Multipliers { scatterer, wavefields, weights, change };
            let shares = anderson.weigh(&next, lambda, parts.reduction)?;
            if is_last {
                let mut model = anderson.extrapolate(&model, &shares);
                updater.confine(&mut model, background.view());
                return Ok(model);
            }
            anderson.advance((&next, is_bold.then_some(&model)), lambda, (shares, damping));
            std::mem::swap(wavefields, lambda);
            Ok(model)
        })
    }

    /// Goes on with `A` factorised in another model, as the paper's Algorithm 1 does at every iteration.
    fn with_background(self, model: Array3<f64>) -> Result<Self, Error> {
        let Self { run, traces, statistics, background, data_term, wavelets, space, .. } = self;
        let penalty = data_term.into_lasting_penalty();
        drop(background);
        let mut background = run.factorize(model, &mut space.adjoint)?;
        let hessian = std::mem::take(&mut background.hessian);
        let data_term = run.work.timed(Phase::Eigenvalues, || {
            Diagonalized::new(run.parts, run.stage, traces, hessian, statistics)?.into_term(run.parts, traces, penalty)
        })?;
        let prediction = traces.weighted(background.prediction.view());
        Ok(Self { run, traces, statistics, background, prediction, data_term, wavelets, space })
    }
}

impl<T: Real> Background<T> {
    /// Solves for all sources at once, and counts that.
    fn solve(
        &self,
        fields: &mut Fields<T>,
        direction: Direction,
        pruning: Pruning,
        work: &mut Work,
    ) -> Result<(), Error> {
        work.solves += 1;
        Ok(work.timed(Phase::Solves, || self.factors.solve(fields, direction, pruning))?)
    }
}
