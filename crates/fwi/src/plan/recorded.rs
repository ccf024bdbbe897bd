//! Streams the data files, keeping only the frequencies that are needed.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::path::Path;

use fwi_io::{Component, Format, Geometry, Position, Spectra, Trace, TraceReader};
use fwi_operators::Kind;
use fwi_records::{Band, BandMeter, Transform};
use num_complex::Complex64;

use super::overrides::Overrides;
use crate::config::{Config, Files, Origin};
use crate::error::{Context, Error, Result, bail};

/// One live trace, at the frequencies of the run.
pub struct Recorded<'a> {
    pub origin: &'a Origin,
    pub number: usize,
    pub source: Position,
    pub receiver: Position,
    pub kind: Kind,
    /// Whether it is positive away from the source, and not along x.
    pub radial: bool,
    pub values: Vec<Complex64>,
}

pub struct Traces<'a> {
    pub traces: Vec<Recorded<'a>>,
    pub band: Option<Band>,
}

/// The frequencies of the first file, if it is in the frequency domain.
pub fn stored_frequencies(files: &Files) -> Result<Option<Vec<f64>>> {
    let Origin::File(path) = &files.origins[0].0 else { return Ok(None) };
    let stored = (Format::of(path)? == Format::Spectra).then(|| Spectra::read(path)).transpose()?;
    Ok(stored.map(|spectra| spectra.frequencies).filter(|frequencies| !frequencies.is_empty()))
}

/// A trace before it is known whether it is used.
struct Entry {
    geometry: Geometry,
    record: i32,
    /// Or why it is of no use.
    values: Result<Vec<Complex64>, Unusable>,
}

/// Why a trace is left out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Unusable {
    Silent,
    OtherComponent,
    NotPressure,
    NotFinite,
}

impl std::fmt::Display for Unusable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Silent => "are dead or all zero",
            Self::OtherComponent => "are not among survey.components",
            Self::NotPressure => "are not pressure, which an acoustic run needs",
            Self::NotFinite => "hold NaN or infinity",
        })
    }
}

pub fn read<'a>(
    config: &Config,
    files: &'a Files,
    frequencies: &[f64],
    warnings: &mut Vec<String>,
) -> Result<Traces<'a>> {
    let (mut traces, mut meter, mut dropped) =
        (Vec::new(), BandMeter::default(), BTreeMap::<Unusable, (usize, String)>::new());
    let mut overrides = Overrides::new(config, files)?;
    for (file, (origin, stated)) in files.origins.iter().enumerate() {
        let entries = match origin {
            Origin::Memory(traces) => {
                of_traces((origin, traces.iter().map(Ok)), config, files, frequencies, &mut meter)?
            }
            Origin::File(path) => match Format::of(path)? {
                Format::Spectra => of_spectra(path, config, frequencies)?,
                Format::Segy | Format::Su => {
                    let reader = TraceReader::open(path)?.with_layout(files.headers)?;
                    of_traces((origin, reader), config, files, frequencies, &mut meter)?
                }
                other => bail!("{origin} is {other}, which has no geometry: data.files takes SEG-Y, SU and fwi data"),
            },
        };
        for (number, mut entry) in (1..).zip(entries) {
            let component = match (entry.geometry.component, *stated) {
                (own @ (Component::Dead | Component::Auxiliary), _) | (own, None) => own,
                (_, Some(stated)) => stated,
            };
            let whence = || format!("{origin}, trace {number}");
            if component != Component::Auxiliary {
                overrides
                    .apply(&mut entry.geometry, (file, entry.record), stated.unwrap_or(component))
                    .with_context(whence)?;
            }
            match kind(config, component).with_context(whence)?.and_then(|kind| Ok((kind, entry.values?))) {
                Ok((kind, values)) => {
                    let Geometry { source, receiver, .. } = entry.geometry;
                    traces.push(Recorded {
                        origin,
                        number,
                        source,
                        receiver,
                        kind,
                        radial: component == Component::Radial,
                        values,
                    });
                }
                Err(reason) => dropped.entry(reason).or_insert_with(|| (0, whence())).0 += 1,
            }
        }
    }
    overrides.finish()?;
    let dropped: Vec<_> = dropped
        .iter()
        .map(|(reason, (count, first))| format!("{count} traces {reason}, and are left out (first: {first})"))
        .collect();
    if traces.is_empty() {
        bail!("data.files holds no usable trace: {}", dropped.join("; "));
    }
    warnings.extend(dropped);
    Ok(Traces { traces, band: meter.band() })
}

