//! The recorded traces of a job, placed in its survey and screened.

use fwi_records::statistics::quantile;
use fwi_records::{Action, Band, Fault, Finding, FirstBreak, Layout, Level, Quiet};
use ndarray::Array2;
use num_complex::Complex64;

use super::reading::{Content, Reader, Request, fingerprint};
use super::repair::{Repair, summarize};
use crate::{Acquisition, Error, Placement, Result, TraceId};

/// A trace of a file that is part of the survey.
pub struct Member {
    /// Where it is in the files.
    pub id: TraceId,
    /// Where it is in the acquisition.
    pub place: Placement,
    /// Whether it is sound, or could be repaired.
    pub is_used: bool,
    /// When its first wave arrives, in seconds after the shot.
    pub first_break: FirstBreak,
}

/// The spectra of all recorded traces at some frequencies, and what the traces showed as they were read.
pub struct Records {
    /// The frequencies of `values`, rising: those of validation, and as many of the first to be inverted as are worth holding.
    pub frequencies: Vec<f64>,
    /// Of shape (traces, frequencies). A trace that is dropped holds zeros.
    pub values: Array2<Complex64>,
    /// A hash of what the files hold, in any order. A checkpoint knows its records by it.
    pub fingerprint: u64,
    /// What undoes the damping up to each trace's first break, if there is any.
    pub weights: Option<Vec<f64>>,
    /// How loud each trace is in time.
    pub levels: Vec<Option<Level>>,
    /// The traces of the files that lie within the offsets, in their order.
    pub members: Vec<Member>,
    /// The faults that the traces showed by themselves.
    pub repairs: Vec<Repair>,
    /// Where the traces have energy.
    pub band: Option<Band>,
    /// The times that would be worth silencing.
    pub quiet: Option<Quiet>,
    /// The time of the latest sample. It is zero for records in the frequency domain.
    pub duration: f64,
}

/// A trace of a file with its place in the acquisition.
struct Placed {
    id: TraceId,
    place: Placement,
    content: Content,
}

fn none_usable(repairs: &[Repair]) -> Error {
    let causes = summarize(repairs).into_iter().map(|cause| format!(": {cause}"));
    let text = causes.fold("data.files holds no usable trace".to_owned(), |text, cause| text + &cause);
    let is_muted = repairs.iter().any(|repair| repair.finding.fault == Fault::Muted);
    Error::new(if is_muted {
        text + ". Use the records from before the mute, or leave \"muted\" out of data.repairs"
    } else {
        text
    })
}

