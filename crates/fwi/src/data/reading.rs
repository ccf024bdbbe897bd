//! Streams the data files: repairs each trace, and keeps only the frequencies that are needed.

use std::borrow::Borrow;
use std::sync::Arc;

use fwi_io::{Geometry, Spectra, Trace, TraceReader};
use fwi_records::{
    Action, Band, BandMeter, Fault, Finding, FirstBreak, Level, PointSource, Quiet, QuietMeter, TimeGain, Transform,
};
use num_complex::Complex64;

use crate::config::{Config, Files, Store};
use crate::earth::Earth;
use crate::error::{Context, Error, Result, bail};
use crate::survey::{Catalogue, Entry, TraceId};

/// Reads the files of a job, as often as need be. Only spectra are ever held, so files of any size can be inverted.
pub struct Reader {
    pub config: Arc<Config>,
    pub earth: Arc<Earth>,
    pub catalogue: Catalogue,
}

/// What is done to every trace before its spectrum is taken.
#[derive(Clone, Default)]
pub struct Treatment {
    /// In 1/s.
    pub damping: f64,
    /// The correction of point sources to line sources.
    pub point_source: Option<PointSource>,
    /// A processor's gain in time, which is taken out.
    pub gain: Option<TimeGain>,
    /// The times that are silenced for holding noise alone.
    pub quiet: Option<Quiet>,
}

/// What to take from the files.
pub struct Request<'a> {
    /// Rising.
    pub frequencies: &'a [f64],
    /// The frequencies that will be asked for later, so that the files must hold them.
    pub later: &'a [f64],
    pub treatment: &'a Treatment,
    /// Whether faults are repaired. If not, the spectra are those of the samples in the files.
    pub repairs: bool,
    /// The frequencies at which to look for quiet times.
    pub quiet_at: &'a [f64],
    /// Whether a trace counts towards the band.
    pub metered: &'a dyn Fn(TraceId) -> bool,
    /// Whether a trace is read at all.
    pub wanted: &'a dyn Fn(TraceId) -> bool,
}

/// What is kept of a trace.
#[derive(Default)]
pub struct Content {
    /// The spectrum after repairs and corrections.
    pub values: Vec<Complex64>,
    /// A hash that tells what the file holds from anything else, whatever is done to repair it.
    pub fingerprint: u64,
    pub findings: Vec<Finding>,
    pub level: Option<Level>,
    /// Its times count from the shot.
    pub first_break: FirstBreak,
    /// The time of the last sample.
    pub end: f64,
}

/// What is kept of a trace, or the fault for which it holds nothing.
type Found = Result<Content, Fault>;

/// What one pass over the files has found.
#[derive(Default)]
pub struct Traces {
    pub traces: Vec<(Entry, Content)>,
    /// The traces that hold nothing at all, so that their stations are not part of the survey.
    pub empty: Vec<(Entry, Fault)>,
    pub band: Option<Band>,
    pub quiet: Option<Quiet>,
}

type Read<T> = Result<T, fwi_io::Error>;

/// Takes the traces of all files in turn.
struct Pass<'a> {
    files: &'a Files,
    catalogue: &'a Catalogue,
    request: &'a Request<'a>,
    transform: Transform<'a>,
    meter: BandMeter,
    quiet: QuietMeter,
    read: Traces,
}

impl Reader {
    pub fn read(&self, request: &Request) -> Result<Traces> {
        let (catalogue, files, Treatment { damping, point_source, .. }) =
            (&self.catalogue, &*self.catalogue.files, request.treatment);
        // Damping silences late noise by itself, and point sources have a gain under which no noise is steady.
        let may_be_quiet = *damping == 0.0 && point_source.is_none();
        let mut pass = Pass {
            files,
            catalogue,
            request,
            transform: Transform::new(request.frequencies, *damping, files.time_window),
            meter: BandMeter::default(),
            quiet: QuietMeter::new(if may_be_quiet { request.quiet_at } else { &[] }),
            read: Traces::default(),
        };
        for (file, origin) in files.origins.iter().enumerate() {
            match &origin.store {
                Store::Traces(traces) => pass.take_traces(file, traces.iter().map(Ok))?,
                Store::Spectra(spectra) => pass.take_spectra(file, spectra)?,
                Store::File(path) if catalogue.is_spectra[file] => pass.take_spectra(file, &Spectra::read(path)?)?,
                Store::File(path) => pass.take_traces(file, TraceReader::open_as(path, files.headers)?)?,
            }
        }
        Ok(Traces { band: pass.meter.band(), quiet: pass.quiet.quiet(), ..pass.read })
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
    /// A request for all traces.
    pub fn new(frequencies: &'a [f64], treatment: &'a Treatment) -> Self {
        Self { frequencies, later: &[], treatment, repairs: true, quiet_at: &[], metered: &|_| true, wanted: &|_| true }
    }

    /// Completes the correction of a point source's spectrum.
    fn filtered(&self, source: PointSource, values: Vec<Complex64>) -> Vec<Complex64> {
        let filters = self.frequencies.iter().map(|&hertz| source.filter(hertz, self.treatment.damping));
        values.into_iter().zip(filters).map(|(value, filter)| value * filter).collect()
    }
}

impl Pass<'_> {
    /// Keeps a trace's `content`, if the run uses it.
    fn take(&mut self, id: TraceId, content: impl FnOnce(&mut Self, Geometry) -> Result<Found>) -> Result<()> {
        let Some(&entry) = self.catalogue.get(id).filter(|_| (self.request.wanted)(id)) else { return Ok(()) };
        let found = if entry.kind.is_some() { content(self, entry.geometry) } else { Ok(Err(Fault::Dead)) };
        match found.with_context(|| id.describe(self.files))? {
            Ok(content) => self.read.traces.push((entry, content)),
            Err(fault) => self.read.empty.push((entry, fault)),
        }
        Ok(())
    }

