//! Plain simulations, which the processes take in turn. Their results have a value for each trace.

use fwi_al::Reduction;
use ndarray::{Array2, ArrayView3};
use num_complex::Complex64;

use crate::error::{Context, Result};
use crate::plan::{Quality, Setup, Spacing, Subject, View, Window};

impl Setup {
    /// The traces of some windows for a wavelet of 1. Others are zero.
    pub fn traces(
        &self,
        subject: Subject,
        frequency: f64,
        spacing: Spacing,
        windows: &[&Window],
    ) -> Result<Vec<Complex64>> {
        let mut traces = vec![Complex64::ZERO; self.acquisition.traces()];
        for window in windows {
            let view = View::new(&self.earth, window.columns.clone(), spacing)?;
            let cut = self.acquisition.cut(&window.sources, view.left());
            let records = self.respond(subject, &view, &cut.survey, frequency)?;
            cut.cells.iter().for_each(|&(cell, trace)| traces[trace] = records[cell]);
        }
        Ok(traces)
    }

    /// The clean records of the reference model, or of the start if there is none.
    pub fn simulate(&self, frequency: f64, damping: f64, windows: &[&Window]) -> Result<Vec<Complex64>> {
        let signature = self.source.signature.as_ref().context("survey.wavelet is needed to simulate")?;
        let model = self.earth.reference.as_ref().unwrap_or(&self.earth.start).view();
        self.check_model(frequency, model)??;
        let subject = Subject { model, quality: self.earth.medium.first_q, damping };
        let mut traces = self.traces(subject, frequency, self.spacing(frequency, Some(model)).fine(), windows)?;
        let wavelet = signature.spectrum(frequency, damping);
        traces.iter_mut().for_each(|value| *value *= wavelet);
        Ok(traces)
    }

    /// The traces of a model at the probes for a wavelet of 1, of shape (traces, probes). They take no coarser grid.
    pub fn predict(
        &self,
        model: ArrayView3<f64>,
        quality: Quality,
        processes: &dyn Reduction,
    ) -> Result<Array2<Complex64>> {
        let respond = |hertz, windows: &[&Window]| {
            self.traces(self.subject(model, quality), hertz, self.spacing(hertz, Some(model)).fine(), windows)
        };
        Ok(self.weighted(side_by_side(&self.in_turn(&self.probes.frequencies, processes, respond)?)))
    }

    /// Each row times its trace's weight.
    pub fn weighted(&self, mut values: Array2<Complex64>) -> Array2<Complex64> {
        let weights = self.records.iter().flat_map(|records| records.weights.iter().flatten());
        values.rows_mut().into_iter().zip(weights).for_each(|(mut row, &weight)| row *= Complex64::from(weight));
        values
    }

    /// The traces at each frequency. The processes take the windows of one after the other.
    pub fn in_turn(
        &self,
        frequencies: &[f64],
        processes: &dyn Reduction,
        compute: impl Fn(f64, &[&Window]) -> Result<Vec<Complex64>>,
    ) -> Result<Vec<Vec<Complex64>>> {
        let (rank, ranks) = processes.place();
        let mut all = vec![vec![Complex64::ZERO; self.acquisition.traces()]; frequencies.len()];
        let mut owners = (0..ranks).cycle();
        for (traces, &hertz) in all.iter_mut().zip(frequencies) {
            let own: Vec<&Window> = self.windows.iter().filter(|_| owners.next() == Some(rank)).collect();
            if !own.is_empty() {
                *traces = compute(hertz, &own)?;
            }
        }
        all.iter_mut().try_for_each(|traces| processes.sum(bytemuck::cast_slice_mut(traces)))?;
        Ok(all)
    }
}

/// Lists of one length as the columns of an array.
pub fn side_by_side(columns: &[Vec<Complex64>]) -> Array2<Complex64> {
    Array2::from_shape_fn((columns.first().map_or(0, Vec::len), columns.len()), |(row, column)| columns[column][row])
}
