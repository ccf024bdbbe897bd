//! A config as it is written out, with the defaults beside what the user said.

use std::path::{Component, Path, PathBuf};

use toml::{Table, Value};

use super::VERSION;
use super::data::RECORD_KEYS;
use super::given::{Given, Key};
use super::section::{Schema, WRITTEN_IN};

/// A key that fwi has set from the records.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// Such as `model.spacing`.
    pub key: String,
    /// As TOML.
    pub value: String,
    /// In words, without a line break.
    pub reason: String,
}

/// The keys of a run as text: what `config.toml` holds, and what a checkpoint compares.
#[derive(Clone)]
pub struct Resolved {
    keys: Table,
    schema: Schema,
    /// The keys for which something in memory stands.
    in_memory: Vec<String>,
    /// The keys that were chosen from the records. Each is written with its reason.
    pub choices: Vec<Choice>,
}

impl Resolved {
    pub(super) fn new(keys: Table, schema: Schema, given: &Given) -> Self {
        let is_given = |key: &&(_, _)| given.records.iter().any(|origin| origin.component == key.1);
        let traces = RECORD_KEYS.iter().filter(is_given).map(|key| format!("data.{}", key.0));
        let in_memory = given.arrays.keys().map(ToString::to_string).chain(traces).collect();
        Self { keys, schema, in_memory, choices: Vec::new() }
    }

    pub(super) fn set(&mut self, Key(section, key): Key, value: Value) {
        if let Some(Value::Table(section)) = self.keys.get_mut(section) {
            section.insert(key.into(), value);
        }
    }

    pub(super) fn remove(&mut self, Key(section, key): Key) {
        self.keys.get_mut(section).and_then(Value::as_table_mut).map(|section| section.remove(key));
    }

    /// Adds a value for a key, unless the key has one or the value is `None`.
    pub fn or(mut self, Key(section, key): Key, value: impl serde::Serialize) -> Self {
        if let (Some(Value::Table(section)), Ok(value)) = (self.keys.get_mut(section), Value::try_from(value)) {
            section.entry(key).or_insert(value);
        }
        self
    }

    /// Each key that bears on an inversion and names no file, with its value.
    pub fn settings(&self) -> Vec<(String, String)> {
        let mut settings = Vec::new();
        for (name, section) in self.keys.iter().filter(|(name, _)| *name != "simulate") {
            for (key, value) in section.as_table().into_iter().flatten() {
                let text = value.to_string();
                // Paths have been made absolute, so each holds a separator.
                // Error bars change no model, so they may be added to a finished run.
                if !text.contains(std::path::MAIN_SEPARATOR) && key != "uncertainty" {
                    settings.push((format!("{name}.{key}"), text));
                }
            }
        }
        settings
    }

    /// The same for a file in this folder. It names the `inputs` from there, so that they can move together.
    pub fn moved_into(mut self, folder: &Path, inputs: &[PathBuf]) -> Self {
        fn rename(value: &mut Value, name: &dyn Fn(&Path) -> Option<String>) {
            match value {
                Value::String(text) => *text = name(Path::new(text)).unwrap_or(text.clone()),
                Value::Array(items) => items.iter_mut().for_each(|item| rename(item, name)),
                Value::Table(table) => table.iter_mut().for_each(|(_, item)| rename(item, name)),
                _ => {}
            }
        }
        let Ok(folder) = folder.canonicalize() else { return self };
        let inputs: std::collections::HashSet<_> = inputs.iter().map(|path| path.to_string_lossy()).collect();
        let name = |path: &Path| inputs.contains(&path.to_string_lossy()).then(|| relative(path, &folder))?;
        self.keys.iter_mut().for_each(|(_, section)| rename(section, &name));
        self.keys.insert(WRITTEN_IN.into(), folder.to_string_lossy().as_ref().into());
        self
    }

    /// The config with every default filled in. It runs as it stands, from any folder.
    pub fn to_toml(&self) -> String {
        let mut text = format!("version = {VERSION}\n");
        if let Some(folder) = self.keys.get(WRITTEN_IN) {
            text += &format!("{WRITTEN_IN} = {folder}\n");
        }
        if !self.in_memory.is_empty() {
            text += &format!("# Given in memory, so name files for them: {}\n", self.in_memory.join(", "));
        }
        for (name, keys) in &self.schema {
            let Some(section) = self.keys.get(*name).and_then(Value::as_table).filter(|section| !section.is_empty())
            else {
                continue;
            };
            text += &format!("\n[{name}]\n");
            for (key, value) in keys.iter().filter_map(|key| Some((key, section.get(key)?))) {
                let choice = self.choices.iter().find(|choice| choice.key == format!("{name}.{key}"));
                let reason = choice.map(|choice| format!("  # {}", choice.reason)).unwrap_or_default();
                text += &format!("{key} = {value}{reason}\n");
            }
        }
        text
    }
}

/// The way from a folder to a file, if they have more in common than the root. A file that is a link keeps its name.
fn relative(file: &Path, folder: &Path) -> Option<String> {
    let file = file.parent()?.canonicalize().ok()?.join(file.file_name()?);
    let shared = file.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let parts = folder.components().skip(shared).map(|_| Component::ParentDir).chain(file.components().skip(shared));
    let parts: Vec<&str> = parts.map(|part| part.as_os_str().to_str()).collect::<Option<_>>()?;
    folder.components().take(shared).any(|part| matches!(part, Component::Normal(_))).then(|| parts.join("/"))
}
