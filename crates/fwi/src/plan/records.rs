//! The recorded traces of a job, placed in its survey and screened.

use fwi_records::{Action, Band, Finding, FirstBreak, Layout, Level, Quiet};
use ndarray::Array2;
use num_complex::Complex64;

use super::acquisition::Placed;
use super::reading::fingerprint;
use super::{Acquisition, Data, Request, TraceId};
use crate::Repair;
use crate::error::{Error, Result};

/// A trace of a file that is part of the survey.
pub struct Member {
    pub id: TraceId,
    /// Its index in the layout. Traces of the same two stations share it.
    pub trace: usize,
    /// What turns it to the direction of the component.
    pub sign: f64,
    pub is_used: bool,
    pub first_break: FirstBreak,
}

pub struct Records {
    pub layout: Layout,
    /// Of the columns of `values`, rising: the probes, and as many of the first to be inverted as are worth holding.
    pub frequencies: Vec<f64>,
    /// Of shape (traces, frequencies). A trace that is dropped holds zeros.
    pub values: Array2<Complex64>,
    /// Of what the files hold, in any order. A checkpoint knows its records by it.
    pub fingerprint: u64,
    /// What undoes the damping up to each trace's first break, if there is any.
    pub weights: Option<Vec<f64>>,
    pub levels: Vec<Option<Level>>,
    pub members: Vec<Member>,
    /// What the traces showed by themselves.
    pub repairs: Vec<Repair>,
    pub band: Option<Band>,
    /// The times that would be worth silencing.
    pub quiet: Option<Quiet>,
    /// The time of the latest sample. It is zero for records in the frequency domain.
    pub duration: f64,
}

fn none_usable(repairs: &[Repair]) -> Error {
    let causes = crate::repair::summarize(repairs).into_iter().map(|cause| format!(": {cause}"));
    Error::Input(causes.fold("data.files holds no usable trace".to_owned(), |text, cause| text + &cause))
}

impl Records {
    pub fn read(data: Data, request: &Request, warnings: &mut Vec<String>) -> Result<(Acquisition, Self)> {
        let Data { config, files, earth, .. } = data;
        let (damping, frequencies) = (request.damping, request.frequencies.to_vec());
        let read = data.read(request)?;
        let empty = read.empty.iter().map(|&(id, geometry, fault)| {
            let [source, receiver] = [geometry.source, geometry.receiver].map(|at| config.survey.project(at).0);
            Repair::new(files, id, [source, receiver], Finding::dropped(fault, 0.0))
        });
        let mut repairs: Vec<Repair> = empty.collect();
        if read.traces.is_empty() {
            return Err(none_usable(&repairs));
        }
        let (acquisition, mut placed) = Acquisition::of_traces((config, files), earth, read.traces, warnings)?;
        let layout = acquisition.layout(earth);

        let mut levels = vec![None; layout.traces()];
        placed.iter().for_each(|at| levels[at.trace] = levels[at.trace].or(at.recorded.content.level));
        // Each of several traces at one place is judged against the first of its neighbours'.
        for at in &mut placed {
            at.recorded
                .content
                .findings
                .extend(at.recorded.content.level.and_then(|own| own.compare(&layout, at.trace, &levels)));
        }
        let is_used =
            |at: &Placed| at.recorded.content.findings.iter().all(|finding| finding.action == Action::Repaired);

        let shape = (layout.traces(), frequencies.len());
        let (mut values, mut folds) = (Array2::<Complex64>::zeros(shape), Array2::<f64>::zeros((shape.0, 1)));
        for at in &mut placed {
            let spectrum = std::mem::take(&mut at.recorded.content.values);
            if is_used(at) {
                folds[(at.trace, 0)] += 1.0;
                values.row_mut(at.trace).iter_mut().zip(spectrum).for_each(|(sum, value)| *sum += at.sign * value);
            }
        }
        values.zip_mut_with(&folds, |sum, fold| *sum /= fold.max(1.0));
        let mark =
            |at: &Placed| at.recorded.content.fingerprint.wrapping_mul(fingerprint([at.trace as f64, at.sign]) | 1);
        let fingerprint = placed.iter().map(mark).fold(0, u64::wrapping_add);
        let mut breaks = vec![0.0; shape.0];
        placed
            .iter()
            .filter(|at| is_used(at))
            .for_each(|at| breaks[at.trace] = at.recorded.content.first_break.onset.max(0.0));
        let weights = (damping > 0.0 && breaks.iter().any(|&time| time > 0.0)).then(|| {
            // Beyond this, single precision would lose the near traces beside the far ones.
            breaks.iter().map(|time| (damping * time).exp().min(1e4)).collect()
        });

        let found = placed.iter().flat_map(|at| {
            let (pair, findings) = (layout.pairs()[at.trace], &at.recorded.content.findings);
            let relevant = findings.iter().filter(|finding| is_used(at) || finding.action == Action::Dropped);
            relevant
                .map(move |&finding| Repair::new(files, at.recorded.id, [pair.source[0], pair.receiver[0]], finding))
        });
        repairs.extend(found);
        if !placed.iter().any(is_used) {
            return Err(none_usable(&repairs));
        }
        let member = |at: &Placed| Member {
            id: at.recorded.id,
            trace: at.trace,
            sign: at.sign,
            is_used: is_used(at),
            first_break: at.recorded.content.first_break,
        };
        let (members, band, quiet) = (placed.iter().map(member).collect(), read.band, read.quiet);
        let duration = placed.iter().map(|at| at.recorded.content.end).fold(0.0, f64::max);
        Ok((
            acquisition,
            Self { layout, frequencies, values, fingerprint, weights, levels, members, repairs, band, quiet, duration },
        ))
    }

    /// The columns of `values` that hold these frequencies.
    pub fn at(&self, frequencies: &[f64]) -> Array2<Complex64> {
        let columns: Vec<usize> = frequencies.iter().filter_map(|&hertz| self.column(hertz)).collect();
        self.values.select(ndarray::Axis(1), &columns)
    }

    /// The column of `values` that holds a frequency, if one does.
    pub fn column(&self, hertz: f64) -> Option<usize> {
        self.frequencies.iter().position(|&held| held == hertz)
    }
}
