//! Typed access to one table of the config. It names the key in every error, and notes the defaults that it hands out.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use fwi_io::Position;
use fwi_survey::wording::readable;
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use crate::error::{Error, Result, bail};
use crate::parts::Named;

/// The key that holds [`Context::written_in`].
pub const WRITTEN_IN: &str = "written_in";

/// Every section with its keys.
pub type Schema = Vec<(&'static str, Vec<String>)>;

/// What all sections of one config share.
pub struct Context {
    /// The folder that paths are relative to.
    pub folder: PathBuf,
    /// The folder in which a run wrote the config. A file that has not moved with it is sought from there.
    pub written_in: Option<PathBuf>,
    pub schema: Schema,
    /// The files that have been named so far.
    pub inputs: RefCell<Vec<PathBuf>>,
}

pub struct Section<'a> {
    /// Such as `data.synthetic.`, to put before a key.
    prefix: String,
    table: &'a mut Table,
    context: &'a Context,
}

fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> &'a str {
    known.max_by(|a, b| strsim::jaro_winkler(word, a).total_cmp(&strsim::jaro_winkler(word, b))).unwrap_or_default()
}

impl<'a> Section<'a> {
    /// Checks the names of all sections and their keys, so that a misspelt key is reported before a missing one.
    pub fn root(table: &'a mut Table, context: &'a Context) -> Result<Self> {
        let mut root = Self { prefix: String::new(), table, context };
        let schema = &context.schema;
        root.allow(&schema.iter().map(|(name, _)| *name).chain(["version"]).collect::<Vec<_>>())?;
        schema
            .iter()
            .try_for_each(|(name, keys)| root.section(name)?.allow(&Vec::from_iter(keys.iter().map(String::as_str))))?;
        Ok(root)
    }

    fn allow(&self, keys: &[&str]) -> Result<()> {
        let Some(key) = self.table.keys().find(|key| !keys.contains(&key.as_str())) else { return Ok(()) };
        let is_shallow = self.prefix.matches('.').count() < 2;
        let elsewhere = self.context.schema.iter().find(|(_, keys)| is_shallow && keys.contains(key));
        let meant = elsewhere
            .map_or_else(|| self.name(nearest(key, keys.iter().copied())), |(section, _)| format!("{section}.{key}"));
        bail!("unknown key `{}`: did you mean `{meant}`?", self.name(key))
    }

    pub fn name(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.table.get(key)
    }

    pub fn remove(&mut self, key: &str) {
        self.table.remove(key);
    }

    /// An error that quotes the key and its value, and says what it `must` be.
    pub fn invalid(&self, key: &str, must: impl std::fmt::Display) -> Error {
        let name = self.name(key);
        let value = self.value(key).map(|value| readable(&value.to_string()));
        let value = value.map(|text| format!("{name} = {}, but it", text.chars().take(120).collect::<String>()));
        Error::input(format!("{} must be {must}", value.unwrap_or(format!("{name} is missing: it"))))
    }

