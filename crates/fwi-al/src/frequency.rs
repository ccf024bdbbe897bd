//! The loop at one frequency. With `A` factorised at the background model, and from `eps = 0`:
//!
//! ```text
//! dd     = d - P A^-1 (b - eps)
//! lambda = W A^-H P^H (H + mu C)^-1 dd
//! u      = A^-1 (b - eps + lambda)
//! dm     = -(sum Re L^H L)^-1 sum Re L^H lambda
//! eps    = lambda + L dm
//! ```

use std::ops::Range;

use fwi_solve::{Direction, Factorization, Fields, Pruning, Real};
use ndarray::{Array1, Array2, Array3, ArrayView3, Axis, Zip, s};
use num_complex::Complex64;

use crate::anderson::Anderson;
use crate::data_space::{DataSpace, Fit, Penalty, Selection};
use crate::normal::Normal;
use crate::observer::Phase;
use crate::passes::{self, Multipliers, Products, Scatterer};
use crate::penalty::{GUARDS, Statistics};
use crate::reduction::{share, share_sources, total};
use crate::sampling::Stations;
use crate::update::Updater;
use crate::{Divergence, Error, Inversion, Iteration, Method, Observer, Stage, StageReport, Wavelet, Work, weight};

/// A known wavelet may be wrong in amplitude by this factor, and a residual this many times the records, but no more.
const ABSURD_RATIO: f64 = 100.0;
/// A stage that drives more than this fraction of the model to its bounds has diverged.
const MOST_SATURATED: f64 = 0.5;
/// A stage is left out if noise is more than this share of the records' energy, and the selector finds nothing else.
const MOST_NOISE: f64 = 0.75;

/// The large arrays, allocated once for a whole run.
pub(crate) struct Workspace<T> {
    /// `-eps` between iterations, then `u`.
    wavefields: Fields<T>,
    /// `lambda` before it is weighted.
    adjoint: Fields<T>,
    /// `eps`, and its history.
    multipliers: Option<(Fields<T>, Anderson<T>)>,
    products: Products,
}

impl<T: Real> Workspace<T> {
    pub fn new(inversion: &Inversion<T>) -> Self {
        let (physics, settings) = (inversion.problem.physics, &inversion.settings);
        let (nodes, components) = (physics.grid().nodes(), physics.components());
        let sources = share_sources(inversion.reduction, inversion.problem.survey.sources.len()).len();
        let fields = || Fields::zeros(nodes.0 * nodes.1 * components, sources);
        let depth = if settings.method == Method::DualAl { settings.anderson_depth } else { 0 };
        let multipliers =
            settings.method.has_multipliers().then(|| (fields(), Anderson::new(depth, nodes, components, sources)));
        Self { wavefields: fields(), adjoint: fields(), multipliers, products: Products::default() }
    }
}

/// All that follows from the model at which the matrix is factorised.
struct Background<T> {
    model: Array3<f64>,
    factors: Box<dyn Factorization<T>>,
    stations: Stations,
    scatterer: Scatterer<T>,
    normal: Normal,
    hessian: Array2<Complex64>,
    /// `P A^-1 b` for a wavelet of 1.
    prediction: Array2<Complex64>,
}

/// What the iterations of a stage begin with.
struct Course<'a, T> {
    background: Background<T>,
    data_space: DataSpace,
    /// Both are `None` if `mu` is chosen at every iteration, as in the paper.
    statistics: Option<&'a Statistics>,
    penalty: Option<Penalty>,
    wavelets: &'a Array1<Complex64>,
}

/// One stage in progress. Data have the shape (receivers, this process's sources).
pub(crate) struct Frequency<'a, T> {
    inversion: &'a Inversion<'a, T>,
    stage: &'a Stage,
    sources: Range<usize>,
    /// Of each trace, and zero where it is dead. The records and all other data have been multiplied by them.
    trace_weights: Array2<f64>,
    records: Array2<Complex64>,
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

