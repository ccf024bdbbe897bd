//! The stages of an inversion, each with its records, wavelet and selector.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use fwi_al::{Problem, Reduction, Stage, Wavelet};
use fwi_operators::Physics;
use fwi_select::{Discrepancy, Gcv, Selector, Whiteness};
use ndarray::Array2;
use num_complex::Complex64;

use super::mending::Mending;
use super::synthetic::{add_noise, mean_size};
use crate::config::Criterion;
use crate::error::{Error, Result};
use crate::plan::{Fitting, Setup};

/// The level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;
const RGCV_GAMMA: f64 = 0.3;

/// Makes the stages of a run, and keeps the simulations that several of them share.
pub struct Stages<'a> {
    setup: &'a Setup,
    processes: &'a dyn Reduction,
    /// By the bits of the frequency: the clean records of the reference, and the start's for a wavelet of 1.
    synthetic: Simulated,
    baselines: Simulated,
}

type Simulated = BTreeMap<u64, Arc<Array2<Complex64>>>;

impl<'a> Stages<'a> {
    pub fn new(setup: &'a Setup, processes: &'a dyn Reduction) -> Self {
        Self { setup, processes, synthetic: Simulated::new(), baselines: Simulated::new() }
    }

    /// The factorisations that have made synthetic data.
    pub fn simulations(&self) -> usize {
        self.synthetic.len()
    }

    /// A stage for each of these visits of the schedule.
    pub fn make(&mut self, visits: Range<usize>, mending: Option<&Mending>) -> Result<Vec<Stage>> {
        let (setup, processes) = (self.setup, self.processes);
        let slots = &setup.schedule.0[visits.start..visits.end];
        let schedule: Vec<f64> = slots.iter().map(|slot| slot.frequency).collect();
        let complete = |kept: &mut Simulated, wanted: &[f64], simulate: &dyn Fn(f64) -> Result<Array2<Complex64>>| {
            let is_missing = |hertz: &f64| wanted.contains(hertz) && !kept.contains_key(&hertz.to_bits());
            let missing: Vec<f64> = setup.frequencies.iter().copied().filter(is_missing).collect();
            let made = setup.in_turn(&missing, processes, simulate)?;
            kept.extend(missing.iter().map(|hertz| hertz.to_bits()).zip(made.into_iter().map(Arc::new)));
            Ok::<_, Error>(())
        };
        if mending.is_none() {
            complete(&mut self.synthetic, &schedule, &|hertz| setup.simulate(hertz, setup.damping))?;
        }
        // The first visit begins in the start itself.
        let later = usize::from(visits.start == 0);
        if setup.config.inversion.settings.mu_range.is_none() {
            let (survey, start) = (&setup.acquisition.survey, setup.earth.start.view());
            complete(&mut self.baselines, &schedule[later..], &|hertz| {
                setup.respond(&*setup.physics, survey, hertz, start)
            })?;
        }

        let mut distinct = BTreeMap::new();
        for &hertz in setup.frequencies.iter().filter(|hertz| schedule.contains(hertz)) {
            let records = match mending {
                Some(mending) => setup.acquisition.spread(mending.values(hertz), Complex64::ZERO),
                None => Array2::clone(&self.synthetic[&hertz.to_bits()]),
            };
            let mut stage = setup.stage(hertz, records)?;
            // However often a frequency is visited, its noise is to count once. With two velocities a visit gets half as far.
            stage.caution = setup.schedule.repeats(hertz) as f64 / setup.earth.start.dim().0 as f64;
            stage.baseline = self.baselines.get(&hertz.to_bits()).cloned();
            distinct.insert(hertz.to_bits(), stage);
        }
        let mut stages: Vec<Stage> = schedule.iter().map(|hertz| distinct[&hertz.to_bits()].clone()).collect();
        stages.iter_mut().zip(slots).for_each(|(stage, slot)| stage.iterations = slot.iterations);
        stages[..later].iter_mut().for_each(|stage| stage.baseline = None);
        Ok(stages)
    }
}

impl Setup {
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
        Ok(Stage::new(hertz, records, wavelet, self.selector(deviation)?))
    }

    fn selector(&self, deviation: f64) -> Result<Arc<dyn Selector + Send>> {
        Ok(match self.config.inversion.criterion {
            Criterion::Whiteness => Arc::new(Whiteness::downsampled(self.config.inversion.downsample)?),
            Criterion::RobustGcv => Arc::new(Gcv::robust(RGCV_GAMMA)?),
            Criterion::SummedGcv => Arc::new(Gcv::robust(RGCV_GAMMA)?.summed()),
            Criterion::Gcv => Arc::new(Gcv::plain()),
            Criterion::Discrepancy => Arc::new(Discrepancy::new(deviation)?),
        })
    }
}
