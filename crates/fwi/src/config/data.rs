//! `[data]`.

use std::ops::RangeInclusive;
use std::sync::Arc;

use fwi_io::{Component, Encoding, HeaderLayout, PickRow, SecondAxis, TraceName};
use fwi_records::{Fault, Faults, TimeGain};
use fwi_start::{Curve, GivenPicks};
use fwi_survey::{Check, Description, Excluded, Files, Offsets, Origin, Store};

use super::{Given, Section};
use crate::error::{Context, Result, bail};

pub const KEYS: &[&str] = &[
    "files",
    "vertical_files",
    "horizontal_files",
    "synthetic",
    "noise",
    "offsets",
    "damping",
    "channels",
    "exclude",
    "repairs",
    "pilot",
    "time_window",
    "sample_interval",
    "delay",
    "source_depth",
    "receiver_depth",
    "elevations_are_depths",
    "datum",
    "headers",
    "picks",
    "dispersion",
];

/// The keys from this index on apply to recorded traces only.
const FOR_FILES: usize = 7;

/// The keys that name records, each with the component that it says they hold.
pub const RECORD_KEYS: [(&str, Option<Component>); 3] =
    [("files", None), ("vertical_files", Some(Component::Vertical)), ("horizontal_files", Some(Component::Inline))];

/// The noise that is added to synthetic data. For recorded data its level is zero.
#[derive(Clone, Copy)]
pub struct Synthetic {
    /// The noise's standard deviation over the mean size of the data.
    pub noise: f64,
    pub seed: u64,
    /// The standard deviation of the Gaussian that colours the noise, in traces: along (sources, receivers).
    pub correlation: (f64, f64),
}

#[derive(Clone)]
pub struct DataConfig {
    pub synthetic: Synthetic,
    /// The noise level that the discrepancy principle assumes.
    pub noise: Option<f64>,
    pub damping: Option<f64>,
    pub picks: Option<GivenPicks>,
    pub dispersion: Option<Curve>,
    /// A processor's gain in time that a trial has found, and that is taken out. No key states it.
    pub gain: Option<TimeGain>,
}

impl DataConfig {
    /// The files and the offsets go into the `description`. Without files the data are synthetic.
    pub(super) fn parse(section: &mut Section, given: &Given, description: &mut Description) -> Result<Self> {
        let mut origins = Vec::new();
        let mut names = Vec::new();
        for (key, component) in RECORD_KEYS {
            let in_memory =
                given.records.iter().filter(|records| records.component == component && section.value(key).is_none());
            for (index, records) in in_memory.enumerate() {
                let is_only = given.records.len() == 1;
                names.push(if is_only { "the traces in memory".into() } else { format!("data.{key}[{index}]").into() });
                origins.push(records.clone());
            }
            for path in section.files(key)? {
                names.push(path.display().to_string().into());
                origins.push(Origin { store: Store::File(path), component });
            }
        }
        let mut synthetic = Synthetic { noise: 0.0, seed: 1, correlation: (0.0, 0.0) };
        description.files = if origins.is_empty() {
            if let Some(key) = KEYS[FOR_FILES..].iter().find(|key| section.value(key).is_some()) {
                bail!("data.{key} applies to recorded traces: give data.files, or remove it");
            }
            let mut table = section.table("synthetic", &["noise", "seed", "correlation"])?;
            synthetic.noise =
                table.checked_or("noise", 0.0, "a fraction from 0 to 10, such as 0.3", |x| (0.0..=10.0).contains(x))?;
            synthetic.seed = table.or("seed", synthetic.seed)?;
            const WIDTHS: &str = "from 0 to 100 traces, or [along the sources, along the receivers]";
            let is_width = |traces: &f64| (0.0..=100.0).contains(traces);
            synthetic.correlation = if table.value("correlation").is_some_and(toml::Value::is_array) {
                table.required("correlation", WIDTHS, |(a, b)| is_width(a) && is_width(b))?
            } else {
                table.checked_or("correlation", 0.0, WIDTHS, is_width).map(|width| (width, width))?
            };
            None
        } else if section.value("synthetic").is_some() {
            bail!("data.files and data.synthetic exclude each other: keep one");
        } else {
            let is_interval =
                |&seconds: &f64| seconds > 0.0 && (seconds < 1.0 || !description.overruled.heeds(Check::Units));
            let interval = format!("in seconds, above 0 and below 1. {}", Check::Units);
            let faults: Vec<_> = Fault::ALL.iter().map(|&fault| (fault.name(), fault)).collect();
            let mut files = Files::new(names.into_iter().zip(origins), headers(section)?);
            files.channels = section.value("channels").is_some().then(|| channels(section)).transpose()?;
            files.excluded =
                section.value("exclude").is_some().then(|| excluded(section)).transpose()?.unwrap_or_default();
            files.repairs = section.some_of("repairs", &faults)?.map_or(Faults::ALL, Faults::from_iter);
            files.pilot = section.checked("pilot", "a channel number", |_| true)?;
            files.time_window = section.range("time_window", 0.0)?;
            files.sample_interval = section.checked("sample_interval", &interval, is_interval)?;
            files.delay = section.number("delay")?;
            files.source_depth = section.number("source_depth")?;
            files.receiver_depth = section.number("receiver_depth")?;
            files.elevations_are_depths = section.or("elevations_are_depths", false)?;
            files.datum = section.number("datum")?;
            Some(Arc::new(files))
        };
        description.offsets = offsets(section)?;
        Ok(Self {
            synthetic,
            noise: section.positive("noise")?,
            damping: section.checked("damping", "zero or a positive number", |&value| value >= 0.0)?,
            picks: section.value("picks").is_some().then(|| picks(section)).transpose()?,
            dispersion: section.value("dispersion").is_some().then(|| curve(section)).transpose()?,
            gain: None,
        })
    }
}

