//! Dual AL and its kin: a stage at one frequency, patch by patch.

use std::cell::RefCell;
use std::sync::Arc;

use fwi_al::{Inversion, Observer, Reduction, Regularizer, Weighing};
use fwi_records::Spectrum;
use fwi_records::statistics::quantile;
use fwi_solve::{Real, Solver};
use fwi_survey::Subset;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Zip, s};
use num_complex::Complex64;

use super::engine::{Engine, Task};
use super::recorder::{Finding, Recorder};
use super::sharing::{broadcast, tell};
use crate::config::Precision;
use crate::data::Cache;
use crate::error::{Error, Result};
use crate::measures::Values;
use crate::misfit::FirstFit;
use crate::parts::{Regularization, Residuals};
use crate::strategy::{Length, Patch, Phase, Report, SoFar, patches};

/// A stage no longer gains if an iteration moves the model by less than this part of its distance from the start.
const SETTLED: f64 = 0.015;
/// This part of a stage's first residuals is taken for errors of modelling, which no model will explain.
const LASTING: f64 = 0.1;
/// The noise level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;

/// The method of the config's `fwi_al::Settings`.
pub struct Dual<'a> {
    /// The start's prediction, from which the selector learns how far the model may have to move.
    pub baselines: Cache<'a>,
}

/// What all patches of a stage share.
struct DualStage<'a> {
    task: Task<'a>,
    spectrum: Spectrum,
    /// The mean size of the records before any synthetic noise, with the weights that undo their damping.
    mean_size: f64,
    /// For each trace, whether it is inverted.
    is_fitted: Vec<bool>,
    /// What the start predicts for a wavelet of 1, if the choice of `mu` needs it.
    baseline: Option<Values>,
}

impl Engine for Dual<'_> {
    fn fit(&mut self, task: Task, observed: &mut Cache, recorder: &mut Recorder) -> Result<Report> {
        let Task { problem, conditioning, stage, coming, within } = task;
        let mut model = recorder.state.estimate.model.clone();
        let so_far = SoFar { model: model.view(), visits: &recorder.state.visits };
        let patches = patches(problem, stage, Some(so_far), within)?;
        let records = observed.get(coming)?;
        // The first stage begins in the start itself.
        let has_moved = recorder.state.stages_done > 0 || problem.forward.windows.len() > 1;
        let needs_baseline = problem.settings.mu_range.is_none() && has_moved;
        let is_fitted = |(trace, is_kept): (usize, bool)| is_kept && !problem.data.holdout.holds(trace);
        let dual = DualStage {
            task,
            mean_size: conditioning.mean_size(coming[0], &records),
            spectrum: conditioning.spectrum(coming[0], records),
            is_fitted: conditioning.kept().into_iter().enumerate().map(is_fitted).collect(),
            baseline: needs_baseline.then(|| self.baselines.get(coming)).transpose()?,
        };
        recorder.spent_on("spectra");
        let ended = dual.invert(&patches, &mut model, recorder);
        recorder.spent_on("preparation");

        // A process that inverts a patch alone cannot tell the others that it has diverged.
        let can_go_on = problem.schedule.has(Phase::Last) && patches.iter().all(|patch| patch.owner.is_none());
        let cycle = recorder.cycle();
        match ended {
            Err(Error::Failed(fwi_al::Error::Diverged { .. })) if can_go_on => {
                recorder.add_visit(coming[0]);
                return Ok(Report::Diverged);
            }
            ended => ended?,
        }
        problem.forward.earth.follow(&mut model, &recorder.state.estimate.model);
        recorder.state.estimate.model = model;
        recorder.add_visit(coming[0]);
        let rows = recorder.state.history.iter().filter(|row| row.cycle == cycle && row.sigma_max > 0.0);
        Ok(Report::Dual { mu: quantile(rows.map(|row| row.mu / row.sigma_max), 0.5) })
    }
}

