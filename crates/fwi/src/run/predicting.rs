//! Plain simulations, which the processes take in turn.

use fwi_al::Reduction;
use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

use crate::error::{Context, Result};
use crate::plan::{Medium, Setup};

impl Setup {
    /// The clean records of the reference model, or of the start if there is none, of shape (sources, receivers).
    pub fn simulate(&self, frequency: f64, damping: f64) -> Result<Array2<Complex64>> {
        let signature = self.source.signature.as_ref().context("survey.wavelet is needed to simulate")?;
        let model = self.earth.reference.as_ref().unwrap_or(&self.earth.start).view();
        let physics = self.earth.physics(model, Medium::FIRST_Q, damping)?;
        physics.check(frequency, model, &self.acquisition.survey)?;
        Ok(self.respond(&*physics, &self.acquisition.survey, frequency, model)?
            * signature.spectrum(frequency, damping))
    }

    /// The traces of a model at the probes for a wavelet of 1, of shape (traces, probes).
    pub fn predict(
        &self,
        model: ArrayView3<f64>,
        quality: f64,
        processes: &dyn Reduction,
    ) -> Result<Array2<Complex64>> {
        let physics = self.earth.physics(model, quality, self.damping)?;
        let respond = |hertz| self.respond(&*physics, &self.acquisition.survey, hertz, model);
        Ok(self.weighted(self.by_trace(&self.in_turn(&self.probes.frequencies, processes, respond)?)))
    }

    /// Records of shape (sources, receivers) as the columns of one array.
    pub fn by_trace(&self, records: &[Array2<Complex64>]) -> Array2<Complex64> {
        let cells = self.acquisition.cells();
        Array2::from_shape_fn((cells.len(), records.len()), |(trace, k)| records[k][cells[trace]])
    }

    /// Each row times its trace's weight.
    pub fn weighted(&self, mut values: Array2<Complex64>) -> Array2<Complex64> {
        let weights = self.records.iter().flat_map(|records| records.weights.iter().flatten());
        values.rows_mut().into_iter().zip(weights).for_each(|(mut row, &weight)| row *= Complex64::from(weight));
        values
    }

    /// Records at each frequency, of which each process computes its share.
    pub fn in_turn(
        &self,
        frequencies: &[f64],
        processes: &dyn Reduction,
        compute: impl Fn(f64) -> Result<Array2<Complex64>>,
    ) -> Result<Vec<Array2<Complex64>>> {
        let (rank, ranks) = processes.place();
        let mut all = vec![Array2::zeros(self.acquisition.live.dim()); frequencies.len()];
        for (records, &hertz) in all.iter_mut().zip(frequencies).skip(rank).step_by(ranks) {
            *records = compute(hertz)?;
        }
        for records in &mut all {
            let mut parts: Vec<f64> = records.iter().flat_map(|value| [value.re, value.im]).collect();
            processes.sum(&mut parts)?;
            records.iter_mut().zip(parts.chunks(2)).for_each(|(value, part)| *value = Complex64::new(part[0], part[1]));
        }
        Ok(all)
    }
}