impl Records {
    /// Reads the traces, places them in the reader's frame, drops those that are spoilt, and averages those of one place.
    pub fn read(reader: &Reader, request: &Request, warnings: &mut Vec<String>) -> Result<(Acquisition, Self)> {
        let crate::Catalogue { description, files, .. } = &reader.sampler.catalogue;
        let read = reader.read(request)?;
        let damping = request.treatment.damping;
        let frequencies = request.frequencies.to_vec();
        let empty = read.empty.iter().map(|&(entry, fault)| {
            let places = [entry.geometry.source, entry.geometry.receiver].map(|at| description.project(at).0);
            Repair::new(files, entry.id, places, Finding::dropped(fault, 0.0))
        });
        let mut repairs: Vec<Repair> = empty.collect();
        if read.traces.is_empty() {
            return Err(none_usable(&repairs));
        }
        let (entries, contents): (Vec<_>, Vec<_>) = read.traces.into_iter().unzip();
        let (acquisition, places) =
            Acquisition::of_traces(description, files, &reader.frame, reader.kinds, &entries, warnings)?;
        let all = entries.iter().zip(places).zip(contents);
        let placed = all.filter_map(|((entry, place), content)| Some(Placed { id: entry.id, place: place?, content }));
        let mut placed = placed.collect::<Vec<_>>();
        let layout = acquisition.layout();

        let mut levels = vec![None; layout.traces()];
        placed.iter().for_each(|at| levels[at.place.trace] = levels[at.place.trace].or(at.content.level));
        // Each of several traces at one place is judged against the first of its neighbours'.
        for at in &mut placed {
            let found = at.content.level.and_then(|level| level.compare(layout, at.place.trace, &levels));
            at.content.findings.extend(found.filter(|finding| files.repairs.contains(finding.fault)));
        }
        let is_used = |at: &Placed| at.content.findings.iter().all(|finding| finding.action == Action::Repaired);

        let shape = (layout.traces(), frequencies.len());
        let mut values = Array2::<Complex64>::zeros(shape);
        let mut folds = Array2::<f64>::zeros((shape.0, 1));
        for at in &mut placed {
            let spectrum = std::mem::take(&mut at.content.values);
            if is_used(at) {
                folds[(at.place.trace, 0)] += 1.0;
                let Placement { trace, sign } = at.place;
                values.row_mut(trace).iter_mut().zip(spectrum).for_each(|(sum, value)| *sum += sign * value);
            }
        }
        values.zip_mut_with(&folds, |sum, fold| *sum /= fold.max(1.0));
        let mark =
            |at: &Placed| at.content.fingerprint.wrapping_mul(fingerprint([at.place.trace as f64, at.place.sign]) | 1);
        let fingerprint = placed.iter().map(mark).fold(0, u64::wrapping_add);
        let mut breaks = vec![0.0; shape.0];
        let used = placed.iter().filter(|at| is_used(at));
        used.for_each(|at| breaks[at.place.trace] = at.content.first_break.onset.max(0.0));
        let weights = (damping > 0.0 && breaks.iter().any(|&time| time > 0.0)).then(|| {
            // Beyond this, single precision would lose the near traces beside the far ones.
            breaks.iter().map(|time| (damping * time).exp().min(1e4)).collect()
        });

        let found = placed.iter().flat_map(|at| {
            let pair = layout.pairs()[at.place.trace];
            let findings = &at.content.findings;
            let relevant = findings.iter().filter(|finding| is_used(at) || finding.action == Action::Dropped);
            relevant.map(move |&finding| Repair::new(files, at.id, [pair.source[0], pair.receiver[0]], finding))
        });
        repairs.extend(found);
        if !placed.iter().any(is_used) {
            return Err(none_usable(&repairs));
        }
        let member = |at @ &Placed { id, place, .. }: &Placed| Member {
            id,
            place,
            is_used: is_used(at),
            first_break: at.content.first_break,
        };
        let members = placed.iter().map(member).collect();
        let band = read.band;
        let quiet = read.quiet;
        let duration = placed.iter().map(|at| at.content.end).fold(0.0, f64::max);
        let records =
            Self { frequencies, values, fingerprint, weights, levels, members, repairs, band, quiet, duration };
        Ok((acquisition, records))
    }

    /// The speed at which the first breaks move out from the nearest fifth of the traces to the farthest, if they do.
    pub fn moveout(&self, layout: &Layout) -> Option<f64> {
        let point = |member: &Member| (layout.pairs()[member.place.trace].distance(), member.first_break.onset);
        let mut points: Vec<_> = self.members.iter().filter(|member| member.is_used).map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let fifth = points.len() / 5;
        let slopes =
            points.iter().zip(&points[points.len() - fifth..]).map(|(near, far)| (far.1 - near.1) / (far.0 - near.0));
        Some(quantile(slopes.filter(|slope| slope.is_finite()), 0.5).recip())
            .filter(|speed| speed.is_normal() && *speed > 0.0)
    }

    /// The values of all traces at each of these frequencies that it holds.
    pub fn at(&self, frequencies: &[f64]) -> Vec<Vec<Complex64>> {
        let columns = frequencies.iter().filter_map(|hertz| self.frequencies.iter().position(|held| held == hertz));
        columns.map(|column| self.values.column(column).to_vec()).collect()
    }
}