impl<'a, T: Real> Frequency<'a, T> {
    pub fn new(inversion: &'a Inversion<'a, T>, stage: &'a Stage, model: ArrayView3<f64>) -> Result<Self, Error> {
        let Inversion { problem, settings, regularizer, reduction, .. } = inversion;
        let sources = share_sources(*reduction, problem.survey.sources.len());
        let live = problem.live.slice(s![sources.clone(), ..]).reversed_axes();
        let mut trace_weights = live.mapv(f64::from);
        if let Some(weights) = &problem.trace_weights {
            trace_weights *= &weights.slice(s![sources.clone(), ..]).t();
        }
        let records = weighted(stage.records.slice(s![sources.clone(), ..]).t().to_owned(), &trace_weights);
        let [energy, count] = total(*reduction, [energy(&records), live.iter().filter(|&&live| live).count() as f64])?;
        if !energy.is_normal() {
            return Err(Error::Records { frequency: stage.frequency });
        }
        let updater = Updater::new(problem, settings, *regularizer, model, stage.frequency);
        let weights = weight::weights(problem, settings, updater.wavelengths[0]);
        let (norm, scale) = (energy.sqrt(), (count / energy).sqrt());
        Ok(Self {
            inversion,
            stage,
            sources,
            trace_weights,
            records,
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
        let mut background = self.factorize(model.clone(), &mut space.wavefields)?;
        let wavelets = self.wavelets(&background)?;
        let predicted = &background.prediction * &wavelets;
        let first_misfit = &self.records - &predicted;
        let misfit = self.finite_norm(&first_misfit, 1)?;
        let Inversion { problem, settings, reduction, .. } = self.inversion;
        let estimate =
            || Statistics::new(&first_misfit, self.trace_weights.view(), &problem.survey.receivers, *reduction);
        let statistics = self.work.timed(Phase::Selection, estimate)?;
        let noise = statistics.noise_energy().sqrt() / self.norm;

        let is_automatic = settings.mu_range.is_none() && self.stage.selector.constant().is_none();
        let statistics = is_automatic.then_some(&statistics);
        let data_space = self.diagonalize(&mut background, statistics)?;
        let choose = |statistics| self.choose_for_stage(&data_space, statistics, &first_misfit, &wavelets);
        let penalty = statistics.map(choose).transpose()?;
        let (range, largest) = (penalty.as_ref().map_or(self.selection(1.0).range, |mu| mu.range), data_space.range.1);
        let is_left_out = noise * noise > MOST_NOISE && penalty.as_ref().is_some_and(|mu| mu.mean > 0.5 * GUARDS.1);
        let residual = if is_left_out {
            first_misfit
        } else {
            let course = Course { background, data_space, statistics, penalty, wavelets: &wavelets };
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
            mu_range: (range.0 * largest, range.1 * largest),
            is_left_out,
        };
        observer.stage(&report).continue_value().ok_or(Error::Stopped)?;
        Ok(self.work)
    }

    /// Runs the iterations and returns the last residual. The model changes only if all goes well.
    fn iterate(
        &mut self,
        Course { mut background, mut data_space, statistics, mut penalty, wavelets }: Course<T>,
        model: &mut Array3<f64>,
        space: &mut Workspace<T>,
        observer: &mut dyn Observer,
    ) -> Result<Array2<Complex64>, Error> {
        let (settings, &Stage { frequency, iterations, .. }) = (&self.inversion.settings, self.stage);
        space.multipliers.iter_mut().for_each(|(_, anderson)| anderson.restart());
        let mut number = 0;
        loop {
            number += 1;
            let diverged = |cause| Error::Diverged { frequency, iteration: number, cause };
            let has_eps = number > 1 && settings.method.has_multipliers();
            let mut misfit = &self.records - &background.prediction * wavelets;
            if has_eps {
                misfit -= &self.record_multipliers(&background, &mut space.wavefields)?;
            }
            let misfit_norm = self.finite_norm(&misfit, number)?;
            let mu = match penalty.take().filter(|_| statistics.is_some()) {
                Some(chosen) => penalty.insert(chosen),
                None => {
                    let (selection, reduction) = (self.selection(1.0), self.inversion.reduction);
                    penalty.insert(
                        self.work.timed(Phase::Selection, || data_space.choose(&misfit, &selection, reduction))?,
                    )
                }
            };
            let fit = self.work.timed(Phase::Selection, || data_space.fit(&misfit, mu))?;
            let data_residual = self.relative_norm(&fit.residual)?;
            if data_residual > ABSURD_RATIO {
                return Err(diverged(Divergence::Residual(data_residual)));
            }

            self.propagate(&background, &fit, wavelets, has_eps, space)?;
            let next = self.update(&mut background, space)?.ok_or(diverged(Divergence::NotFinite))?;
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

            if number == iterations {
                let saturation = self.updater.saturation(model.view(), next.view());
                if saturation > MOST_SATURATED {
                    return Err(diverged(Divergence::Saturated(saturation)));
                }
                *model = next;
                return Ok(fit.residual);
            }
            self.advance_multipliers(&background, next.view(), number, space)?;
            if settings.method.refactorizes() {
                drop((background, data_space));
                background = self.factorize(next, &mut space.adjoint)?;
                data_space = self.diagonalize(&mut background, statistics)?;
            }
        }
    }

    fn selection(&self, fold: f64) -> Selection<'a> {
        let settings = &self.inversion.settings;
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
            &self.records - weighted(own, &self.trace_weights) * wavelets
        });
        let misfit = statistics.for_selection(misfit, self.sources.clone(), wavelets);
        let (selection, reduction) = (self.selection(self.stage.caution.recip()), self.inversion.reduction);
        self.work.timed(Phase::Selection, || statistics.choose(data_space, &misfit, selection, reduction))
    }

    /// Uses up the background's Hessian.
    fn diagonalize(
        &mut self,
        background: &mut Background<T>,
        statistics: Option<&Statistics>,
    ) -> Result<DataSpace, Error> {
        let Inversion { problem, eigensolver, reduction, .. } = self.inversion;
        let (hessian, weights) = (std::mem::take(&mut background.hessian), self.trace_weights.view());
        self.work.timed(Phase::Eigenvalues, || {
            DataSpace::new(&hessian, weights, &problem.survey.receivers, statistics, *eigensolver, *reduction)
        })
    }

    fn finite_norm(&self, misfit: &Array2<Complex64>, iteration: usize) -> Result<f64, Error> {
        let diverged = Error::Diverged { frequency: self.stage.frequency, iteration, cause: Divergence::NotFinite };
        Some(self.relative_norm(misfit)?).filter(|norm| norm.is_finite()).ok_or(diverged)
    }

    fn relative_norm(&self, data: &Array2<Complex64>) -> Result<f64, Error> {
        Ok(total(self.inversion.reduction, [energy(data)])?[0].sqrt() / self.norm)
    }

    fn factorize(&mut self, model: Array3<f64>, scratch: &mut Fields<T>) -> Result<Background<T>, Error> {
        let Inversion { problem, solver, reduction, .. } = self.inversion;
        let (physics, work) = (problem.physics, &mut self.work);
        let (operator, factors) = work.timed(Phase::Factorization, || {
            let operator = physics.operator(self.stage.frequency, model.view(), problem.survey)?;
            solver.factorize(&operator.matrix).map(|factors| (operator, factors)).map_err(Error::from)
        })?;
        work.factorizations += 1;

        let hessian = work.timed(Phase::Hessian, || {
            // H is linear in W, so each process takes a strip of the grid and sees zero weights outside it.
            let columns = physics.grid().nodes().1;
            let strip = share(*reduction, columns);
            let own = self
                .weights
                .iter()
                .enumerate()
                .map(|(node, weight)| weight * f64::from(strip.contains(&(node % columns))));
            let weights: Vec<f64> = own.flat_map(|weight| std::iter::repeat_n(weight, physics.components())).collect();
            let hessian = factors.gram(&operator.receivers, &weights)?;
            let mut entries: Vec<Complex64> = hessian.iter().copied().collect();
            reduction.sum(bytemuck::cast_slice_mut(&mut entries))?;
            Ok::<_, Error>(Array2::from_shape_vec(hessian.dim(), entries).expect("the entries were listed row by row"))
        })?;

        let stations = Stations::new(&operator, self.sources.clone());
        let prediction =
            weighted(work.timed(Phase::Solves, || stations.predict(&*factors, scratch))?, &self.trace_weights);
        work.solves += 1;
        let scatterer = Scatterer::new(&operator.derivative, physics.components(), &self.updater.free);
        let normal = Normal::new(&operator.derivative, model.dim().0);
        Ok(Background { model, factors, stations, scatterer, normal, hessian, prediction })
    }

    /// Each source's wavelet: the given one, or the factor that best fits the background's prediction to the records.
    fn wavelets(&self, background: &Background<T>) -> Result<Array1<Complex64>, Error> {
        let prediction = &background.prediction;
        let matches = (prediction.mapv(|value| value.conj()) * &self.records).sum_axis(Axis(0));
        let powers = prediction.mapv(|value| value.norm_sqr()).sum_axis(Axis(0));
        let ratio = |matched: Complex64, power: f64| if power > 0.0 { matched / power } else { Complex64::ZERO };
        let shared = match self.stage.wavelet {
            Wavelet::PerSource => {
                return Ok(Zip::from(&matches).and(&powers).map_collect(|&matched, &power| ratio(matched, power)));
            }
            Wavelet::Shared => {
                let [re, im, power] =
                    total(self.inversion.reduction, [matches.sum().re, matches.sum().im, powers.sum()])?;
                ratio(Complex64::new(re, im), power)
            }
            Wavelet::Known(wavelet) => {
                let ratio = wavelet.norm() * self.relative_norm(prediction)?;
                if !(ABSURD_RATIO.recip()..ABSURD_RATIO).contains(&ratio) {
                    return Err(Error::Amplitude { frequency: self.stage.frequency, ratio });
                }
                wavelet
            }
        };
        Ok(Array1::from_elem(self.sources.len(), shared))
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

    /// `-P A^-1 eps`, given `-eps`.
    fn record_multipliers(
        &mut self,
        background: &Background<T>,
        fields: &mut Fields<T>,
    ) -> Result<Array2<Complex64>, Error> {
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
        let pruning = if self.inversion.settings.method.extends_sources() {
            let eps = space.multipliers.as_ref().filter(|_| has_eps).map(|(eps, _)| eps);
            self.work.timed(Phase::Passes, || {
                passes::extend_source(&mut space.wavefields, (&space.adjoint, &self.weights), eps)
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
            background.normal.assemble(products, self.inversion.reduction)?;
            Ok(self.updater.update(background.model.view(), &background.normal))
        })
    }

    /// Moves `eps` on, and leaves `-eps` where the next iteration expects it.
    fn advance_multipliers(
        &mut self,
        background: &Background<T>,
        model: ArrayView3<f64>,
        number: usize,
        space: &mut Workspace<T>,
    ) -> Result<(), Error> {
        let Some((eps, anderson)) = &mut space.multipliers else { return Ok(()) };
        // With a background that moves, undamped multipliers overshoot.
        let damping =
            if self.inversion.settings.method.refactorizes() { number as f64 / (number as f64 + 5.0) } else { 1.0 };
        self.work.timed(Phase::Passes, || {
            let change = &background.normal.on_cells(&self.updater.change(background.model.view(), model));
            let next = Multipliers {
                scatterer: &background.scatterer,
                wavefields: &space.wavefields,
                weights: &self.weights,
                change,
            };
            anderson.advance(&next, (&mut space.adjoint, eps), damping, self.inversion.reduction)
        })?;
        std::mem::swap(&mut space.wavefields, &mut space.adjoint);
        Ok(())
    }
}
