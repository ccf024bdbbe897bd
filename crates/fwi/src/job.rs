//! What the user gave.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fwi_io::{Component, Spectra, Trace};
use ndarray::Array2;
use toml::{Table, Value};

use crate::config::{Origin, RECORD_KEYS, text};
use crate::error::{Context, Result, bail};
use crate::{FirstBreaks, Plan, Simulation};

/// A quantity on the model's grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Field {
    /// The starting P velocity.
    Vp,
    /// The starting S velocity, which makes the job elastic.
    Vs,
    /// The density.
    Density,
    /// The quality factor.
    Q,
    /// 1 where the model is known, and 0 elsewhere.
    Fixed,
    /// The true P velocity.
    ReferenceVp,
    /// The true S velocity.
    ReferenceVs,
}

impl Field {
    /// Its section and key in a config.
    pub(crate) fn key(self) -> (&'static str, &'static str) {
        match self {
            Self::Vp => ("model", "vp"),
            Self::Vs => ("model", "vs"),
            Self::Density => ("model", "density"),
            Self::Q => ("model", "q"),
            Self::Fixed => ("model", "fixed"),
            Self::ReferenceVp => ("reference", "vp"),
            Self::ReferenceVs => ("reference", "vs"),
        }
    }

    /// What it may be called in an archive of several arrays.
    pub(crate) fn array_names(self) -> &'static [&'static str] {
        match self {
            Self::Vp => &["start_vp", "vp"],
            Self::Vs => &["start_vs", "vs"],
            Self::Density => &["density", "rho"],
            Self::Q => &["q", "qp"],
            Self::Fixed => &["fixed"],
            Self::ReferenceVp => &["true_vp", "vp"],
            Self::ReferenceVs => &["true_vs", "vs"],
        }
    }
}

impl std::fmt::Display for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}.{}", self.key().0, self.key().1)
    }
}

/// The keys whose default an earlier release had otherwise, each after its section and before the keys that exclude it.
const CHANGED_DEFAULTS: [(&str, &str, &[&str]); 5] = [
    ("inversion", "step_damping", &[]),
    ("inversion", "cycles", &["band"]),
    ("inversion", "plain", &[]),
    ("inversion", "validation", &[]),
    ("data", "damping", &[]),
];

/// A model, a survey, records and settings, as they were given. [`Self::plan`] reads and checks them.
///
/// The settings are the keys of a config. An array or a list of traces may stand for a file.
#[derive(Clone, Debug)]
pub struct Job {
    /// The config, if there is one.
    pub(crate) path: Option<PathBuf>,
    pub(crate) keys: Table,
    pub(crate) arrays: BTreeMap<Field, Arc<Array2<f64>>>,
    /// Those in memory, each with the component that it is said to hold.
    pub(crate) records: Vec<(Origin, Option<Component>)>,
    /// Whether it came without a config, so that the physics is chosen from the records too.
    pub(crate) is_alone: bool,
}