impl DualStage<'_> {
    /// Inverts the patches, each in the model that the rounds before it have left.
    fn invert(&self, patches: &[Patch], model: &mut Array3<f64>, recorder: &mut Recorder) -> Result<()> {
        let processes = self.task.conditioning.experiment.processes;
        let rank = processes.place().0;
        for turn in patches.chunk_by(|a, b| (a.round, a.owner.is_some()) == (b.round, b.owner.is_some())) {
            let mut found = Vec::new();
            for patch in turn.iter().filter(|patch| patch.owner.is_none_or(|owner| owner == rank)) {
                found.extend(self.invert_patch(patch, model, recorder)?);
            }
            for owned in turn.chunk_by(|a, b| a.owner == b.owner) {
                let Some(owner) = owned[0].owner else { continue };
                for patch in owned {
                    broadcast(processes, owner, model.slice_mut(s![.., .., patch.mesh.columns.clone()]))?;
                }
                let told = tell(processes, owner, &found)?;
                told.into_iter().filter(|_| owner != rank).for_each(|finding| recorder.adopt(finding));
            }
        }
        Ok(())
    }

    /// Inverts one patch. A patch that can change nothing finds nothing.
    fn invert_patch(&self, patch: &Patch, model: &mut Array3<f64>, recorder: &mut Recorder) -> Result<Option<Finding>> {
        let Task { problem, conditioning, .. } = self.task;
        let forward = &problem.forward;
        let earth = &forward.earth;
        let mesh = &patch.mesh;
        let state = forward.state_of(model).with_floor(&recorder.state.estimate.floor).with_q(conditioning.q);
        let physics = state.physics(earth, mesh)?;
        let subset = forward.acquisition.subset(&patch.sources, mesh.left());
        let mut of_patch =
            fwi_al::Problem::new(&*physics, &subset.survey, earth.bounds[..earth.layers_of_physics].to_vec());
        of_patch.fixed = earth.fixed.slice(s![.., mesh.columns.clone()]).to_owned();
        of_patch.live = subset.spread(|trace| self.is_fitted[trace], false);
        let is_idle = of_patch.fixed.iter().all(|&fixed| fixed) || !of_patch.live.iter().any(|&live| live);
        if is_idle && patch.sources.len() < forward.acquisition.survey.sources.len() {
            return Ok(None);
        }

        let mut part = earth.for_physics(mesh.of(model.view())).to_owned();
        let mut stage = self.stage(patch, &subset, part.view())?;
        let exact = patch.exact.as_ref().map(|exact| forward.solve(state, exact, &subset.survey, stage.frequency));
        stage.exact = exact.transpose()?.map(Arc::new);
        stage.least_mu = recorder.state.decisions.mu.unwrap_or(0.0);
        let first_fit = RefCell::new(Ok(FirstFit::default()));
        let compare = |predicted: ArrayView2<Complex64>| {
            let (fit, weighing) = match self.compare(&subset, predicted) {
                Ok((fit, weighing)) => (Ok(fit), weighing),
                Err(error) => (Err(error), Weighing::even(predicted.dim())),
            };
            *first_fit.borrow_mut() = fit;
            weighing
        };
        let run = PatchRun {
            problem: of_patch,
            settings: problem.settings.clone(),
            regularizer: &*self.regularizer(patch, recorder),
            compare: &compare,
            processes: if patch.owner.is_some() { &() } else { conditioning.experiment.processes },
            stage: &stage,
        };
        let solver = forward.solver(&*physics)?;
        let finding = recorder.follow(mesh, &subset, &stage, model.view(), |observer| {
            match forward.config.inversion.precision {
                Precision::Single => run.run::<f32>(&*solver, &mut part, observer),
                Precision::Double => run.run::<f64>(&*solver, &mut part, observer),
            }?;
            first_fit.replace(Ok(FirstFit::default()))
        })?;
        mesh.merge(model, part.view());
        Ok(finding)
    }

    /// The proximal step in a patch: that of the prior which least squares has too, or else the user's own.
    fn regularizer(&self, patch: &Patch, recorder: &Recorder) -> Box<dyn Regularizer> {
        let Task { problem, stage, .. } = self.task;
        let config = &problem.forward.config.inversion;
        let scale = problem.policy().proximal_scale(stage.place, &recorder.state.visits);
        if let Regularization::Step(make) = &config.regularization.part {
            return make(config.strength.unwrap_or(problem.tuning.strength) * scale);
        }
        let mut prior = problem.prior(&recorder.state.decisions).0.of_columns(patch.mesh.columns.clone());
        prior.strength = (prior.strength * problem.tuning.strength * scale).min(1e6);
        Box::new(prior)
    }

    /// Compares the records of a patch with its first prediction, as least squares does those of a joint stage.
    fn compare(&self, subset: &Subset, in_equation: ArrayView2<Complex64>) -> Result<(FirstFit, Weighing)> {
        let Task { problem, conditioning, .. } = self.task;
        let Spectrum { frequency, wavelet, .. } = self.spectrum;
        let unit = |cell| problem.forward.unit(&subset.survey, cell, frequency);
        let cells = || subset.cells.iter().copied().filter(|&(_, trace)| self.is_fitted[trace]);
        let mut records = vec![Complex64::ZERO; self.is_fitted.len()];
        let mut predicted = [records.clone()];
        for (cell, trace) in cells() {
            records[trace] = self.spectrum.records[trace];
            predicted[0][trace] = in_equation[cell] * unit(cell);
        }
        let comparison = conditioning.experiment.compare(vec![Spectrum { frequency, wavelet, records }], &predicted)?;
        let first_fit = FirstFit::of(&comparison, 0, &predicted[0]);

        let mut weighing = Weighing::even(in_equation.dim());
        for (cell, trace) in cells() {
            weighing.gains[cell] = comparison.gains().traces[trace];
            weighing.weights[cell] = comparison.undamping(trace);
        }
        if !problem.weighs_traces() {
            return Ok((first_fit, weighing));
        }
        let comparison = comparison.weighted_by_fit(&predicted);
        let undamping = |trace: usize| comparison.undamping(trace);
        let usual_residual = (comparison.of_all(0, &predicted[0]).tally.all().left / cells().count() as f64).sqrt();

        let weight = |cell, trace: usize| {
            // Dual AL takes the weighted errors to have one level. So no weight may lift the noise above the errors of modelling.
            let weight = comparison.weights(0)[trace];
            let noise = weight / undamping(trace) * first_fit.deviation;
            weight * unit(cell).abs() / noise.hypot(LASTING * usual_residual).max(f64::MIN_POSITIVE.sqrt())
        };
        // On the whole the weights leave the noise at its level, which the discrepancy principle has been told.
        let squares: f64 = cells().map(|(cell, trace)| (weight(cell, trace) / undamping(trace)).powi(2)).sum();
        let level = (squares / cells().count() as f64).sqrt().max(f64::MIN_POSITIVE);
        cells().for_each(|(cell, trace)| weighing.weights[cell] = weight(cell, trace) / level);
        Ok((first_fit, weighing))
    }

    /// The stage as the crate `fwi-al` takes it, in the units of the equation. `part` is the model within the patch.
    fn stage(&self, patch: &Patch, subset: &Subset, part: ArrayView3<f64>) -> Result<fwi_al::Stage> {
        let Task { problem, stage: planned, .. } = self.task;
        let forward = &problem.forward;
        let config = &forward.config;
        let Spectrum { frequency, wavelet, records: ref recorded } = self.spectrum;
        let in_equation = |values: &[Complex64]| {
            let mut spread = Array2::zeros((subset.survey.sources.len(), subset.survey.receivers.len()));
            for &(cell, trace) in &subset.cells {
                spread[cell] = values[trace] / forward.unit(&subset.survey, cell, frequency);
            }
            spread
        };
        let records = in_equation(recorded);
        // The level of the noise goes into the equation's units with the records.
        let size =
            |sizes: &mut dyn Iterator<Item = Complex64>| sizes.map(Complex64::norm).sum::<f64>() + f64::MIN_POSITIVE;
        let unit =
            size(&mut records.iter().copied()) / size(&mut subset.cells.iter().map(|&(_, trace)| recorded[trace]));
        let level = config.data.noise.unwrap_or(config.data.synthetic.noise.max(CLEAN_NOISE));
        let residuals = Residuals { deviation: level * self.mean_size * unit, downsample: config.inversion.downsample };

        let mut stage = fwi_al::Stage::new(frequency, records, wavelet, (config.inversion.selector.part)(residuals)?);
        stage.iterations = planned.length.most();
        if matches!(planned.length, Length::AtMost(_)) {
            let squares = Zip::from(part)
                .and(forward.earth.for_physics(patch.mesh.of(forward.earth.start.view())))
                .fold(0.0, |sum, now, then| if now == then { sum } else { sum + (now / then - 1.0).powi(2) });
            stage.tolerance = SETTLED * (squares / part.len() as f64).sqrt();
        }
        stage.baseline = self.baseline.as_ref().map(|baseline| Arc::new(in_equation(baseline)));
        // However often a trace is fitted, its noise is to count once. With two velocities a stage gets half as far.
        stage.caution = (problem.schedule.repeats(planned) as f64 * patch.share).max(1.0) / part.dim().0 as f64;
        Ok(stage)
    }
}

/// The inversion of one patch, before its precision is chosen.
struct PatchRun<'a> {
    problem: fwi_al::Problem<'a>,
    settings: fwi_al::Settings,
    regularizer: &'a dyn Regularizer,
    compare: &'a dyn Fn(ArrayView2<Complex64>) -> Weighing,
    processes: &'a dyn Reduction,
    stage: &'a fwi_al::Stage,
}

impl PatchRun<'_> {
    fn run<T: Real>(self, solver: &dyn Solver<T>, model: &mut Array3<f64>, observer: &mut dyn Observer) -> Result<()> {
        let inversion = Inversion::new(self.problem, solver, self.settings)?
            .with_reduction(self.processes)
            .with_regularizer(self.regularizer)
            .with_comparison(self.compare);
        #[cfg(feature = "lapack")]
        let inversion = inversion.with_eigensolver(const { &fwi_solve::LapackEigen::new() });
        inversion.run(model, std::slice::from_ref(self.stage), observer)?;
        Ok(())
    }
}
