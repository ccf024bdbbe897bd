//! The keys of a job, checked once into typed values, and written back as `config.toml`. Nothing here reads a file.

mod chosen;
mod data;
mod given;
mod inversion;
mod model;

mod property;
mod resolved;
mod section;
mod survey;
pub mod text;

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use fwi_survey::Description;
pub use fwi_survey::{Check, Overruled};

pub use self::chosen::key_of;
pub use self::data::{DataConfig, RECORD_KEYS, Synthetic};
pub use self::given::{Given, Key};
pub use self::inversion::{Engines, InversionConfig, Precision};
pub use self::model::{ElasticForm, Layer, ModelConfig};
pub use self::property::{INVERT, Layout, Material, Property};
pub use self::resolved::{Choice, Resolved};
pub use self::section::WRITTEN_IN;
use self::section::{Context, Schema, Section};
pub use self::survey::{COMPONENTS, SOURCE_TYPES, Series, SurveyConfig, WaveletConfig};
use crate::error::{Error, Result, bail};
use crate::parts::Parameter;

/// The newest config format that this release reads.
const VERSION: i64 = 1;
/// Files of records are kept in this share of a run's memory, so that they need not be read again.
const KEPT_SHARE: f64 = 0.1;
/// Why a file cannot be an input, if its name is in an old encoding.
pub const NOT_UTF8: &str = "its name is not UTF-8, so config.toml could not hold it: rename the file";

/// Every section with its keys, for a model of these parameters.
fn schema(parameters: &[Parameter]) -> Schema {
    let owned = |keys: &[&str]| keys.iter().map(|&key| key.to_owned()).collect::<Vec<_>>();
    let each =
        |suffix: &str| parameters.iter().map(|parameter| format!("{}{suffix}", parameter.name)).collect::<Vec<_>>();
    vec![
        ("model", [each(""), owned(model::KEYS), each("_bounds"), owned(model::LATER_KEYS)].concat()),
        ("reference", [each(""), owned(&model::MATERIALS.map(|material| material.name))].concat()),
        ("survey", owned(survey::KEYS)),
        ("data", owned(data::KEYS)),
        ("inversion", owned(inversion::KEYS)),
        ("simulate", owned(&["format", "duration", "sample_interval"])),
    ]
}

/// A job's keys as typed values. A value that depends on the model or the records is `None` unless the user gave it.
#[derive(Clone)]
pub struct Config {
    pub given: Given,
    /// The records, the stations and the topography, from whichever section names them.
    pub description: Description,
    pub model: ModelConfig,
    pub survey: SurveyConfig,
    pub data: DataConfig,
    pub inversion: InversionConfig,
    pub overruled: Overruled,
    /// The time axis that `fwi simulate` writes. Without one, it writes the frequency domain.
    pub gathers: Option<Gathers>,
    /// The keys with absolute paths, and with the defaults that do not depend on the model or the records.
    pub stated: Resolved,
    /// Every file that the keys name.
    pub inputs: Vec<PathBuf>,
}

/// The length and the sample interval of simulated traces in seconds, as far as they are given.
#[derive(Clone, Copy, Default)]
pub struct Gathers {
    pub duration: Option<f64>,
    pub sample_interval: Option<f64>,
}

impl Config {
    pub fn of(given: &Given) -> Result<Self> {
        let beside = given.path.as_deref().unwrap_or(Path::new("job"));
        let folder = std::path::absolute(beside).map_err(Error::input)?;
        let mut table = given.keys.clone();
        let inputs = RefCell::new(given.path.iter().cloned().collect());
        let parameters = model::parameters(given)?;
        let physics = given.parts.physics.as_ref().map(|own| own.name());
        let stated = table.get("model").and_then(|model| model.get("physics"));
        if let Some(name) = stated.filter(|name| name.as_str().is_none() || name.as_str() != physics) {
            bail!("model.physics = {name} is not built in: run this config from the program that adds that physics");
        }
        let written_in = table.remove(WRITTEN_IN).and_then(|folder| Some(folder.as_str()?.into()));
        let context = Context {
            folder: folder.parent().unwrap_or(&folder).into(),
            written_in,
            schema: schema(&parameters),
            inputs,
        };
        let mut root = Section::root(&mut table, &context)?;
        match root.or("version", VERSION)? {
            1..=VERSION => {}
            other => bail!("version = {other}, and this release reads configs up to version {VERSION}: upgrade fwi"),
        }
        let overruled = Overruled(root.section("inversion")?.some_of("overrule", &Check::WORDS)?.unwrap_or_default());
        let mut description = Description { overruled: overruled.clone(), ..Description::default() };
        let parameters = if model::take_transverse(&mut root, given)? { vec![Parameter::VS] } else { parameters };
        let model = ModelConfig::parse(&mut root, given, &parameters, &mut description)?;
        let survey = SurveyConfig::parse(&mut root.section("survey")?, &model, &mut description)?;
        let data = DataConfig::parse(&mut root.section("data")?, given, &mut description)?;
        if survey.point_sources && description.files.is_none() {
            bail!(
                "survey.point_sources applies to recorded traces, and fwi simulates line sources: give data.files, or remove it"
            );
        }
        let inversion = InversionConfig::parse(&mut root.section("inversion")?, &given.parts, &parameters)?;
        let room = KEPT_SHARE * inversion.memory.unwrap_or_else(crate::memory::budget);
        description.files.iter().for_each(|files| files.set_room(room));
        let simulate = &mut root.section("simulate")?;
        let duration = simulate.positive("duration")?;
        let sample_interval = simulate.positive("sample_interval")?;
        let in_time = duration.or(sample_interval).is_some();
        let in_time = simulate.word_or("format", &[("frequency", false), ("segy", true)], in_time)?;
        let gathers = in_time.then_some(Gathers { duration, sample_interval });
        let inputs = context.inputs.into_inner();
        let stated = Resolved::new(table, context.schema, given).or(Key("model", "physics"), physics);
        Ok(Self {
            given: given.clone(),
            description,
            model,
            survey,
            data,
            inversion,
            overruled,
            gathers,
            stated,
            inputs,
        })
    }

    /// Refuses keys of the model that contradict each other. Some may have been chosen since they were read.
    pub fn check(&self) -> Result<()> {
        self.model.check(self.description.surface.is_some())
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
        for (name, keys) in super::schema(&[super::Parameter::VP, super::Parameter::VS]) {
            let part = manual.split("\n## ").find(|part| part.starts_with(&format!("`[{name}]`"))).expect(name);
            let listed: Vec<&str> =
                part.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
            assert_eq!(listed, keys, "[{name}]");
        }
    }
}
