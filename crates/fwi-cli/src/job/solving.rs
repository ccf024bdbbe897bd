//! Wires a job to the libraries: the backend, the selector, the regulariser and the stages.

use std::sync::Arc;

use anyhow::{Context, Result};
use fwi_al::{
    Inversion, Observer, Problem, Reduction, Regularizer, Stage, Tikhonov, TikhonovTv, TotalVariation, Wavelet,
};
use fwi_operators::Physics;
use fwi_select::{Discrepancy, Gcv, Selector, Whiteness};
use fwi_solve::{GridSolver, Real, Solver, SparseLu};
use ndarray::{Array2, Array3};
use num_complex::Complex64;

use super::Job;
use super::synthetic::{add_noise, mean_size};
use crate::config::{Backend, Criterion, Precision, Regularization, WaveletConfig};
use crate::world::World;

/// The level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;
const RGCV_GAMMA: f64 = 0.3;

impl Job {
    fn solver<T: Real>(&self) -> Result<Box<dyn Solver<T>>> {
        let (rows, columns) = self.earth.grid.nodes();
        Ok(match self.config.inversion.backend {
            Backend::Grid => Box::new(GridSolver::new(rows, columns, self.physics.components())?),
            Backend::SparseLu => Box::new(SparseLu::new()),
        })
    }

    /// The clean records of the reference model, or of the start if there is none.
    pub fn simulate(&self, physics: &dyn Physics, frequency: f64, damping: f64) -> Result<Array2<Complex64>> {
        let (model, survey) =
            (self.earth.reference.as_ref().unwrap_or(&self.earth.start).view(), &self.acquisition.survey);
        let response = match self.config.inversion.precision {
            Precision::Single => fwi_al::simulate(physics, &*self.solver::<f32>()?, survey, frequency, model),
            Precision::Double => fwi_al::simulate(physics, &*self.solver::<f64>()?, survey, frequency, model),
        };
        Ok(response?
            * self.signature.as_ref().context("survey.wavelet is needed to simulate")?.spectrum(frequency, damping))
    }

    /// One stage for each entry of the schedule from `first` on, and the number of factorisations that made their data.
    pub fn stages(&self, first: usize, world: &World) -> Result<(Vec<Stage>, usize)> {
        let (schedule, live, damping) = (&self.schedule()[first..], &self.acquisition.live, self.config.data.damping);
        let needed =
            self.frequencies.iter().enumerate().filter(|(_, hertz)| schedule.iter().any(|stage| stage.1 == **hertz));
        let (rank, ranks) = world.place();
        let records = needed.map(|(index, &hertz)| match &self.recorded {
            Some(recorded) => Ok((hertz, recorded[index].clone())),
            None if index % ranks == rank => Ok((hertz, self.simulate(&*self.physics, hertz, damping)?)),
            None => Ok((hertz, Array2::zeros(live.dim()))),
        });
        let mut stages = Vec::new();
        for (hertz, mut records) in records.collect::<Result<Vec<_>>>()? {
            let mut deviation = self.config.data.noise.unwrap_or(CLEAN_NOISE) * mean_size(&records, live);
            if self.recorded.is_none() {
                let mut parts: Vec<f64> = records.iter().flat_map(|value| [value.re, value.im]).collect();
                world.sum(&mut parts)?;
                records
                    .iter_mut()
                    .zip(parts.chunks(2))
                    .for_each(|(value, part)| *value = Complex64::new(part[0], part[1]));
                let synthetic = self.config.data.synthetic;
                deviation =
                    self.config.data.noise.unwrap_or(synthetic.noise.max(CLEAN_NOISE)) * mean_size(&records, live);
                add_noise(&mut records, live, synthetic, hertz);
            }
            let wavelet = match (&self.config.survey.wavelet, &self.signature) {
                (Some(WaveletConfig::Estimate { per_shot: true }), _) => Wavelet::PerSource,
                (Some(WaveletConfig::Estimate { .. }), _) | (_, None) => Wavelet::Shared,
                (_, Some(signature)) => Wavelet::Known(signature.spectrum(hertz, damping)),
            };
            let mut stage = Stage::new(hertz, records, wavelet, self.selector(deviation)?);
            stage.iterations = self.config.inversion.iterations(hertz);
            stages.push(stage);
        }
        let simulated = if self.recorded.is_none() { stages.len() } else { 0 };
        Ok((
            schedule
                .iter()
                .filter_map(|(_, hertz)| stages.iter().find(|stage| stage.frequency == *hertz).cloned())
                .collect(),
            simulated,
        ))
    }

    fn selector(&self, deviation: f64) -> Result<Arc<dyn Selector + Send>> {
        Ok(match self.config.inversion.criterion {
            Criterion::Whiteness => Arc::new(Whiteness::downsampled(self.config.inversion.downsample)?),
            Criterion::RobustGcv => Arc::new(Gcv::robust(RGCV_GAMMA)?),
            Criterion::Gcv => Arc::new(Gcv::plain()),
            Criterion::Discrepancy => Arc::new(Discrepancy::new(deviation)?),
        })
    }

    pub fn invert(
        &self,
        model: &mut Array3<f64>,
        stages: &[Stage],
        world: &World,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        match self.config.inversion.precision {
            Precision::Single => self.invert_in::<f32>(model, stages, world, observer),
            Precision::Double => self.invert_in::<f64>(model, stages, world, observer),
        }
    }

    fn invert_in<T: Real>(
        &self,
        model: &mut Array3<f64>,
        stages: &[Stage],
        world: &World,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let config = &self.config.inversion;
        let regularizer: Option<Box<dyn Regularizer>> = match config.regularization {
            Regularization::None => None,
            Regularization::Tikhonov => Some(Box::new(Tikhonov::new(config.strength)?)),
            Regularization::TotalVariation => Some(Box::new(TotalVariation::new(config.strength)?)),
            Regularization::TikhonovTv => Some(Box::new(TikhonovTv::new(config.strength)?)),
        };
        let mut problem = Problem::new(&*self.physics, &self.acquisition.survey, self.earth.bounds.clone());
        (problem.fixed, problem.live) = (self.earth.fixed.clone(), self.acquisition.live.clone());
        let solver = self.solver::<T>()?;
        let mut inversion = Inversion::new(problem, &*solver, config.settings.clone())?.with_reduction(world);
        if let Some(regularizer) = &regularizer {
            inversion = inversion.with_regularizer(&**regularizer);
        }
        #[cfg(feature = "lapack")]
        let inversion = inversion.with_eigensolver(&fwi_solve::LapackEigen);
        inversion.run(model, stages, observer)?;
        Ok(())
    }
}
