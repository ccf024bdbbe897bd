//! The observer of a run: progress, history, and a checkpoint after each frequency.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use fwi_al::{Iteration, Observer, Stage, StageReport};
use ndarray::ArrayView1;
use num_complex::Complex64;

use super::checkpoint::{Gather, Row};
use super::results::{write_history, write_model};
use super::score::errors;
use super::{CHECKPOINT, Checkpoint, Folder, Progress};
use crate::job::Job;

pub struct Recorder<'a> {
    job: &'a Job,
    folder: &'a Folder,
    /// Those still to come, the current one first.
    stages: &'a [Stage],
    schedule: Vec<(usize, f64)>,
    progress: Progress,
    /// When this process began, and the seconds that earlier ones had spent.
    clock: (Instant, f64),
    state: Checkpoint,
    /// Why the run was stopped, if it was.
    pub failure: Option<anyhow::Error>,
}

impl<'a> Recorder<'a> {
    pub fn new(job: &'a Job, folder: &'a Folder, stages: &'a [Stage], state: Checkpoint, began: Instant) -> Self {
        let progress = Progress::new(stages.iter().map(|stage| stage.iterations).sum());
        Self {
            job,
            folder,
            stages,
            schedule: job.schedule(),
            progress,
            clock: (began, state.seconds),
            state,
            failure: None,
        }
    }

    /// Removes the progress bar, and hands over the history.
    pub fn finish(self) -> Checkpoint {
        Checkpoint { seconds: self.seconds(), ..self.state }
    }

    fn seconds(&self) -> f64 {
        self.clock.1 + self.clock.0.elapsed().as_secs_f64()
    }

    /// The source with the most live traces, and among equals the one nearest the middle of the line.
    fn gather(&self, report: &StageReport) -> Option<Gather> {
        let acquisition = &self.job.acquisition;
        let traces = |source: usize| acquisition.live.row(source).iter().filter(|&&live| live).count();
        let source = report
            .sources
            .clone()
            .max_by_key(|&source| (traces(source), std::cmp::Reverse(source.abs_diff(acquisition.live.nrows() / 2))))?;
        let live = |values: ArrayView1<Complex64>| {
            values
                .iter()
                .zip(acquisition.live.row(source))
                .filter(|(_, live)| **live)
                .map(|(value, _)| [value.re, value.im])
                .collect()
        };
        Some(Gather {
            frequency: report.frequency,
            source_x: acquisition.survey.sources[source].x + self.job.earth.origin.1,
            observed: live(self.stages[0].records.row(source)),
            predicted: live(report.predicted.row(source - report.sources.start)),
            residual: live(report.residual.row(source - report.sources.start)),
        })
    }

    fn save(&mut self, report: &StageReport) -> Result<()> {
        let (gather, seconds) = (self.gather(report), self.seconds());
        let ((cycle, hertz), state) = (self.schedule[self.state.stages_done], &mut self.state);
        (state.gather, state.seconds) = (gather.unwrap_or_default(), seconds);
        state.stages_done += 1;
        state.factorizations += report.work.factorizations;
        state.wavelets.push((hertz, report.wavelet.re, report.wavelet.im));
        report
            .work
            .phases()
            .for_each(|(phase, time)| *state.phases.entry(phase.into()).or_default() += time.as_secs_f64());
        if self.schedule.get(state.stages_done).is_none_or(|next| next.0 != cycle) {
            write_model(self.folder, report.model, &format!("_cycle{cycle}"))?;
        }
        state.write(&self.folder.join(CHECKPOINT), &report.model.iter().copied().collect::<Vec<_>>())?;
        write_history(self.folder, state)?;

        if let Some(row) = state.history.last() {
            let error = |(name, error): (&str, Option<f64>)| Some(format!("  {name} error {:.2} %", error?));
            let errors: String = [("Vp", row.rme_vp), ("Vs", row.rme_vs)].into_iter().filter_map(error).collect();
            let (done, all, residual) = (state.stages_done, self.schedule.len(), 100.0 * row.data_residual);
            self.progress.line(&format!(
                "{done:>3}/{all}  {hertz:>5} Hz  mu {:.1e}  residual {residual:5.2} %{errors}",
                row.mu / row.sigma_max
            ));
        }
        self.stages = &self.stages[1..];
        Ok(())
    }
}

impl Observer for Recorder<'_> {
    fn iteration(&mut self, iteration: &Iteration) -> ControlFlow<()> {
        let [rme_vp, rme_vs, rme_m] = errors(self.job, iteration.model);
        let (seconds, state) = (self.seconds(), &mut self.state);
        state.history.push(Row {
            cycle: self.schedule[state.stages_done].0,
            frequency: iteration.frequency,
            iteration: iteration.number,
            factorizations: state.factorizations + iteration.work.factorizations,
            seconds,
            mu: iteration.mu,
            sigma_min: iteration.spectrum.0,
            sigma_max: iteration.spectrum.1,
            misfit: iteration.misfit,
            data_residual: iteration.data_residual,
            rme_vp,
            rme_vs,
            rme_m,
        });
        if state.stages_done == 0 {
            state.criteria.extend(
                iteration.curve.iter().filter(|(_, phi)| phi.is_finite()).map(|&(mu, phi)| (iteration.number, mu, phi)),
            );
        }
        self.progress.step(format!("{} Hz", iteration.frequency));
        ControlFlow::Continue(())
    }

    fn stage(&mut self, report: &StageReport) -> ControlFlow<()> {
        self.failure = self.save(report).err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
