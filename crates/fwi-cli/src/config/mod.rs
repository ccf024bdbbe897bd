//! The config file, checked once into types. Nothing here opens any other file.

mod data;
mod inversion;
mod model;
mod section;
mod survey;
mod text;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use toml::{Table, Value};

pub use self::data::{DataConfig, Files, Synthetic};
pub use self::inversion::{Backend, Criterion, InversionConfig, Precision, Regularization};
pub use self::model::{ElasticForm, ModelConfig, Property, raw_layout};
use self::section::Section;
pub use self::survey::{Stations, SurveyConfig, WaveletConfig};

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
    pub path: PathBuf,
    pub model: ModelConfig,
    /// Vp, and Vs if the run is elastic. Empty without a reference.
    pub reference: Vec<Property>,
    pub survey: SurveyConfig,
    pub data: DataConfig,
    pub inversion: InversionConfig,
    /// What `simulate` writes, if not the frequency domain.
    pub gathers: Option<Gathers>,
    /// The file with absolute paths, and with every default that has been decided so far.
    resolved: Table,
    /// Every file that it names.
    pub inputs: Vec<PathBuf>,
}

pub struct Gathers {
    pub duration: Option<f64>,
    pub sample_interval: Option<f64>,
}

impl Config {
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self> {
        let text = fwi_io::read_text(path)?;
        let parse = || {
            let mut table = text::parse(&text)?;
            overrides.iter().try_for_each(|assignment| text::assign(&mut table, assignment))?;
            Self::from_table(path, table)
        };
        parse().with_context(|| path.display().to_string())
    }

    fn from_table(path: &Path, mut table: Table) -> Result<Self> {
        let folder = std::path::absolute(path)?.parent().map(Path::to_path_buf).unwrap_or_default();
        let inputs = std::cell::RefCell::new(vec![path.to_path_buf()]);
        let mut root = Section::root(&mut table, &folder, &inputs, &SECTIONS)?;
        match root.or("version", VERSION)? {
            1..=VERSION => {}
            other => bail!("version = {other}, and this release reads configs up to version {VERSION}: upgrade fwi"),
        }
        let model = ModelConfig::parse(&mut root.section("model")?)?;
        let reference = model.parse_reference(&mut root.section("reference")?)?;
        let survey = SurveyConfig::parse(&mut root.section("survey")?, model.is_elastic())?;
        let data = DataConfig::parse(&mut root.section("data")?)?;
        let inversion = InversionConfig::parse(&mut root.section("inversion")?)?;
        let simulate = &mut root.section("simulate")?;
        let (duration, sample_interval) = (simulate.positive("duration")?, simulate.positive("sample_interval")?);
        let in_time = duration.or(sample_interval).is_some();
        let in_time = simulate.word_or("format", &[("frequency", false), ("segy", true)], in_time)?;
        let gathers = in_time.then_some(Gathers { duration, sample_interval });
        Ok(Self {
            path: path.into(),
            model,
            reference,
            survey,
            data,
            inversion,
            gathers,
            resolved: table,
            inputs: inputs.into_inner(),
        })
    }

    /// Records a default that could only be decided once the model or the records were read.
    pub fn fill(&mut self, section: &str, key: &str, value: impl serde::Serialize) {
        if let (Some(Value::Table(section)), Ok(value)) = (self.resolved.get_mut(section), Value::try_from(value)) {
            section.entry(key).or_insert(value);
        }
    }

    /// Each key that bears on an inversion and names no file, with its value.
    pub fn settings(&self) -> Vec<(String, String)> {
        let mut settings = Vec::new();
        for (name, section) in self.resolved.iter().filter(|(name, _)| *name != "simulate") {
            for (key, value) in section.as_table().into_iter().flatten() {
                let text = value.to_string();
                // Paths have been made absolute, so each holds a separator.
                if !text.contains(std::path::MAIN_SEPARATOR) {
                    settings.push((format!("{name}.{key}"), text));
                }
            }
        }
        settings
    }

    /// The config with every default filled in. It runs as it stands, from any folder.
    pub fn to_toml(&self) -> String {
        let mut text = format!("version = {VERSION}\n");
        for (name, keys) in SECTIONS {
            let Some(section) = self.resolved.get(name).and_then(Value::as_table).filter(|section| !section.is_empty())
            else {
                continue;
            };
            text += &format!("\n[{name}]\n");
            text.extend(keys.iter().filter_map(|key| Some(format!("{key} = {}\n", section.get(*key)?))));
        }
        text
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
