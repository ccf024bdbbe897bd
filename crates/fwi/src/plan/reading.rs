//! Streams the data files: mends each trace, and keeps only the frequencies that are needed.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::path::Path;

use fwi_io::{Component, Format, Geometry, Spectra, Trace, TraceReader};
use fwi_operators::Kind;
use fwi_records::{Action, Band, BandMeter, Fault, Finding, FirstBreak, Level, PointSource, TimeGain, Transform};
use num_complex::Complex64;

use super::overrides::Overrides;
use crate::config::{Config, Files, Origin};
use crate::error::{Context, Error, Result, bail};

/// A trace's place in the data: the index of its file, and its number there from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TraceId {
    pub file: usize,
    pub number: usize,
}

impl TraceId {
    pub fn describe(self, files: &Files) -> String {
        format!("{}, trace {}", files.origins[self.file].0, self.number)
    }
}

/// What to take from the files.
pub struct Request<'a> {
    /// Rising.
    pub frequencies: &'a [f64],
    pub damping: f64,
    pub point_source: Option<PointSource>,
    pub gain: Option<TimeGain>,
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
    /// That of the samples in the file, if it is another.
    pub unmended: Option<Vec<Complex64>>,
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
}

/// The frequencies that the files hold, if any is in the frequency domain: those of the first such.
pub fn stored_frequencies(files: &Files) -> Result<Option<Vec<f64>>> {
    for (origin, _) in &files.origins {
        if let Origin::File(path) = origin
            && Format::of(path)? == Format::Spectra
        {
            return Ok(Some(Spectra::read(path)?.frequencies).filter(|frequencies| !frequencies.is_empty()));
        }
    }
    Ok(None)
}

/// Takes the traces of all files in turn.
struct Reader<'a> {
    config: &'a Config,
    files: &'a Files,
    request: &'a Request<'a>,
    overrides: Overrides<'a>,
    transform: Transform<'a>,
    meter: BandMeter,
    traces: Vec<Recorded>,
    empty: Vec<(TraceId, Geometry, Fault)>,
    /// Those of a component that the run does not use.
    foreign: Vec<TraceId>,
}

pub fn read(config: &Config, files: &Files, request: &Request, warnings: &mut Vec<String>) -> Result<Traces> {
    let mut reader = Reader {
        config,
        files,
        request,
        overrides: Overrides::new(config, files)?,
        transform: Transform::new(request.frequencies, request.damping, files.time_window),
        meter: BandMeter::default(),
        traces: Vec::new(),
        empty: Vec::new(),
        foreign: Vec::new(),
    };
    for (file, (origin, _)) in files.origins.iter().enumerate() {
        match origin {
            Origin::Memory(traces) => reader.take_traces(file, traces.iter().map(Ok))?,
            Origin::File(path) => match Format::of(path)? {
                Format::Spectra => reader.take_spectra(file, path)?,
                Format::Segy | Format::Su => {
                    reader.take_traces(file, TraceReader::open(path)?.with_layout(files.headers)?)?
                }
                other => bail!("{origin} is {other}, which has no geometry: data.files takes SEG-Y, SU and fwi data"),
            },
        }
    }
    let Reader { overrides, meter, traces, empty, foreign, .. } = reader;
    overrides.finish()?;

    let why =
        if config.model.is_elastic() { "among survey.components" } else { "pressure, which an acoustic run needs" };
    let foreign = foreign.first().map(|first| {
        format!("{} traces are not {why}, and are left out (first: {})", foreign.len(), first.describe(files))
    });
    if traces.is_empty() {
        let mut counts = BTreeMap::<Fault, usize>::new();
        empty.iter().for_each(|(.., fault)| *counts.entry(*fault).or_default() += 1);
        let causes: Vec<_> =
            counts.iter().map(|(fault, count)| format!("{count} traces {fault}")).chain(foreign).collect();
        bail!("data.files holds no usable trace: {}", causes.join("; "));
    }
    warnings.extend(foreign);
    Ok(Traces { traces, empty, band: meter.band() })
}

/// What a component is to this run, if it uses it.
fn kind(config: &Config, component: Component) -> Result<Option<Kind>> {
    let kind = match (component, config.survey.components) {
        (Component::Unspecified, [only]) => Some(*only),
        (Component::Unspecified, _) => bail!(
            "the trace identification code does not say which component this is: use data.vertical_files and data.horizontal_files, or set survey.components"
        ),
        (Component::Pressure, _) => Some(Kind::Pressure),
        (Component::Vertical, _) => Some(Kind::Vertical),
        (Component::Inline | Component::Radial, _) => Some(Kind::Horizontal),
        _ => None,
    };
    Ok(kind.filter(|kind| config.survey.components.contains(kind)))
}

fn distance(Geometry { source: from, receiver: to, .. }: Geometry) -> f64 {
    (to.x - from.x).hypot(to.y - from.y).hypot(to.z - from.z)
}

