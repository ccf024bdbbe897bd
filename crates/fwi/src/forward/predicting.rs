//! Plain simulations, which the processes take in turn. Their results have a value for each trace.

use fwi_al::Reduction;
use fwi_operators::{Physics, Survey};
use fwi_solve::{GridSolver, Real, Solver, SparseLu};
use ndarray::Array2;
use num_complex::Complex64;

use super::Subject;
use crate::config::{Backend, Precision};
use crate::error::{Context, Result};
use crate::plan::{Setup, Spacing, View, Window};

impl Setup {
    pub fn solver<T: Real>(&self, physics: &dyn Physics) -> Result<Box<dyn Solver<T>>> {
        let (rows, columns) = physics.grid().nodes();
        Ok(match self.config.inversion.backend {
            Backend::Grid => {
                let solver = GridSolver::new(rows, columns, physics.components())?;
                Box::new(if self.config.inversion.is_plain { solver } else { solver.rough() })
            }
            Backend::SparseLu => Box::new(SparseLu::new()),
        })
    }

    /// The data of a survey inside a view for a wavelet of 1, in the units of the equation and of shape (sources, receivers).
    pub fn solve(&self, subject: Subject, view: &View, survey: &Survey, frequency: f64) -> Result<Array2<Complex64>> {
        let physics = &*self.physics_in(view, subject)?;
        let model = view.of(subject.model.view());
        Ok(match self.config.inversion.precision {
            Precision::Single => fwi_al::predict(physics, &*self.solver::<f32>(physics)?, survey, frequency, model),
            Precision::Double => fwi_al::predict(physics, &*self.solver::<f64>(physics)?, survey, frequency, model),
        }?)
    }

    /// The same in the units of records.
    pub fn respond(&self, subject: Subject, view: &View, survey: &Survey, frequency: f64) -> Result<Array2<Complex64>> {
        let mut records = self.solve(subject, view, survey, frequency)?;
        for ((source, receiver), value) in records.indexed_iter_mut() {
            *value *= self.unit([survey.sources[source].kind, survey.receivers[receiver].kind], frequency);
        }
        Ok(records)
    }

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
        self.simulate_resolving(frequency, frequency, damping, windows)
    }

    /// The same on the grid that suits the `resolved` frequency.
    pub fn simulate_resolving(
        &self,
        resolved: f64,
        frequency: f64,
        damping: f64,
        windows: &[&Window],
    ) -> Result<Vec<Complex64>> {
        let signature = self.source.signature.as_ref().context("survey.wavelet is needed to simulate")?;
        let model = self.earth.reference.as_ref().unwrap_or(&self.earth.start);
        self.check_model(frequency, model)??;
        let subject = Subject { damping, ..self.subject(model) };
        let mut traces =
            self.traces(subject, frequency, self.accurate_spacing(resolved, Some(model.view())), windows)?;
        let wavelet = signature.spectrum(frequency, damping);
        traces.iter_mut().for_each(|value| *value *= wavelet);
        Ok(traces)
    }

    /// All traces at each of some frequencies for a wavelet of 1, from a grid that is fine enough to judge a model by.
    pub fn accurately(
        &self,
        subject: Subject,
        frequencies: &[f64],
        processes: &dyn Reduction,
    ) -> Result<Vec<Vec<Complex64>>> {
        self.in_turn(frequencies, processes, |hertz, windows| {
            self.traces(subject, hertz, self.accurate_spacing(hertz, Some(subject.model.view())), windows)
        })
    }

    /// The same at the probes, weighted and of shape (traces, probes).
    pub fn predict(&self, subject: Subject, processes: &dyn Reduction) -> Result<Array2<Complex64>> {
        Ok(self.weighted(side_by_side(&self.accurately(subject, &self.probes.frequencies, processes)?)))
    }

    /// What undoes the damping of a trace up to its first break.
    pub fn undamping(&self) -> impl Fn(usize) -> f64 {
        let weights = self.records.as_ref().and_then(|records| records.weights.as_ref());
        move |trace| weights.map_or(1.0, |weights| weights[trace])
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