fn offsets(section: &mut Section) -> Result<Option<Offsets>> {
    let ignore_depth = section.value("offsets").is_some_and(toml::Value::is_table);
    let range = if ignore_depth {
        section.table("offsets", &["along_line"])?.range("along_line", 0.0)?
    } else {
        section.range("offsets", 0.0)?
    };
    Ok(range.map(|(nearest, farthest)| Offsets { nearest, farthest, ignore_depth }))
}

fn excluded(section: &mut Section) -> Result<Excluded> {
    if !section.value("exclude").is_some_and(toml::Value::is_table) {
        return Err(
            section.invalid("exclude", "a table such as { shots = [3], channels = [7, 8], traces = [[5, 12]] }")
        );
    }
    let table = section.table("exclude", &["shots", "channels", "traces"])?;
    let numbers = |key: &str| match table.checked(key, "", |_: &i32| true) {
        Ok(one) => Ok(Vec::from_iter(one)),
        Err(_) => table.required(key, "a list of whole numbers", |_| true),
    };
    let are_pairs = |rows: &Vec<Vec<i32>>| rows.iter().all(|row| row.len() == 2);
    let traces = table.checked("traces", "a list of [shot, channel]", are_pairs)?.unwrap_or_default();
    let traces = traces.iter().map(|row| [row[0], row[1]]).collect();
    Ok(Excluded { shots: numbers("shots")?, channels: numbers("channels")?, traces })
}

fn channels(section: &mut Section) -> Result<RangeInclusive<i32>> {
    let range = section.table("channels", &["from", "to"])?;
    let from = range.required("from", "a channel number", |_: &i32| true)?;
    Ok(from..=range.required("to", "a channel number no lower than `from`", |&to: &i32| to >= from)?)
}

fn picks(section: &mut Section) -> Result<GivenPicks> {
    if !section.value("picks").is_some_and(toml::Value::is_array) {
        return Ok(GivenPicks::File(section.path("picks")?));
    }
    let is_row = |row: &Vec<f64>| match row[..] {
        [shot, channel, _] => shot.fract() == 0.0 && channel.fract() == 0.0,
        [shot, channel, _, uncertainty] => shot.fract() == 0.0 && channel.fract() == 0.0 && uncertainty > 0.0,
        _ => false,
    };
    let must = "a file, or a list of [shot, channel, time], each perhaps with a positive uncertainty";
    let rows = section.required("picks", must, |rows: &Vec<_>| !rows.is_empty() && rows.iter().all(is_row))?;
    let pick = |(line, row): (usize, Vec<f64>)| {
        let trace = TraceName::Numbers { shot: row[0] as i32, channel: row[1] as i32 };
        PickRow::new(line, trace, row[2], row.get(3).copied())
    };
    Ok(GivenPicks::Listed((1..).zip(rows).map(pick).collect()))
}

fn curve(section: &mut Section) -> Result<Curve> {
    if !section.value("dispersion").is_some_and(toml::Value::is_array) {
        return Ok(Curve::File(section.path("dispersion")?));
    }
    let are_points =
        |rows: &Vec<Vec<f64>>| rows.iter().all(|row| row.len() == 2 && row.iter().all(|&number| number > 0.0));
    let rows =
        section.required("dispersion", "a file, or a list of positive [frequency, phase velocity]", are_points)?;
    Ok(Curve::Listed(rows.iter().map(|row| (row[0], row[1])).collect()))
}

fn headers(section: &mut Section) -> Result<HeaderLayout> {
    let mut layout = HeaderLayout::default();
    let fields = [
        ("source_x", &mut layout.source_x),
        ("source_y", &mut layout.source_y),
        ("source_elevation", &mut layout.source_elevation),
        ("source_depth", &mut layout.source_depth),
        ("receiver_x", &mut layout.receiver_x),
        ("receiver_y", &mut layout.receiver_y),
        ("receiver_elevation", &mut layout.receiver_elevation),
    ];
    let others = ["coordinate_scalar", "elevation_scalar", "y", "encoding"];
    let mut table = section.table("headers", &[&fields.each_ref().map(|(key, _)| *key)[..], &others].concat())?;
    for (key, position) in fields {
        *position =
            table.checked_or(key, *position, "a byte position from 1 to 237", |byte| (1..=237).contains(byte))?;
    }
    let scalar =
        |key| table.checked(key, "a whole number that multiplies, or divides if it is negative", |_: &i32| true);
    (layout.coordinate_scalar, layout.elevation_scalar) = (scalar("coordinate_scalar")?, scalar("elevation_scalar")?);
    let axes = [("northing", SecondAxis::Northing), ("depth", SecondAxis::Depth), ("elevation", SecondAxis::Elevation)];
    layout.y = table.word("y", &axes)?;
    let encoding: Option<String> = table.checked("encoding", "a word such as \"f32\" or \"ibm\"", |_| true)?;
    layout.encoding = encoding.map(|word| Encoding::parse(&word)).transpose().context("data.headers.encoding")?;
    Ok(layout)
}
