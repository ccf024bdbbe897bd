//! Streams the data files: mends each trace, and keeps only the frequencies that are needed.

use std::borrow::Borrow;

use fwi_io::{Component, Geometry, Spectra, Trace, TraceReader};
use fwi_operators::Kind;
use fwi_records::{
    Action, Band, BandMeter, Fault, Finding, FirstBreak, Level, PointSource, Quiet, QuietMeter, TimeGain, Transform,
};
use num_complex::Complex64;

use super::Earth;
use super::catalogue::{Catalogue, TraceId};
use crate::config::{Config, Files, Origin};
use crate::error::{Context, Error, Result, bail};

/// The recorded data of a job.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub config: &'a Config,
    pub files: &'a Files,
    pub catalogue: &'a Catalogue,
    pub earth: &'a Earth,
}

/// What to take from the files.
pub struct Request<'a> {
    /// Rising.
    pub frequencies: &'a [f64],
    /// Others that will be asked for, so that the files must hold them.
    pub later: &'a [f64],
    pub damping: f64,
    /// Without, the spectra are those of the samples in the files.
    pub mends: bool,
    pub point_source: Option<PointSource>,
    pub gain: Option<TimeGain>,
    pub quiet: Option<&'a Quiet>,
    /// The frequencies at which to look for quiet times.
    pub probes: &'a [f64],
    /// Whether a trace counts towards the band.
    pub metered: &'a dyn Fn(TraceId) -> bool,
    /// Whether a trace is read at all.
    pub wanted: &'a dyn Fn(TraceId) -> bool,
}

/// What is kept of a trace.
#[derive(Default)]
pub struct Content {
    /// The spectrum after mending and corrections.
    pub values: Vec<Complex64>,
    /// Tells what the file holds from anything else, whatever is done to mend it.
    pub fingerprint: u64,
    pub findings: Vec<Finding>,
    pub level: Option<Level>,
    /// Counted from the shot.
    pub first_break: FirstBreak,
    /// The time of the last sample.
    pub end: f64,
}

/// One trace of a component that the run uses.
pub struct Recorded {
    pub id: TraceId,
    pub geometry: Geometry,
    pub kind: Kind,
    /// Whether it is positive away from the source, and not along x.
    pub radial: bool,
    pub content: Content,
}

pub struct Traces {
    pub traces: Vec<Recorded>,
    /// Those that hold nothing at all, so that their stations are not part of the survey.
    pub empty: Vec<(TraceId, Geometry, Fault)>,
    pub band: Option<Band>,
    pub quiet: Option<Quiet>,
}

/// Takes the traces of all files in turn.
struct Reader<'a> {
    files: &'a Files,
    catalogue: &'a Catalogue,
    request: &'a Request<'a>,
    transform: Transform<'a>,
    meter: BandMeter,
    quiet: QuietMeter,
    traces: Vec<Recorded>,
    empty: Vec<(TraceId, Geometry, Fault)>,
}

impl Data<'_> {
    pub fn read(self, request: &Request) -> Result<Traces> {
        let Self { files, catalogue, .. } = self;
        let transform = Transform::new(request.frequencies, request.damping, files.time_window);
        // Damping silences late noise by itself, and point sources have a gain under which no noise is steady.
        let may_be_quiet = request.damping == 0.0 && request.point_source.is_none();
        let mut reader = Reader {
            files,
            catalogue,
            request,
            transform,
            meter: BandMeter::default(),
            quiet: QuietMeter::new(if may_be_quiet { request.probes } else { &[] }),
            traces: Vec::new(),
            empty: Vec::new(),
        };
        for (file, (origin, _)) in files.origins.iter().enumerate() {
            match origin {
                Origin::Traces(traces) => reader.take_traces(file, traces.iter().map(Ok))?,
                Origin::Spectra(spectra) => reader.take_spectra(file, spectra)?,
                Origin::File(path) if catalogue.is_spectra[file] => reader.take_spectra(file, &Spectra::read(path)?)?,
                Origin::File(path) => reader.take_traces(file, TraceReader::open_as(path, files.headers)?)?,
            }
        }
        Ok(Traces {
            traces: reader.traces,
            empty: reader.empty,
            band: reader.meter.band(),
            quiet: reader.quiet.quiet(),
        })
    }
}

fn distance(Geometry { source: from, receiver: to, .. }: Geometry) -> f64 {
    (to.x - from.x).hypot(to.y - from.y).hypot(to.z - from.z)
}

