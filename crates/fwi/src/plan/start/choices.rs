//! A job, as keys that it leaves open are filled in.

use toml::Value;

use crate::Job;
use crate::config::Config;
use crate::error::Result;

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

#[derive(Clone)]
pub struct Choices {
    pub job: Job,
    pub made: Vec<Choice>,
}

impl Choices {
    pub fn is_open(&self, (section, key): (&str, &str)) -> bool {
        self.job.keys.get(section).and_then(|section| section.get(key)).is_none()
    }

    pub fn has_chosen(&self, (section, key): (&str, &str)) -> bool {
        self.made.iter().any(|choice| choice.key.split_once('.') == Some((section, key)))
    }

    /// Sets a key, unless the user has.
    pub fn choose(&mut self, key: (&str, &str), value: impl Into<Value>, reason: impl Into<String>) {
        if self.is_open(key) {
            let value = value.into();
            self.made.push(Choice {
                key: format!("{}.{}", key.0, key.1),
                value: value.to_string(),
                reason: reason.into(),
            });
            self.job = self.job.clone().with_key(key, Some(value));
        }
    }

    pub fn config(&self) -> Result<Config> {
        Config::of(&self.job)
    }
}

/// The largest of 1, 1.25, 2, 2.5, 4, 5 and 8 times a power of ten that is no more than a length.
pub fn round_down(metres: f64) -> f64 {
    let exponent = metres.log10().floor();
    let rounded = |digits: &str| format!("{digits}e{exponent}").parse::<f64>().ok();
    let sizes = ["8", "5", "4", "2.5", "2", "1.25", "1"].into_iter().filter_map(rounded);
    sizes.into_iter().find(|&size| size <= 1.02 * metres).unwrap_or(metres)
}
