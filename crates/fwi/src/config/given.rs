//! What the user gave, before any of it is checked.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use fwi_survey::Origin;
use ndarray::Array2;
use toml::{Table, Value};

use crate::parts::Parts;

/// A key of the config, such as `model.vp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key<'a>(pub &'a str, pub &'a str);

/// The keys of a config, the arrays and traces that stand for files, and the parts that the keys may name.
#[derive(Clone, Debug, Default)]
pub struct Given {
    /// The config's file, if there is one.
    pub path: Option<PathBuf>,
    pub keys: Table,
    pub arrays: BTreeMap<Key<'static>, Arc<Array2<f64>>>,
    pub records: Vec<Origin>,
    pub parts: Parts,
    /// Whether the records came without a config, so that the physics is chosen from them too.
    pub is_alone: bool,
}

impl std::fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}.{}", self.0, self.1)
    }
}

impl Given {
    /// What the user has written for a key.
    pub fn value(&self, key: Key) -> Option<&Value> {
        self.keys.get(key.0)?.get(key.1)
    }

    /// Whether the user has said nothing of a key.
    pub fn is_open(&self, key: Key) -> bool {
        self.value(key).is_none() && !self.arrays.keys().any(|other| *other == key)
    }

    /// Sets a key, or removes it.
    pub fn set(&mut self, key: Key, value: Option<Value>) {
        // A section that is no table is refused when the job is planned.
        if let Value::Table(section) = self.keys.entry(key.0).or_insert_with(|| Table::new().into()) {
            match value {
                Some(value) => section.insert(key.1.into(), value),
                None => section.remove(key.1),
            };
        }
    }
}