    fn take_spectra(&mut self, file: usize, spectra: &Spectra) -> Result<()> {
        let Self { files, request, .. } = *self;
        if spectra.damping != request.treatment.damping || files.time_window.is_some() {
            bail!(
                "{} is in the frequency domain: it needs data.damping = {}, and takes no data.time_window",
                files.names[file],
                spectra.damping
            );
        }
        let column = |&hertz: &f64| {
            let found = spectra.frequencies.iter().position(|stored| (stored - hertz).abs() <= 1e-6 * hertz);
            let (name, held) = (&files.names[file], &spectra.frequencies);
            found.with_context(|| format!("{name} does not hold {hertz} Hz: take inversion.cycles from {held:?}"))
        };
        request.later.iter().try_for_each(|hertz| column(hertz).map(drop))?;
        let columns: Vec<usize> = request.frequencies.iter().map(column).collect::<Result<_>>()?;
        for (number, row) in (1..).zip(spectra.values.rows()) {
            let content = |_: &mut Self, geometry| {
                let fingerprint = fingerprint(row.iter().flat_map(|value| [value.re, value.im]));
                let mut content =
                    Content { values: columns.iter().map(|&k| row[k]).collect(), fingerprint, ..Content::default() };
                if let Some(source) = request.treatment.point_source {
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

    fn take_traces(&mut self, file: usize, traces: impl Iterator<Item = Read<impl Borrow<Trace>>>) -> Result<()> {
        for (number, trace) in (1..).zip(traces) {
            let (id, trace) = (TraceId { file, number }, trace?);
            self.take(id, |reader, geometry| reader.content(id, trace.borrow(), geometry))?;
        }
        Ok(())
    }

    fn content(&mut self, id: TraceId, trace: &Trace, geometry: Geometry) -> Result<Found> {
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
        if request.repairs {
            self.repair(id, &mut content, &mut samples, (interval, delay), distance(geometry));
        }
        content.values = self.transform.apply(&samples, interval, delay).map_err(|error| {
            let window = matches!(error, fwi_records::Error::Window { .. });
            Error::from(error).within(if window {
                "data.time_window"
            } else {
                "inversion.band, inversion.cycles or data.sample_interval"
            })
        })?;
        if let Some(source) = request.treatment.point_source {
            content.values = request.filtered(source, content.values);
        }
        Ok(Ok(content))
    }

    /// Repairs and corrects the samples of a trace, and notes what they show.
    fn repair(&mut self, id: TraceId, content: &mut Content, samples: &mut [f64], sampling: (f64, f64), distance: f64) {
        let (request, (interval, delay)) = (self.request, sampling);
        content.findings = fwi_records::mend(samples, interval);
        content.findings.extend(request.treatment.gain.map(|gain| gain.undo(samples, interval, delay)));
        if content.findings.iter().all(|finding| finding.action == Action::Repaired) {
            content.level = Some(Level::of(samples));
            if (request.metered)(id) {
                self.meter.add(samples, interval);
            }
            self.quiet.add(samples, interval, delay, distance);
            content.findings.extend(
                request.treatment.quiet.as_ref().and_then(|quiet| quiet.silence(samples, interval, delay, distance)),
            );
        }
        content.first_break = FirstBreak::of(samples, interval);
        if request.treatment.damping > 0.0 {
            // Damping would raise the noise before the first arrival above the arrival itself.
            samples[..(content.first_break.onset / interval) as usize].fill(0.0);
        }
        content.first_break.onset += delay;
        content.first_break.crest += delay;
        if let Some(source) = request.treatment.point_source {
            samples.iter_mut().enumerate().for_each(|(k, x)| *x *= source.gain(delay + k as f64 * interval, distance));
        }
    }
}
