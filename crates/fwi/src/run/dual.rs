//! A stage of dual AL or its kin: one frequency, patch by patch.

use std::sync::Arc;

use fwi_al::{Inversion, Observer, Reduction};
use fwi_solve::{Real, Solver};
use ndarray::{Array3, ArrayView3, Zip, s};
use num_complex::Complex64;

use super::recorder::{Finding, Recorder};
use super::sharing::{broadcast, tell};
use crate::config::Precision;
use crate::error::Result;
use crate::misfit::{Conditioning, Spectrum};
use crate::parts::Residuals;
use crate::strategy::{Length, Patch, Problem, Stage, regularizer_scale};
use crate::survey::Subset;

/// A stage no longer gains if an iteration moves the model by less than this part of its distance from the start.
const SETTLED: f64 = 0.015;
/// The noise level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;

/// What all patches of a stage share.
pub struct DualStage<'a> {
    pub problem: &'a Problem,
    pub conditioning: &'a Conditioning<'a>,
    pub stage: &'a Stage,
    pub spectrum: Spectrum,
    /// For each trace, whether it is inverted.
    pub kept: Vec<bool>,
    /// What the start predicts for a wavelet of 1, if the choice of `mu` needs it.
    pub baseline: Option<Vec<Complex64>>,
}

impl DualStage<'_> {
    /// Inverts the patches, each in the model that the rounds before it have left.
    pub fn invert(&self, patches: &[Patch], model: &mut Array3<f64>, recorder: &mut Recorder) -> Result<()> {
        let processes = self.conditioning.experiment.processes;
        for turn in patches.chunk_by(|a, b| (a.round, a.owner.is_some()) == (b.round, b.owner.is_some())) {
            let (rank, mut found) = (processes.place().0, Vec::new());
            for patch in turn.iter().filter(|patch| patch.owner.is_none_or(|owner| owner == rank)) {
                found.extend(self.invert_patch(patch, model, recorder)?);
            }
            for (owner, own) in turn.chunk_by(|a, b| a.owner == b.owner).filter_map(|own| Some((own[0].owner?, own))) {
                for patch in own {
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
        let (Problem { forward, data, .. }, mesh) = (self.problem, &patch.mesh);
        let (earth, config, floor) = (&forward.earth, &forward.config.inversion, recorder.state.estimate.floor.clone());
        let state = forward.state_of(model).with_floor(&floor).with_q(self.conditioning.q);
        let (physics, subset) = (state.physics(earth, mesh)?, forward.acquisition.subset(&patch.sources, mesh.left()));
        let mut problem = fwi_al::Problem::new(&*physics, &subset.survey, earth.bounds[..earth.own_layers].to_vec());
        problem.fixed = earth.fixed.slice(s![.., mesh.columns.clone()]).to_owned();
        problem.live = subset.spread(|trace| self.kept[trace] && !data.holdout.holds(trace), false);
        problem.trace_weights = data.weights().map(|weights| subset.spread(|trace| weights[trace], 1.0));
        let is_idle = problem.fixed.iter().all(|&fixed| fixed) || !problem.live.iter().any(|&live| live);
        if is_idle && patch.sources.len() < forward.acquisition.survey.sources.len() {
            return Ok(None);
        }

        let mut part = earth.own(mesh.of(model.view())).to_owned();
        let mut stage = self.stage(patch, &subset, part.view())?;
        let exact = patch.exact.as_ref().map(|exact| forward.solve(state, exact, &subset.survey, stage.frequency));
        stage.exact = exact.transpose()?.map(Arc::new);
        let scale = regularizer_scale(self.stage, &recorder.state.visits, &earth.preset);
        let regularizer =
            (config.regularization.part.make)((config.strength.unwrap_or(earth.preset.strength) * scale).min(1e6))?;
        let (solver, mut settings) = (forward.solver(&*physics)?, self.problem.settings.clone());
        settings.mu_range = recorder.state.decisions.mu.map(|mu| (mu, mu)).or(settings.mu_range);
        let processes = if patch.owner.is_some() { &() } else { self.conditioning.experiment.processes };
        let run = PatchRun { problem, settings, regularizer: regularizer.as_deref(), processes, stage: &stage };
        let finding = recorder.follow(mesh, &subset, &stage, model.view(), |observer| match config.precision {
            Precision::Single => run.run::<f32>(&*solver, &mut part, observer),
            Precision::Double => run.run::<f64>(&*solver, &mut part, observer),
        })?;
        mesh.merge(model, part.view());
        Ok(finding)
    }

    /// The stage as the crate `fwi-al` takes it, in the units of the equation. `part` is the model within the patch.
    fn stage(&self, patch: &Patch, subset: &Subset, part: ArrayView3<f64>) -> Result<fwi_al::Stage> {
        let (forward, Spectrum { frequency, wavelet, records: all, mean_size }) =
            (&self.problem.forward, &self.spectrum);
        let spread = |values: &[Complex64]| {
            let mut values = subset.spread(|trace| values[trace], Complex64::ZERO);
            values
                .indexed_iter_mut()
                .for_each(|(cell, value)| *value /= forward.unit(&subset.survey, cell, *frequency));
            values
        };
        let (records, config) = (spread(all), &forward.config);
        // The level of the noise goes into the equation's units with the records.
        let sizes = subset.cells.iter().map(|&(cell, trace)| (records[cell].norm(), all[trace].norm()));
        let (new, old) =
            sizes.fold((f64::MIN_POSITIVE, f64::MIN_POSITIVE), |sums, size| (sums.0 + size.0, sums.1 + size.1));
        let deviation =
            config.data.noise.unwrap_or(config.data.synthetic.noise.max(CLEAN_NOISE)) * mean_size * (new / old);
        let selector =
            (config.inversion.selector.part)(Residuals { deviation, downsample: config.inversion.downsample })?;
        let mut stage = fwi_al::Stage::new(*frequency, records, *wavelet, selector);
        stage.iterations = self.stage.length.most();
        if matches!(self.stage.length, Length::AtMost(_)) {
            let squares = Zip::from(part)
                .and(forward.earth.own(patch.mesh.of(forward.earth.start.view())))
                .fold(0.0, |sum, now, then| if now == then { sum } else { sum + (now / then - 1.0).powi(2) });
            stage.tolerance = SETTLED * (squares / part.len() as f64).sqrt();
        }
        stage.baseline = self.baseline.as_ref().map(|baseline| Arc::new(spread(baseline)));
        // However often a trace is fitted, its noise is to count once. With two velocities a stage gets half as far.
        stage.caution = (self.problem.schedule.repeats(self.stage) as f64 * patch.share).max(1.0) / part.dim().0 as f64;
        Ok(stage)
    }
}

/// The inversion of one patch, before its precision is chosen.
struct PatchRun<'a> {
    problem: fwi_al::Problem<'a>,
    settings: fwi_al::Settings,
    regularizer: Option<&'a dyn fwi_al::Regularizer>,
    processes: &'a dyn Reduction,
    stage: &'a fwi_al::Stage,
}

impl PatchRun<'_> {
    fn run<T: Real>(self, solver: &dyn Solver<T>, model: &mut Array3<f64>, observer: &mut dyn Observer) -> Result<()> {
        let inversion = Inversion::new(self.problem, solver, self.settings)?.with_reduction(self.processes);
        let inversion = self.regularizer.into_iter().fold(inversion, Inversion::with_regularizer);
        #[cfg(feature = "lapack")]
        let inversion = inversion.with_eigensolver(const { &fwi_solve::LapackEigen::new() });
        inversion.run(model, std::slice::from_ref(self.stage), observer)?;
        Ok(())
    }
}
