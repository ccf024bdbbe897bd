//! `[survey]`.

use std::path::PathBuf;

use fwi_io::Position;
use fwi_operators::Kind;
use fwi_start::Setting;
use fwi_survey::{Description, MapLine, Stations};
use toml::Value;

use super::{ModelConfig, Section};
use crate::error::{Result, bail};

pub const KEYS: &[&str] = &[
    "sources",
    "receivers",
    "relations",
    "wavelet",
    "source_type",
    "components",
    "line",
    "receiver_bin",
    "reciprocity",
    "point_sources",
    "setting",
];

pub const SOURCE_TYPES: [(&str, Kind); 4] = [
    ("vertical", Kind::Vertical),
    ("horizontal", Kind::Horizontal),
    ("explosion", Kind::Pressure),
    ("transverse", Kind::Transverse),
];
pub const COMPONENTS: [(&str, &[Kind]); 6] = [
    ("both", &[Kind::Horizontal, Kind::Vertical]),
    ("horizontal", &[Kind::Horizontal]),
    ("vertical", &[Kind::Vertical]),
    ("pressure", &[Kind::Pressure]),
    ("all", &[Kind::Pressure, Kind::Horizontal, Kind::Vertical]),
    ("transverse", &[Kind::Transverse]),
];

const SETTINGS: [(&str, Setting); 3] =
    [("sea", Setting::Sea), ("land", Setting::Land), ("borehole", Setting::Borehole)];

#[derive(Clone)]
pub enum Series {
    File(PathBuf),
    Listed(Vec<f64>),
}

#[derive(Clone)]
pub enum WaveletConfig {
    Ricker { peak: f64, delay: f64, amplitude: f64 },
    Sampled { series: Series, sample_interval: Option<f64>, delay: f64, amplitude: f64 },
    Estimate { per_shot: bool },
}

#[derive(Clone)]
pub struct SurveyConfig {
    pub wavelet: Option<WaveletConfig>,
    pub source_kind: Option<Kind>,
    pub components: Option<&'static [Kind]>,

    pub reciprocity: bool,
    pub point_sources: bool,
    pub setting: Option<Setting>,
}

impl SurveyConfig {
    /// The keys that place the stations go into the `description`.
    pub(super) fn parse(section: &mut Section, model: &ModelConfig, description: &mut Description) -> Result<Self> {
        if let Some(key) =
            ["source_type", "components"].iter().find(|key| !model.has_motion() && section.value(key).is_some())
        {
            bail!("survey.{key} is for elastic runs: give model.vs, or remove it");
        }
        if section.value("relations").is_some() && !["sources", "receivers"].iter().any(|key| section.names_file(key)) {
            bail!(
                "survey.relations links records to SPS points: name their files as survey.sources and survey.receivers"
            );
        }
        let source_kind = section.word("source_type", &SOURCE_TYPES)?;
        if source_kind.is_some_and(|kind| (kind == Kind::Transverse) != model.is_transverse()) {
            bail!(
                "survey.source_type and survey.components must both be \"transverse\", or neither: in two dimensions SH waves and the others do not mix"
            );
        }
        description.sources = stations(section, "sources")?;
        description.receivers = stations(section, "receivers")?;
        description.relations = section.value("relations").is_some().then(|| section.path("relations")).transpose()?;
        description.line = section.value("line").is_some().then(|| line(section)).transpose()?;
        description.receiver_bin = section.positive("receiver_bin")?;
        Ok(Self {
            wavelet: wavelet(section)?,
            source_kind,
            components: section.word("components", &COMPONENTS)?,
            reciprocity: section.or("reciprocity", true)?,
            point_sources: section.or("point_sources", false)?,
            setting: section.word("setting", &SETTINGS)?,
        })
    }
}

fn stations(section: &mut Section, key: &str) -> Result<Option<Stations>> {
    Ok(Some(match section.value(key) {
        None => return Ok(None),
        Some(Value::String(_)) => Stations::File(section.path(key)?),
        Some(Value::Table(_)) => {
            let row = section.table(key, &["start", "step", "count", "depth"])?;
            let [start, step, depth] =
                ["start", "step", "depth"].map(|key| row.required(key, "a number of metres", |_: &f64| true));
            let start = start?;
            let step = step?;
            let depth = depth?;
            let count = row.required("count", "from 1 to 100000", |count: &u32| (1..=100_000).contains(count))?;
            Stations::Row((0..count).map(|k| Position { x: start + f64::from(k) * step, y: 0.0, z: depth }).collect())
        }
        Some(_) => Stations::Listed(section.points(key, "a file, { start, step, count, depth },")?),
    }))
}

fn wavelet(section: &mut Section) -> Result<Option<WaveletConfig>> {
    let mut shape = match section.value("wavelet") {
        Some(Value::Table(_)) => {
            section.table("wavelet", &["ricker", "file", "sample_interval", "delay", "amplitude"])?
        }
        _ => {
            let per_shot = section.word("wavelet", &[("estimate", false), ("estimate-per-shot", true)]);
            let must = "\"estimate\", \"estimate-per-shot\", { ricker = HZ } or { file = ... }";
            return Ok(per_shot
                .map_err(|_| section.invalid("wavelet", must))?
                .map(|per_shot| WaveletConfig::Estimate { per_shot }));
        }
    };
    let amplitude = shape.checked_or("amplitude", 1.0, "a number other than zero", |&amplitude| amplitude != 0.0)?;
    Ok(Some(match (shape.positive("ricker")?, shape.value("file")) {
        (Some(peak), None) => WaveletConfig::Ricker { peak, delay: shape.or("delay", 1.5 / peak)?, amplitude },
        (None, Some(file)) => {
            let series = match file {
                Value::Array(_) => {
                    Series::Listed(shape.required("file", "a file, or a list of its samples", |_| true)?)
                }
                _ => Series::File(shape.path("file")?),
            };
            let sample_interval = shape.positive("sample_interval")?;
            WaveletConfig::Sampled { series, sample_interval, delay: shape.or("delay", 0.0)?, amplitude }
        }
        _ => bail!("survey.wavelet needs either ricker or file"),
    }))
}

fn line(section: &mut Section) -> Result<MapLine> {
    let line = section.table("line", &["start", "end"])?;
    let start: [f64; 2] = line.required("start", "[easting, northing]", |_| true)?;
    let end = line.required("end", "[easting, northing], away from the start", |end: &[f64; 2]| *end != start)?;
    Ok(MapLine::through(start, end))
}
