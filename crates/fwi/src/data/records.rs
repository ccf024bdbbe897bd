//! The recorded traces of a job, placed in its survey and screened.

use fwi_records::{Action, Band, Finding, FirstBreak, Layout, Level, Quiet};
use ndarray::Array2;
use num_complex::Complex64;

use super::reading::{Content, fingerprint};
use super::{Reader, Repair, Request, Source, Treatment};
use crate::error::{Error, Result, bail};
use crate::measures::quantile;
use crate::survey::{self, Acquisition, Placement, TraceId};

/// The files of a job, how they are treated, and what a first reading has kept of them.
pub struct Recorded {
    pub reader: Reader,
    pub treatment: Treatment,
    pub records: Records,
    /// How many more frequencies fit into memory at a time.
    pub batch: usize,
}

/// A trace of a file that is part of the survey.
pub struct Member {
    pub id: TraceId,
    pub place: Placement,
    /// Whether it is sound, or could be repaired.
    pub is_used: bool,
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
    pub levels: Vec<Option<Level>>,
    pub members: Vec<Member>,
    /// The faults that the traces showed by themselves.
    pub repairs: Vec<Repair>,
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
    let causes = super::summarize(repairs).into_iter().map(|cause| format!(": {cause}"));
    Error::Input(causes.fold("data.files holds no usable trace".to_owned(), |text, cause| text + &cause))
}

impl Records {
    pub fn read(reader: &Reader, request: &Request, warnings: &mut Vec<String>) -> Result<(Acquisition, Self)> {
        let (config, files, read) = (&reader.config, &*reader.sampler.catalogue.files, reader.read(request)?);
        let (damping, frequencies) = (request.treatment.damping, request.frequencies.to_vec());
        let empty = read.empty.iter().map(|&(entry, fault)| {
            let places = [entry.geometry.source, entry.geometry.receiver].map(|at| config.survey.project(at).0);
            Repair::new(files, entry.id, places, Finding::dropped(fault, 0.0))
        });
        let mut repairs: Vec<Repair> = empty.collect();
        if read.traces.is_empty() {
            return Err(none_usable(&repairs));
        }
        let (entries, contents): (Vec<_>, Vec<_>) = read.traces.into_iter().unzip();
        let (acquisition, places) = survey::of_traces(config, files, &reader.earth, &entries, warnings)?;
        let all = entries.iter().zip(places).zip(contents);
        let placed = all.filter_map(|((entry, place), content)| Some(Placed { id: entry.id, place: place?, content }));
        let (mut placed, layout) = (placed.collect::<Vec<_>>(), acquisition.layout());

        let mut levels = vec![None; layout.traces()];
        placed.iter().for_each(|at| levels[at.place.trace] = levels[at.place.trace].or(at.content.level));
        // Each of several traces at one place is judged against the first of its neighbours'.
        for at in &mut placed {
            let found = at.content.level.and_then(|own| own.compare(layout, at.place.trace, &levels));
            at.content.findings.extend(found.filter(|finding| files.repairs.contains(finding.fault)));
        }
        let is_used = |at: &Placed| at.content.findings.iter().all(|finding| finding.action == Action::Repaired);

        let shape = (layout.traces(), frequencies.len());
        let (mut values, mut folds) = (Array2::<Complex64>::zeros(shape), Array2::<f64>::zeros((shape.0, 1)));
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
            let (pair, findings) = (layout.pairs()[at.place.trace], &at.content.findings);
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
        let (members, band, quiet) = (placed.iter().map(member).collect(), read.band, read.quiet);
        let duration = placed.iter().map(|at| at.content.end).fold(0.0, f64::max);
        let records =
            Self { frequencies, values, fingerprint, weights, levels, members, repairs, band, quiet, duration };
        Ok((acquisition, records))
    }

    /// The speed at which the first breaks move out from the nearest fifth of the traces to the farthest, if they do.
    pub fn moveout(&self, layout: &Layout) -> Option<f64> {
        let point = |own: &Member| (layout.pairs()[own.place.trace].distance(), own.first_break.onset);
        let mut points: Vec<_> = self.members.iter().filter(|own| own.is_used).map(point).collect();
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

impl Recorded {
    /// Reads all traces again, at other frequencies or with another treatment.
    pub fn reread(&self, request: &Request) -> Result<Records> {
        Ok(Records::read(&self.reader, request, &mut Vec::new())?.1)
    }
}

impl Source for &Recorded {
    fn spectra(&self, frequencies: &[f64]) -> Result<Vec<Vec<Complex64>>> {
        if frequencies.iter().all(|&hertz| self.holds(hertz)) {
            return Ok(self.records.at(frequencies));
        }
        let later = self.reread(&Request::new(frequencies, &self.treatment))?;
        if later.fingerprint != self.records.fingerprint {
            bail!("data.files have changed since the run began: restore them, and go on with --resume");
        }
        Ok(later.at(frequencies))
    }

    fn batch(&self) -> usize {
        self.batch
    }

    fn capacity(&self) -> usize {
        self.batch
    }

    fn holds(&self, hertz: f64) -> bool {
        self.records.frequencies.contains(&hertz)
    }
}