impl<'a> Request<'a> {
    /// For all traces, without corrections.
    pub fn new(frequencies: &'a [f64], damping: f64) -> Self {
        Self { frequencies, damping, point_source: None, gain: None, metered: &|_| true, wanted: &|_| true }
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
    /// Places a trace, and keeps its `content` if the run uses it.
    fn take(
        &mut self,
        id: TraceId,
        (mut geometry, record): (Geometry, i32),
        content: impl FnOnce(&mut Self, Geometry) -> Result<Result<Content, Fault>>,
    ) -> Result<()> {
        let stated = self.files.origins[id.file].1;
        let component = match (geometry.component, stated) {
            (own @ (Component::Dead | Component::Auxiliary), _) | (own, None) => own,
            (_, Some(stated)) => stated,
        };
        if component != Component::Auxiliary {
            self.overrides.apply(&mut geometry, (id.file, record), stated.unwrap_or(component))?;
        }
        match kind(self.config, component)? {
            _ if !(self.request.wanted)(id) => {}
            None if component == Component::Dead => self.empty.push((id, geometry, Fault::Dead)),
            None => self.foreign.push(id),
            Some(kind) => match content(self, geometry)? {
                Ok(content) => {
                    self.traces.push(Recorded { id, geometry, kind, radial: component == Component::Radial, content })
                }
                Err(fault) => self.empty.push((id, geometry, fault)),
            },
        }
        Ok(())
    }

    fn take_spectra(&mut self, file: usize, path: &Path) -> Result<()> {
        let Self { files, request, .. } = *self;
        let spectra = Spectra::read(path)?;
        if spectra.damping != request.damping || files.time_window.is_some() {
            bail!(
                "{} is in the frequency domain: it needs data.damping = {}, and takes no data.time_window",
                path.display(),
                spectra.damping
            );
        }
        let column = |&hertz: &f64| {
            let found = spectra.frequencies.iter().position(|stored| (stored - hertz).abs() <= 1e-6 * hertz);
            found.with_context(|| {
                format!(
                    "{} does not hold {hertz} Hz: take inversion.cycles from {:?}",
                    path.display(),
                    spectra.frequencies
                )
            })
        };
        let columns: Vec<usize> = request.frequencies.iter().map(column).collect::<Result<_>>()?;
        for (number, (&geometry, row)) in (1..).zip(spectra.traces.iter().zip(spectra.values.rows())) {
            let content = |_: &mut Self, geometry| {
                let mut content = Content { values: columns.iter().map(|&k| row[k]).collect(), ..Content::default() };
                if let Some(source) = request.point_source {
                    // Without a time axis, the direct wave's gain stands for that of every arrival.
                    let gained =
                        content.values.iter().map(|value| value * source.gain(0.0, distance(geometry))).collect();
                    content.unmended = Some(std::mem::replace(&mut content.values, request.filtered(source, gained)));
                }
                Ok(if row.iter().all(|&value| value == Complex64::ZERO) { Err(Fault::Dead) } else { Ok(content) })
            };
            let id = TraceId { file, number };
            self.take(id, (geometry, 0), content).with_context(|| id.describe(files))?;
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
            let trace = trace.borrow();
            let taken =
                self.take(id, (trace.geometry, trace.record), |reader, geometry| reader.content(id, trace, geometry));
            taken.with_context(|| id.describe(self.files))?;
        }
        Ok(())
    }

    fn content(&mut self, id: TraceId, trace: &Trace, geometry: Geometry) -> Result<Result<Content, Fault>> {
        let Self { config, files, request, .. } = *self;
        if trace.geographic && (config.survey.sources.is_none() || config.survey.receivers.is_none()) {
            bail!(
                "its coordinates are angles on the globe: project them to metres, or give survey.sources and survey.receivers"
            );
        }
        let interval =
            files.sample_interval.or(trace.interval).filter(|interval| interval.is_normal() && *interval > 0.0);
        let interval = interval.context("no header gives the sample interval: set data.sample_interval")?;
        let delay = files.delay.unwrap_or(trace.delay);
        if !(trace.samples.iter().all(|sample| sample.is_finite()) && delay.is_finite()) {
            return Ok(Err(Fault::NotFinite));
        }
        if trace.samples.iter().all(|&sample| sample == 0.0) {
            return Ok(Err(Fault::Dead));
        }

        let mut samples = trace.samples.clone();
        let mut content = Content { findings: fwi_records::mend(&mut samples, interval), ..Content::default() };
        content.findings.extend(request.gain.map(|gain| gain.undo(&mut samples, interval, delay)));
        content.end = delay + interval * samples.len() as f64;
        if content.findings.iter().all(|finding| finding.action == Action::Repaired) {
            content.level = Some(Level::of(&samples));
            if (request.metered)(id) {
                self.meter.add(&samples, interval);
            }
        }
        let mut first_break = FirstBreak::of(&samples, interval);
        if request.damping > 0.0 {
            // Damping would raise the noise before the first arrival above the arrival itself.
            samples[..(first_break.onset / interval) as usize].fill(0.0);
        }
        (first_break.onset, first_break.crest) = (delay + first_break.onset, delay + first_break.crest);
        content.first_break = first_break;
        let mut spectrum = |samples: &[f64]| {
            self.transform.apply(samples, interval, delay).map_err(|error| {
                let window = matches!(error, fwi_records::Error::Window { .. });
                Error::from(error).within(if window { "data.time_window" } else { "inversion.cycles" })
            })
        };
        content.unmended = Some(spectrum(&trace.samples)?);
        content.values = match request.point_source {
            Some(source) => {
                let distance = distance(geometry);
                samples
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, x)| *x *= source.gain(delay + k as f64 * interval, distance));
                request.filtered(source, spectrum(&samples)?)
            }
            None if samples == trace.samples => content.unmended.take().unwrap_or_default(),
            None => spectrum(&samples)?,
        };
        Ok(Ok(content))
    }
}