impl Job {
    /// The job of a config. Paths are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let keys = text::parse(&fwi_io::read_text(path)?).context(path.display())?;
        Ok(Self { path: Some(path.into()), keys, ..Self::empty() })
    }

    /// The job of one config, or of trace files alone, whichever these are.
    ///
    /// A file of text is a config. So is whatever is no file, such as a pipe, unless its name is a pattern.
    pub fn open(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let files: Vec<PathBuf> = files.into_iter().map(|file| file.as_ref().into()).collect();
        let is_config = |path: &Path| {
            if !path.is_file() {
                return !path.to_string_lossy().contains(['*', '?']);
            }
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
                || fwi_io::read_text(path).is_ok()
        };
        match (&files[..], files.iter().find(|path| is_config(path) && path.exists())) {
            ([path], _) if is_config(path) => Self::load(path),
            (_, Some(path)) => bail!("{} holds no traces: give one config, or trace files alone", path.display()),
            _ => Ok(Self::of_records(files)),
        }
    }

    /// A job of records alone, in these files or given by [`Self::with_traces`]. All else is chosen from them, unless it is set.
    pub fn of_records(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let names: Vec<String> = files.into_iter().map(|file| file.as_ref().to_string_lossy().into()).collect();
        let job = Self { is_alone: true, ..Self::empty() }.with_key(Field::Vp.key(), Some("auto".into()));
        job.with_key(("data", "files"), (!names.is_empty()).then(|| names.into()))
    }

    /// A job that starts from these P velocities, of shape (nz, nx) and `spacing` metres apart.
    pub fn new(vp: Array2<f64>, spacing: f64) -> Self {
        Self::empty().with_key(("model", "spacing"), Some(spacing.into())).with_array(Field::Vp, vp)
    }

    /// Sets a key as `--set` does, such as `"inversion.iterations = 5"`.
    pub fn set(mut self, assignment: &str) -> Result<Self> {
        let assigned = text::assign(&mut self.keys, assignment);
        self.locate(assigned)?;
        Ok(self)
    }

    /// Gives a quantity as an array of shape (nz, nx).
    pub fn with_array(mut self, field: Field, values: Array2<f64>) -> Self {
        self.arrays.insert(field, Arc::new(values));
        self.with_key(field.key(), None)
    }

    /// Gives the `[x, z]` of the sources and of the receivers, in metres.
    pub fn with_stations(
        self,
        sources: impl IntoIterator<Item = [f64; 2]>,
        receivers: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        fn list(positions: impl IntoIterator<Item = [f64; 2]>) -> Option<Value> {
            Some(Value::Array(positions.into_iter().map(|at| at.to_vec().into()).collect()))
        }
        self.with_key(("survey", "sources"), list(sources)).with_key(("survey", "receivers"), list(receivers))
    }

    /// Gives the records, in place of `data.files` or `data.synthetic`.
    pub fn with_traces(self, traces: impl IntoIterator<Item = Trace>) -> Self {
        Self { records: Vec::new(), ..self }.and_traces(None, traces)
    }

    /// Prepares to resume the run in this folder. If that was begun with other defaults, they are kept.
    pub fn resuming(mut self, folder: impl AsRef<Path>) -> Result<Self> {
        let mut settings = crate::store::settings(folder.as_ref())?;
        if !settings.is_empty() {
            // Before there were these keys, all runs were plain and fitted every trace.
            settings.entry("inversion.validation".into()).or_insert("false".into());
            settings.entry("inversion.plain".into()).or_insert("true".into());
        }
        for (section, key, rivals) in CHANGED_DEFAULTS {
            let is_stated = |key: &str| self.keys.get(section).and_then(|keys| keys.get(key)).is_some();
            if let Some(value) = settings.get(&format!("{section}.{key}"))
                && !is_stated(key)
                && !rivals.iter().any(|rival| is_stated(rival))
            {
                self = self.set(&format!("{section}.{key}={value}"))?;
            }
        }
        Ok(self)
    }

    /// Reads and checks everything, and chooses each default, for an inversion.
    pub fn plan(&self) -> Result<Plan> {
        self.locate(Plan::new(self))
    }

    /// Likewise, for modelling the records of the reference model, or of the start if there is none.
    pub fn simulation(&self) -> Result<Simulation> {
        self.locate(Simulation::new(self))
    }

    /// Finds the first breaks of the records. It needs no model.
    pub fn pick(&self) -> Result<FirstBreaks> {
        self.locate(crate::plan::first_breaks(self))
    }

    fn and_records(mut self, origin: Origin, component: Option<Component>) -> Self {
        self.records.push((origin, component));
        let key = RECORD_KEYS.iter().find(|key| key.1 == component).unwrap_or(&RECORD_KEYS[0]).0;
        self.with_key(("data", key), None).with_key(("data", "synthetic"), None)
    }

    pub(crate) fn with_key(mut self, (section, key): (&str, &str), value: Option<Value>) -> Self {
        // A section that is no table is refused when the job is planned.
        if let Value::Table(section) = self.keys.entry(section).or_insert_with(|| Table::new().into()) {
            match value {
                Some(value) => section.insert(key.into(), value),
                None => section.remove(key),
            };
        }
        self
    }

    /// Names the config in an error.
    fn locate<T>(&self, result: Result<T>) -> Result<T> {
        match &self.path {
            Some(path) => result.context(path.display()),
            None => result,
        }
    }
}

/// These serve the Python module, and promise nothing.
#[doc(hidden)]
impl Job {
    pub fn empty() -> Self {
        Self { path: None, keys: Table::new(), arrays: BTreeMap::new(), records: Vec::new(), is_alone: false }
    }

    /// Sets each key of each section, in place of any that it has.
    pub fn with_keys(mut self, sections: Table) -> Result<Self> {
        for (name, section) in text::lowercase(sections)? {
            match (self.keys.get_mut(&name), section) {
                (Some(Value::Table(own)), Value::Table(keys)) => own.extend(keys),
                (_, other) => drop(self.keys.insert(name, other)),
            }
        }
        Ok(self)
    }

    pub fn without(self, key: (&str, &str)) -> Self {
        self.with_key(key, None)
    }

    /// Adds what one file might hold, in place of the files of that component.
    pub fn and_traces(self, component: Option<Component>, traces: impl IntoIterator<Item = Trace>) -> Self {
        self.and_records(Origin::Traces(traces.into_iter().collect()), component)
    }

    /// Likewise.
    pub fn and_spectra(self, component: Option<Component>, spectra: Spectra) -> Self {
        self.and_records(Origin::Spectra(Arc::new(spectra)), component)
    }
}