/// What a component is to this run, or why it is left out.
fn kind(config: &Config, component: Component) -> Result<Result<Kind, Unusable>> {
    let kind = match (component, config.survey.components) {
        (Component::Dead, _) => return Ok(Err(Unusable::Silent)),
        (Component::Unspecified, [only]) => Some(*only),
        (Component::Unspecified, _) => bail!(
            "the trace identification code does not say which component this is: use data.vertical_files and data.horizontal_files, or set survey.components"
        ),
        (Component::Pressure, _) => Some(Kind::Pressure),
        (Component::Vertical, _) => Some(Kind::Vertical),
        (Component::Inline | Component::Radial, _) => Some(Kind::Horizontal),
        _ => None,
    };
    let other = if config.model.is_elastic() { Unusable::OtherComponent } else { Unusable::NotPressure };
    Ok(kind.filter(|kind| config.survey.components.contains(kind)).ok_or(other))
}

fn of_spectra(path: &Path, config: &Config, frequencies: &[f64]) -> Result<Vec<Entry>> {
    let spectra = Spectra::read(path)?;
    if spectra.damping != config.data.damping
        || config.data.files.as_ref().is_some_and(|files| files.time_window.is_some())
    {
        bail!(
            "{} is in the frequency domain: it needs data.damping = {}, and takes no data.time_window",
            path.display(),
            spectra.damping
        );
    }
    let column = |&hertz: &f64| {
        let found = spectra.frequencies.iter().position(|stored| (stored - hertz).abs() <= 1e-6 * hertz);
        found.with_context(|| {
            format!("{} does not hold {hertz} Hz: take inversion.cycles from {:?}", path.display(), spectra.frequencies)
        })
    };
    let columns: Vec<usize> = frequencies.iter().map(column).collect::<Result<_>>()?;
    let entries = spectra.traces.iter().zip(spectra.values.rows()).map(|(&geometry, row)| {
        let values =
            row.iter().any(|&value| value != Complex64::ZERO).then(|| columns.iter().map(|&k| row[k]).collect());
        Entry { geometry, record: 0, values: values.ok_or(Unusable::Silent) }
    });
    Ok(entries.collect())
}

fn of_traces(
    (origin, traces): (&Origin, impl Iterator<Item = Result<impl Borrow<Trace>, fwi_io::Error>>),
    config: &Config,
    files: &Files,
    frequencies: &[f64],
    meter: &mut BandMeter,
) -> Result<Vec<Entry>> {
    let mut transform = Transform::new(frequencies, config.data.damping, files.time_window);
    let mut entry = |trace: &Trace| {
        if trace.geographic && (config.survey.sources.is_none() || config.survey.receivers.is_none()) {
            bail!(
                "its coordinates are angles on the globe: project them to metres, or give survey.sources and survey.receivers"
            );
        }
        let interval = files
            .sample_interval
            .or(trace.interval)
            .context("no header gives the sample interval: set data.sample_interval")?;
        let values = if !trace.samples.iter().all(|sample| sample.is_finite()) {
            Err(Unusable::NotFinite)
        } else if trace.samples.iter().all(|&sample| sample == 0.0) {
            Err(Unusable::Silent)
        } else {
            if !matches!(trace.geometry.component, Component::Dead | Component::Auxiliary) {
                meter.add(&trace.samples, interval);
            }
            let spectrum = transform.apply(&trace.samples, interval, files.delay.unwrap_or(trace.delay));
            Ok(spectrum.map_err(|error| {
                let window = matches!(error, fwi_records::Error::Window { .. });
                Error::from(error).within(if window { "data.time_window" } else { "inversion.cycles" })
            })?)
        };
        Ok(Entry { geometry: trace.geometry, record: trace.record, values })
    };
    let traces = (1..).zip(traces);
    traces.map(|(number, trace)| entry(trace?.borrow()).with_context(|| format!("{origin}, trace {number}"))).collect()
}
