//! One patch of a visit, as a problem and a stage for the optimiser.

use std::sync::Arc;

use fwi_al::{Problem, Reduction, Stage};
use fwi_select::{Discrepancy, Gcv, Selector, Whiteness};
use ndarray::{Array3, ArrayView3, Zip, s};
use num_complex::Complex64;

use super::mending::Mending;
use super::recorder::{Finding, Recorder};
use super::sharing::{broadcast, tell};
use super::solving::Tuning;
use super::supply::Supplied;
use crate::config::Criterion;
use crate::error::Result;
use crate::forward::Subject;
use crate::plan::{Cut, Length, Patch, Setup, Slot};

const RGCV_GAMMA: f64 = 0.3;
/// A visit no longer gains if an iteration moves the model by less than this part of its distance from the start.
const SETTLED: f64 = 0.015;

/// What all patches of a visit share.
pub struct Visiting<'a> {
    pub setup: &'a Setup,
    pub slot: Slot,
    pub floor: &'a [f64],
    /// Over the largest eigenvalue, if the held-out traces have overruled the selector.
    pub mu: Option<f64>,
    pub traces: Supplied<'a>,
    pub mending: Option<&'a Mending<'a>>,
    pub processes: &'a dyn Reduction,
}

impl Visiting<'_> {
    /// Inverts the patches, each in the model that the rounds before it have left.
    pub fn invert(&self, patches: &[Patch], model: &mut Array3<f64>, recorder: &mut Recorder) -> Result<()> {
        let (rank, kept) = (self.processes.place().0, self.mending.map(Mending::kept));
        for turn in patches.chunk_by(|a, b| (a.round, a.owner.is_some()) == (b.round, b.owner.is_some())) {
            let mut found = Vec::new();
            for patch in turn.iter().filter(|patch| patch.owner.is_none_or(|owner| owner == rank)) {
                found.extend(self.invert_patch(patch, kept.as_deref(), model, recorder)?);
            }
            for (owner, own) in turn.chunk_by(|a, b| a.owner == b.owner).filter_map(|own| Some((own[0].owner?, own))) {
                for patch in own {
                    broadcast(self.processes, owner, model.slice_mut(s![.., .., patch.view.columns.clone()]))?;
                }
                let told = tell(self.processes, owner, &found)?;
                told.into_iter().filter(|_| owner != rank).for_each(|finding| recorder.adopt(finding));
            }
        }
        Ok(())
    }

    /// `kept` says which traces count, unless all do. A patch that can change nothing finds nothing.
    fn invert_patch(
        &self,
        patch: &Patch,
        kept: Option<&[bool]>,
        model: &mut Array3<f64>,
        recorder: &mut Recorder,
    ) -> Result<Option<Finding>> {
        let (setup, mending, earth) = (self.setup, self.mending, &self.setup.earth);
        let (view, cut) = (&patch.view, setup.acquisition.cut(&patch.sources, patch.view.left()));
        let subject = Subject { quality: Mending::quality(setup, mending), floor: self.floor, ..setup.subject(model) };
        let physics = setup.physics_in(view, subject)?;
        let mut problem = Problem::new(&*physics, &cut.survey, earth.bounds.clone());
        problem.fixed = earth.fixed.slice(s![.., view.columns.clone()]).to_owned();
        problem.live = cut.spread(|trace| kept.is_none_or(|kept| kept[trace]) && !setup.holdout.holds(trace), false);
        let weights = mending.and_then(|mending| mending.records.weights.as_ref());
        problem.trace_weights = weights.map(|weights| cut.spread(|trace| weights[trace], 1.0));
        let is_idle = problem.fixed.iter().all(|&fixed| fixed) || !problem.live.iter().any(|&live| live);
        if is_idle && patch.sources.len() < setup.acquisition.survey.sources.len() {
            return Ok(None);
        }

        let mut part = view.of(model.view()).to_owned();
        let (mut stage, firmness) =
            (self.stage(patch, &cut, part.view())?, self.slot.firmness(&recorder.state.visits, &earth.regime));
        let exact = patch.exact.as_ref().map(|exact| setup.solve(subject, exact, &cut.survey, self.slot.frequency));
        stage.exact = exact.transpose()?.map(Arc::new);
        let processes = if patch.owner.is_some() { &() } else { self.processes };
        let invert = |observer: &mut dyn fwi_al::Observer| {
            setup.invert((problem, Tuning { firmness, mu: self.mu }), &mut part, &stage, processes, observer)
        };
        let finding = recorder.follow((view, &cut, &stage), model.view(), invert)?;
        view.merge(model, part.view());
        Ok(finding)
    }

    fn stage(&self, patch: &Patch, cut: &Cut, part: ArrayView3<f64>) -> Result<Stage> {
        let (setup, hertz) = (self.setup, self.slot.frequency);
        let wavelet = Mending::wavelet(setup, self.mending, hertz);
        let spread = |values: &[Complex64]| {
            let (mut values, survey) = (cut.spread(|trace| values[trace], Complex64::ZERO), &cut.survey);
            for ((source, receiver), value) in values.indexed_iter_mut() {
                *value /= setup.unit([survey.sources[source].kind, survey.receivers[receiver].kind], hertz);
            }
            values
        };
        let records = spread(&self.traces.records);
        // The level of the noise goes into the equation's units with the records.
        let sizes = cut.cells.iter().map(|&(cell, trace)| (records[cell].norm(), self.traces.records[trace].norm()));
        let (new, old) =
            sizes.fold((f64::MIN_POSITIVE, f64::MIN_POSITIVE), |sums, size| (sums.0 + size.0, sums.1 + size.1));
        let mut stage = Stage::new(hertz, records, wavelet, self.selector(self.traces.deviation * (new / old))?);
        stage.iterations = self.slot.length.most();
        if matches!(self.slot.length, Length::AtMost(_)) {
            let start = patch.view.of(setup.earth.start.view());
            let squares = Zip::from(part)
                .and(start)
                .fold(0.0, |sum, now, then| if now == then { sum } else { sum + (now / then - 1.0).powi(2) });
            stage.tolerance = SETTLED * (squares / part.len() as f64).sqrt();
        }
        stage.baseline = self.traces.baseline.map(|baseline| Arc::new(spread(baseline)));
        // However often a trace is fitted, its noise is to count once. With two velocities a visit gets half as far.
        let repeats = (setup.schedule.repeats(&self.slot) as f64 * patch.share).max(1.0);
        stage.caution = repeats / setup.earth.start.dim().0 as f64;
        Ok(stage)
    }

    fn selector(&self, deviation: f64) -> Result<Arc<dyn Selector + Send>> {
        let config = &self.setup.config.inversion;
        Ok(match config.criterion {
            Criterion::Whiteness => Arc::new(Whiteness::downsampled(config.downsample)?),
            Criterion::RobustGcv => Arc::new(Gcv::robust(RGCV_GAMMA)?),
            Criterion::SummedGcv => Arc::new(Gcv::robust(RGCV_GAMMA)?.summed()),
            Criterion::Gcv => Arc::new(Gcv::plain()),
            Criterion::Discrepancy => Arc::new(Discrepancy::new(deviation)?),
        })
    }
}