/// A quick hash of some numbers, which is the same on every machine.
pub fn fingerprint(values: impl IntoIterator<Item = f64>) -> u64 {
    let mix = |hash: u64, value: f64| (hash ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    values.into_iter().fold(1, mix)
}

impl<'a> Request<'a> {
    /// For all traces, without corrections.
    pub fn new(frequencies: &'a [f64], damping: f64) -> Self {
        Self {
            frequencies,
            later: &[],
            damping,
            mends: true,
            point_source: None,
            gain: None,
            quiet: None,
            probes: &[],
            metered: &|_| true,
            wanted: &|_| true,
        }
    }

    /// Completes the correction of a point source's spectrum.
    fn filtered(&self, source: PointSource, values: Vec<Complex64>) -> Vec<Complex64> {
        values
            .into_iter()
            .zip(self.frequencies)
            .map(|(value, &hertz)| value * source.filter(hertz, self.damping))
            .collect()
    }
}

impl Reader<'_> {
    /// Keeps a trace's `content`, if the run uses it.
    fn take(
        &mut self,
        id: TraceId,
        content: impl FnOnce(&mut Self, Geometry) -> Result<Result<Content, Fault>>,
    ) -> Result<()> {
        let Some(&entry) = self.catalogue.get(id).filter(|_| (self.request.wanted)(id)) else { return Ok(()) };
        let (geometry, radial) = (entry.geometry, entry.geometry.component == Component::Radial);
        let Some(kind) = entry.kind else {
            self.empty.push((id, geometry, Fault::Dead));
            return Ok(());
        };
        match content(self, geometry).with_context(|| id.describe(self.files))? {
            Ok(content) => self.traces.push(Recorded { id, geometry, kind, radial, content }),
            Err(fault) => self.empty.push((id, geometry, fault)),
        }
        Ok(())
    }

    fn take_spectra(&mut self, file: usize, spectra: &Spectra) -> Result<()> {
        let Self { files, request, .. } = *self;
        if spectra.damping != request.damping || files.time_window.is_some() {
            bail!(
                "{} is in the frequency domain: it needs data.damping = {}, and takes no data.time_window",
                files.names[file],
                spectra.damping
            );
        }
        let column = |&hertz: &f64| {
            let found = spectra.frequencies.iter().position(|stored| (stored - hertz).abs() <= 1e-6 * hertz);
            found.with_context(|| {
                format!(
                    "{} does not hold {hertz} Hz: take inversion.cycles from {:?}",
                    files.names[file], spectra.frequencies
                )
            })
        };
        request.later.iter().try_for_each(|hertz| column(hertz).map(drop))?;
        let columns: Vec<usize> = request.frequencies.iter().map(column).collect::<Result<_>>()?;
        for (number, row) in (1..).zip(spectra.values.rows()) {
            let content = |_: &mut Self, geometry| {
                let fingerprint = fingerprint(row.iter().flat_map(|value| [value.re, value.im]));
                let mut content =
                    Content { values: columns.iter().map(|&k| row[k]).collect(), fingerprint, ..Content::default() };
                if let Some(source) = request.point_source {
                    // Without a time axis, the direct wave's gain stands for that of every arrival.
                    let gained =
                        content.values.iter().map(|value| value * source.gain(0.0, distance(geometry))).collect();
                    content.values = request.filtered(source, gained);
                }
                Ok(if row.iter().all(|&value| value == Complex64::ZERO) { Err(Fault::Dead) } else { Ok(content) })
            };
            self.take(TraceId { file, number }, content)?;
        }
        Ok(())
    }

    fn take_traces(
        &mut self,
        file: usize,
        traces: impl Iterator<Item = Result<impl Borrow<Trace>, fwi_io::Error>>,
    ) -> Result<()> {
        for (number, trace) in (1..).zip(traces) {
            let (id, trace) = (TraceId { file, number }, trace?);
            self.take(id, |reader, geometry| reader.content(id, trace.borrow(), geometry))?;
        }
        Ok(())
    }

    fn content(&mut self, id: TraceId, trace: &Trace, geometry: Geometry) -> Result<Result<Content, Fault>> {
        let Self { files, request, .. } = *self;
        let (interval, delay) = files.sampling(trace)?;
        if !(trace.samples.iter().all(|sample| sample.is_finite()) && delay.is_finite()) {
            return Ok(Err(Fault::NotFinite));
        }
        if trace.samples.iter().all(|&sample| sample == 0.0) {
            return Ok(Err(Fault::Dead));
        }

        let mut samples = trace.samples.clone();
        let fingerprint = fingerprint(samples.iter().copied().chain([interval, delay]));
        let mut content = Content { fingerprint, end: delay + interval * samples.len() as f64, ..Content::default() };
        if request.mends {
            self.mend(id, &mut content, &mut samples, (interval, delay), distance(geometry));
        }
        content.values = self.transform.apply(&samples, interval, delay).map_err(|error| {
            let window = matches!(error, fwi_records::Error::Window { .. });
            Error::from(error).within(if window {
                "data.time_window"
            } else {
                "inversion.band, inversion.cycles or data.sample_interval"
            })
        })?;
        if let Some(source) = request.point_source {
            content.values = request.filtered(source, content.values);
        }
        Ok(Ok(content))
    }

    /// Repairs and corrects the samples of a trace, and notes what they show.
    fn mend(
        &mut self,
        id: TraceId,
        content: &mut Content,
        samples: &mut [f64],
        (interval, delay): (f64, f64),
        distance: f64,
    ) {
        let request = self.request;
        content.findings = fwi_records::mend(samples, interval);
        content.findings.extend(request.gain.map(|gain| gain.undo(samples, interval, delay)));
        if content.findings.iter().all(|finding| finding.action == Action::Repaired) {
            content.level = Some(Level::of(samples));
            if (request.metered)(id) {
                self.meter.add(samples, interval);
            }
            self.quiet.add(samples, interval, delay, distance);
            content.findings.extend(request.quiet.and_then(|quiet| quiet.silence(samples, interval, delay, distance)));
        }
        content.first_break = FirstBreak::of(samples, interval);
        if request.damping > 0.0 {
            // Damping would raise the noise before the first arrival above the arrival itself.
            samples[..(content.first_break.onset / interval) as usize].fill(0.0);
        }
        content.first_break.onset += delay;
        content.first_break.crest += delay;
        if let Some(source) = request.point_source {
            samples.iter_mut().enumerate().for_each(|(k, x)| *x *= source.gain(delay + k as f64 * interval, distance));
        }
    }
}
