//! The stages of an inversion, each with its records, wavelet and selector.

use std::sync::Arc;

use fwi_al::{Reduction, Stage, Wavelet};
use fwi_select::{Discrepancy, Gcv, Selector, Whiteness};
use ndarray::Array2;
use num_complex::Complex64;

use super::synthetic::{add_noise, mean_size};
use crate::config::Criterion;
use crate::error::Result;
use crate::plan::{Fitting, Setup};

/// The level that the discrepancy principle assumes of clean data, as the paper does.
const CLEAN_NOISE: f64 = 1e-5;
const RGCV_GAMMA: f64 = 0.3;

impl Setup {
    /// One stage for each entry of the schedule from `first` on, and the number of factorisations that made their data.
    pub fn stages(&self, first: usize, world: &dyn Reduction) -> Result<(Vec<Stage>, usize)> {
        let schedule = &self.schedule()[first..];
        let needed: Vec<usize> = (0..self.frequencies.len())
            .filter(|&index| schedule.iter().any(|(_, hertz)| *hertz == self.frequencies[index]))
            .collect();
        let (records, simulated) = match &self.recorded {
            Some(recorded) => (needed.iter().map(|&index| recorded[index].clone()).collect(), 0),
            None => (self.clean_records(&needed, world)?, needed.len()),
        };
        let stages = needed.iter().zip(records).map(|(&index, records)| self.stage(self.frequencies[index], records));
        let stages: Vec<Stage> = stages.collect::<Result<_>>()?;
        let at = |(_, hertz): &(usize, f64)| stages.iter().find(|stage| stage.frequency == *hertz).cloned();
        Ok((schedule.iter().filter_map(at).collect(), simulated))
    }

    /// The synthetic records at some of the frequencies, which the processes take in turn.
    fn clean_records(&self, indices: &[usize], world: &dyn Reduction) -> Result<Vec<Array2<Complex64>>> {
        let ((rank, ranks), shape) = (world.place(), self.acquisition.live.dim());
        let mut all = vec![Array2::zeros(shape); indices.len()];
        for (records, &index) in all.iter_mut().zip(indices).skip(rank).step_by(ranks) {
            *records = self.simulate(&*self.physics, self.frequencies[index], self.config.data.damping)?;
        }
        for records in &mut all {
            let mut parts: Vec<f64> = records.iter().flat_map(|value| [value.re, value.im]).collect();
            world.sum(&mut parts)?;
            records.iter_mut().zip(parts.chunks(2)).for_each(|(value, part)| *value = Complex64::new(part[0], part[1]));
        }
        Ok(all)
    }

    fn stage(&self, hertz: f64, mut records: Array2<Complex64>) -> Result<Stage> {
        let (data, live) = (&self.config.data, &self.acquisition.live);
        let deviation = data.noise.unwrap_or(data.synthetic.noise.max(CLEAN_NOISE)) * mean_size(&records, live);
        // For recorded data the synthetic level is zero.
        add_noise(&mut records, live, data.synthetic, hertz);
        let wavelet = match (self.source.fitting, &self.source.signature) {
            (Fitting::Known, Some(signature)) => Wavelet::Known(signature.spectrum(hertz, data.damping)),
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
