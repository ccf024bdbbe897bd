//! The stages of an inversion, each with its records, wavelet and selector.

use std::sync::Arc;

use fwi_al::{Problem, Reduction, Stage, Wavelet};
use fwi_operators::Physics;
use fwi_select::{Discrepancy, Gcv, Selector, Whiteness};
use ndarray::Array2;
use num_complex::Complex64;

use super::mending::Mending;
use super::synthetic::{add_noise, mean_size};
use crate::config::Criterion;
use crate::error::Result;
use crate::plan::{Fitting, Setup};

/// The level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;
const RGCV_GAMMA: f64 = 0.3;

impl Setup {
    /// A stage for each visit, and the number of factorisations that made their data.
    pub fn stages(
        &self,
        visits: &[f64],
        mending: Option<&Mending>,
        world: &dyn Reduction,
    ) -> Result<(Vec<Stage>, usize)> {
        let needed: Vec<f64> = self.frequencies.iter().copied().filter(|hertz| visits.contains(hertz)).collect();
        let (records, simulated) = match mending {
            Some(mending) => (
                needed.iter().map(|&hertz| self.acquisition.spread(mending.values(hertz), Complex64::ZERO)).collect(),
                0,
            ),
            None => (self.in_turn(&needed, world, |hertz| self.simulate(hertz, self.damping))?, needed.len()),
        };
        let stages = needed.iter().zip(records).map(|(&hertz, records)| self.stage(hertz, records));
        let stages: Vec<Stage> = stages.collect::<Result<_>>()?;
        let at = |hertz: &f64| stages.iter().find(|stage| stage.frequency == *hertz).cloned();
        Ok((visits.iter().filter_map(at).collect(), simulated))
    }

    /// The survey and what is known of the model, less the traces that are dropped.
    pub fn problem<'a>(&'a self, physics: &'a dyn Physics, mending: Option<&Mending>) -> Problem<'a> {
        let Self { acquisition, earth, .. } = self;
        let mut problem = Problem::new(physics, &acquisition.survey, earth.bounds.clone());
        problem.fixed = earth.fixed.clone();
        problem.live = mending.map_or(acquisition.live.clone(), |mending| acquisition.spread(mending.kept(), false));
        let weights = mending.and_then(|mending| mending.records.weights.clone());
        problem.trace_weights = weights.map(|weights| acquisition.spread(weights, 1.0));
        problem
    }

    fn stage(&self, hertz: f64, mut records: Array2<Complex64>) -> Result<Stage> {
        let (data, live) = (&self.config.data, &self.acquisition.live);
        let deviation = data.noise.unwrap_or(data.synthetic.noise.max(CLEAN_NOISE)) * mean_size(&records, live);
        // For recorded data the synthetic level is zero.
        add_noise(&mut records, live, data.synthetic, hertz);
        let wavelet = match (self.source.fitting, &self.source.signature) {
            (Fitting::Known, Some(signature)) => Wavelet::Known(signature.spectrum(hertz, self.damping)),
            (Fitting::PerShot, _) => Wavelet::PerSource,
            _ => Wavelet::Shared,
        };
        let mut stage = Stage::new(hertz, records, wavelet, self.selector(deviation)?);
        stage.iterations = self.config.inversion.iterations(hertz);
        Ok(stage)
    }

    fn selector(&self, deviation: f64) -> Result<Arc<dyn Selector + Send>> {
        Ok(match self.config.inversion.criterion {
            Criterion::Whiteness => Arc::new(Whiteness::downsampled(self.config.inversion.downsample)?),
            Criterion::RobustGcv => Arc::new(Gcv::robust(RGCV_GAMMA)?),
            Criterion::Gcv => Arc::new(Gcv::plain()),
            Criterion::Discrepancy => Arc::new(Discrepancy::new(deviation)?),
        })
    }
}
