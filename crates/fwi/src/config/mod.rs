//! The keys of a job, checked once into types. Nothing here opens a file.

mod data;
mod inversion;
mod model;
mod resolved;
mod section;
mod survey;
pub mod text;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

pub use self::data::{DataConfig, Files, Origin, Picks, RECORD_KEYS};
pub use self::inversion::{Backend, Criterion, InversionConfig, Precision, Regularization};
pub use self::model::{ElasticForm, Layout, Material, ModelConfig, Property, SeaFloor, Surface};
pub use self::resolved::Resolved;
use self::section::Section;
pub use self::survey::{COMPONENTS, SOURCE_TYPES, Series, Stations, SurveyConfig, WaveletConfig};
use crate::Job;
use crate::error::{Error, Result, bail};

/// The newest config format that this release reads.
const VERSION: i64 = 1;

/// Every section with its keys.
const SECTIONS: [(&str, &[&str]); 6] = [
    ("model", model::KEYS),
    ("reference", &["vp", "vs"]),
    ("survey", survey::KEYS),
    ("data", data::KEYS),
    ("inversion", inversion::KEYS),
    ("simulate", &["format", "duration", "sample_interval"]),
];

pub struct Config {
    pub path: Option<PathBuf>,
    pub model: ModelConfig,
    /// Vp, and Vs if the run is elastic. Empty without a reference.
    pub reference: Vec<Property>,
    pub survey: SurveyConfig,
    pub data: DataConfig,
    pub inversion: InversionConfig,
    pub gathers: Gathers,
    /// Whether `simulate` writes gathers, and not the frequency domain.
    pub in_time: bool,
    /// The keys with absolute paths, and with the defaults that do not depend on the model or the records.
    pub stated: Resolved,
    /// Every file that it names.
    pub inputs: Vec<PathBuf>,
}

pub struct Gathers {
    pub duration: Option<f64>,
    pub sample_interval: Option<f64>,
}

impl Config {
    pub fn of(job: &Job) -> Result<Self> {
        let beside = job.path.as_deref().unwrap_or(Path::new("job"));
        let folder = std::path::absolute(beside).map_err(Error::input)?;
        let (mut table, inputs) = (job.keys.clone(), RefCell::new(job.path.iter().cloned().collect()));
        let mut root = Section::root(&mut table, folder.parent().unwrap_or(&folder), &inputs, &SECTIONS)?;
        match root.or("version", VERSION)? {
            1..=VERSION => {}
            other => bail!("version = {other}, and this release reads configs up to version {VERSION}: upgrade fwi"),
        }
        let model = ModelConfig::parse(&mut root.section("model")?, job)?;
        let reference = model.parse_reference(&mut root.section("reference")?, job)?;
        let survey = SurveyConfig::parse(&mut root.section("survey")?, model.is_elastic())?;
        let data = DataConfig::parse(&mut root.section("data")?, job)?;
        if survey.point_sources && data.files.is_none() {
            bail!(
                "survey.point_sources applies to recorded traces, and fwi simulates line sources: give data.files, or remove it"
            );
        }
        let inversion = InversionConfig::parse(&mut root.section("inversion")?)?;
        let simulate = &mut root.section("simulate")?;
        let (duration, sample_interval) = (simulate.positive("duration")?, simulate.positive("sample_interval")?);
        let in_time = duration.or(sample_interval).is_some();
        let in_time = simulate.word_or("format", &[("frequency", false), ("segy", true)], in_time)?;
        let gathers = Gathers { duration, sample_interval };
        Ok(Self {
            path: job.path.clone(),
            model,
            reference,
            survey,
            data,
            inversion,
            gathers,
            in_time,
            stated: Resolved::new(table, job),
            inputs: inputs.into_inner(),
        })
    }
}

#[cfg(test)]
mod tests {
    /// The reference has a table for each section, with a row for each key and no others.
    #[test]
    fn the_manual_lists_exactly_the_keys_that_exist() {
        let Ok(manual) = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/config.md")) else {
            return eprintln!("skipped: a packaged crate has no docs folder");
        };
        for (name, keys) in super::SECTIONS {
            let part = manual.split("\n## ").find(|part| part.starts_with(&format!("`[{name}]`"))).expect(name);
            let listed: Vec<&str> =
                part.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
            assert_eq!(listed, keys, "[{name}]");
        }
    }
}