    /// A table inside this one, which is made if it is absent.
    pub fn section(&mut self, key: &str) -> Result<Section<'_>> {
        let error = self.invalid(key, "a table");
        let prefix = self.name(key) + ".";
        let table = self.table.entry(key).or_insert_with(|| Table::new().into()).as_table_mut().ok_or(error)?;
        Ok(Section { prefix, table, context: self.context })
    }

    /// A table inside this one that may hold only these keys.
    pub fn table(&mut self, key: &str, keys: &[&str]) -> Result<Section<'_>> {
        let section = self.section(key)?;
        section.allow(keys)?;
        Ok(section)
    }

    /// Reads each entry of a list with `read`, which finds it under `key` as if it stood there alone.
    pub fn each<T>(&self, key: &str, items: &[Value], read: impl Fn(&mut Section) -> Result<T>) -> Result<Vec<T>> {
        let one = |item: &Value| {
            let table = &mut Table::from_iter([(key.to_owned(), item.clone())]);
            read(&mut Section { prefix: self.prefix.clone(), table, context: self.context })
        };
        items.iter().map(one).collect()
    }

    /// The value of a key, if it has one. It must pass `valid`, which `must` describes for the error.
    pub fn checked<T: DeserializeOwned>(&self, key: &str, must: &str, valid: impl Fn(&T) -> bool) -> Result<Option<T>> {
        let exact = |value: &Value| value.clone().try_into().ok().filter(|read| finite(value) && valid(read));
        let read = |value: &Value| exact(value).or_else(|| exact(&unquoted(value)));
        self.value(key).map(|value| read(value).ok_or_else(|| self.invalid(key, must))).transpose()
    }

    pub fn required<T: DeserializeOwned>(&self, key: &str, must: &str, valid: impl Fn(&T) -> bool) -> Result<T> {
        self.checked(key, must, valid)?.ok_or_else(|| self.invalid(key, must))
    }

    pub fn checked_or<T: DeserializeOwned + Serialize>(
        &mut self,
        key: &str,
        default: T,
        must: &str,
        valid: impl Fn(&T) -> bool,
    ) -> Result<T> {
        self.table.entry(key).or_insert(Value::try_from(default).map_err(Error::input)?);
        self.required(key, must, valid)
    }

    pub fn or<T: DeserializeOwned + Serialize>(&mut self, key: &str, default: T) -> Result<T> {
        let must = match Value::try_from(&default).map_err(Error::input)? {
            Value::Boolean(_) => "true or false",
            Value::Integer(_) => "a whole number, not negative",
            Value::Float(_) => "a finite number",
            _ => "text",
        };
        self.checked_or(key, default, must, |_| true)
    }

    pub fn number(&self, key: &str) -> Result<Option<f64>> {
        self.checked(key, "a finite number", |_| true)
    }

    pub fn positive(&self, key: &str) -> Result<Option<f64>> {
        self.checked(key, "a positive number", |&value| value > 0.0)
    }

    /// `[from, to]` with `least <= from < to`.
    pub fn range(&self, key: &str, least: f64) -> Result<Option<(f64, f64)>> {
        let lowest = if least == f64::MIN_POSITIVE { "above 0".into() } else { format!("at least {least}") };
        let must = format!("[from, to], rising from {lowest}");
        Ok(self
            .checked(key, &must, |pair: &Vec<f64>| matches!(pair[..], [from, to] if least <= from && from < to))?
            .map(|pair| (pair[0], pair[1])))
    }

    /// A list of `[x, z]`. `others` names what else the key may be.
    pub fn points(&self, key: &str, others: &str) -> Result<Vec<Position>> {
        let are_pairs = |rows: &Vec<Vec<f64>>| !rows.is_empty() && rows.iter().all(|row| row.len() == 2);
        let pairs = self.required(key, &format!("{others} or a list of [x, z]"), are_pairs)?;
        Ok(pairs.iter().map(|pair| Position { x: pair[0], y: 0.0, z: pair[1] }).collect())
    }

    /// One of a few words, in any letter case.
    pub fn word<T: Copy>(&self, key: &str, words: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.value(key) else { return Ok(None) };
        let given = value.as_str().unwrap_or_default().trim().to_lowercase().replace('_', "-");
        let found = words.iter().find(|(word, _)| *word == given).map(|&(_, meaning)| Some(meaning));
        found.ok_or_else(|| {
            self.invalid(key, format!("one of {}", words.iter().map(|(word, _)| *word).collect::<Vec<_>>().join(", ")))
        })
    }

    /// Some of a few words: one, a list of them, `true` for all or `false` for none.
    pub fn some_of<T: Copy>(&self, key: &str, words: &[(&str, T)]) -> Result<Option<Vec<T>>> {
        let items = match self.value(key) {
            None => return Ok(None),
            Some(&Value::Boolean(all)) => return Ok(Some(words.iter().filter(|_| all).map(|pair| pair.1).collect())),
            Some(Value::Array(items)) => &items[..],
            Some(one) => std::slice::from_ref(one),
        };
        Ok(Some(self.each(key, items, |item| item.word(key, words))?.into_iter().flatten().collect()))
    }

    pub fn word_or<T: Copy + PartialEq>(&mut self, key: &str, words: &[(&str, T)], default: T) -> Result<T> {
        if let Some((word, _)) = words.iter().find(|(_, meaning)| *meaning == default) {
            self.table.entry(key).or_insert((*word).into());
        }
        Ok(self.word(key, words)?.unwrap_or(default))
    }

    /// The part that a key names, or else the one with the `usual` word.
    pub fn part<T: Clone>(&mut self, key: &str, parts: &[Named<T>], usual: &str) -> Result<Named<T>> {
        let latest = |word: &str| parts.iter().rposition(|other| other.word == word).unwrap_or(0);
        let words: Vec<_> = parts.iter().map(|named| (named.word.as_str(), latest(&named.word))).collect();
        Ok(parts[self.word_or(key, &words, latest(usual))?].clone())
    }

    fn locate(&self, name: &str) -> PathBuf {
        let literal = self.context.folder.join(name);
        let portable = self.context.folder.join(name.replace('\\', "/"));
        let unmoved = self.context.written_in.as_ref().map(|folder| without_parents(&folder.join(name)));
        let found = [literal, portable.clone()].into_iter().chain(unmoved).find(|path| path.exists());
        found.unwrap_or(portable)
    }

    pub fn names_file(&self, key: &str) -> bool {
        self.value(key).and_then(Value::as_str).is_some_and(|name| self.locate(name).is_file())
    }

    /// A file, relative to the config.
    pub fn path(&mut self, key: &str) -> Result<PathBuf> {
        let path = self.locate(&self.required::<String>(key, "the name of a file", |name| !name.is_empty())?);
        self.table.insert(key.into(), path.to_string_lossy().as_ref().into());
        self.context.inputs.borrow_mut().push(path.clone());
        Ok(path)
    }

    /// The files that a name or pattern, or a list of them, stands for.
    pub fn files(&mut self, key: &str) -> Result<Vec<PathBuf>> {
        let names = match self.value(key) {
            None => return Ok(Vec::new()),
            Some(Value::String(name)) => vec![name.clone()],
            Some(_) => {
                self.required(key, "a list of file names or patterns", |names: &Vec<String>| !names.is_empty())?
            }
        };
        let mut files = Vec::new();
        for name in names {
            let path = self.locate(&name);
            if path.exists() || !name.contains(['*', '?', '[']) {
                files.push(path);
                continue;
            }
            let pattern =
                Path::new(&glob::Pattern::escape(&self.context.folder.to_string_lossy())).join(name.replace('\\', "/"));
            let matches = glob::glob(&pattern.to_string_lossy())
                .map_err(|error| self.invalid(key, format!("a valid pattern ({error})")))?;
            let mut matches: Vec<PathBuf> = matches.collect::<Result<_, _>>().map_err(Error::input)?;
            if matches.is_empty() {
                bail!("{}: no file matches {}", self.name(key), path.display());
            }
            // So that shot2 comes before shot10.
            matches.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
            files.extend(matches);
        }
        if let Some(path) = files.iter().find(|path| path.file_name().is_some_and(|name| name.to_str().is_none())) {
            bail!("{}: {}", path.display(), super::NOT_UTF8);
        }
        let names: Vec<String> = files.iter().map(|path| path.to_string_lossy().into_owned()).collect();
        self.table.insert(key.into(), names.into());
        self.context.inputs.borrow_mut().extend_from_slice(&files);
        Ok(files)
    }
}

/// A path in which each `..` has taken back the folder before it, which need no longer exist.
fn without_parents(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |mut whole, part| {
        if part != std::path::Component::ParentDir || !whole.pop() {
            whole.push(part);
        }
        whole
    })
}

/// A value with numbers in place of the strings that hold one.
pub fn unquoted(value: &Value) -> Value {
    let is_number = |inner: &Value| inner.is_float() || inner.is_integer();
    match value {
        Value::String(text) => text.trim().parse().ok().filter(is_number).unwrap_or(value.clone()),
        Value::Array(items) => Value::Array(items.iter().map(unquoted).collect()),
        other => other.clone(),
    }
}

fn finite(value: &Value) -> bool {
    match value {
        Value::Float(number) => number.is_finite(),
        Value::Array(items) => items.iter().all(finite),
        _ => true,
    }
}
