//! What the user gave.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fwi_al::Regularizer;
use fwi_io::{Component, Spectra, Trace};
use fwi_operators::Physics;
use fwi_select::Selector;
use fwi_solve::Solver;
use fwi_start::FirstBreaks;
use fwi_survey::{Origin, Store};
use ndarray::Array2;
use toml::{Table, Value};

use crate::config::{Config, Given, Key, NOT_UTF8, RECORD_KEYS, text};
use crate::error::{Context, Result, bail};
use crate::folder::{Existing, Folder, Writer};
use crate::parts::{MakeRegularizer, Named, Optimizer, Parameter, Regularization, WaveEquation};
use crate::plan::Plan;
use crate::run::Observer;
use crate::simulation::Simulation;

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
    /// Thomsen's epsilon.
    Epsilon,
    /// Thomsen's delta.
    Delta,
    /// The true density, where it is inverted.
    ReferenceDensity,
    /// The true Q, where it is inverted.
    ReferenceQ,
}

impl Field {
    fn key(self) -> Key<'static> {
        match self {
            Self::Vp => Key("model", "vp"),
            Self::Vs => Key("model", "vs"),
            Self::Density => Key("model", "density"),
            Self::Q => Key("model", "q"),
            Self::Fixed => Key("model", "fixed"),
            Self::ReferenceVp => Key("reference", "vp"),
            Self::ReferenceVs => Key("reference", "vs"),
            Self::Epsilon => Key("model", "epsilon"),
            Self::Delta => Key("model", "delta"),
            Self::ReferenceDensity => Key("reference", "density"),
            Self::ReferenceQ => Key("reference", "q"),
        }
    }
}

/// Its key in a config, such as `model.vp`.
impl std::fmt::Display for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.key().fmt(f)
    }
}

/// A model, a survey, records and settings, as they were given. [`Self::plan`] reads and checks them.
///
/// The settings are the keys of a config. An array or a list of traces may stand for a file, and another crate may supply
/// the physics, the solver, the selector, the regulariser or the optimiser.
#[derive(Clone, Debug)]
pub struct Job(Given);

impl Job {
    /// A job without any key.
    pub fn empty() -> Self {
        Self(Given::default())
    }

    /// The job of a config. Paths are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let keys = text::parse(&fwi_io::read_text(path)?).context(path.display())?;
        Ok(Self(Given { path: Some(path.into()), keys, ..Given::default() }))
    }

    /// The job of one config, or of trace files alone, whichever these are.
    ///
    /// A file of text is a config, unless most of its lines begin with a number. So is whatever is no file, such as a pipe, unless its name is a pattern.
    pub fn open(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let files: Vec<PathBuf> = files.into_iter().map(|file| file.as_ref().into()).collect();
        let is_table = |text: &str| {
            let is_row =
                |line: &&str| line.trim_start_matches([' ', '\t', '"', '-', '+', '.']).starts_with(char::is_numeric);
            2 * text.lines().filter(is_row).count() > text.lines().filter(|line| !line.trim().is_empty()).count()
        };
        let is_config = |path: &Path| {
            if !path.is_file() {
                return !path.to_string_lossy().contains(['*', '?']);
            }
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
                // The beginning of a file tells that it holds traces, so such a file is not read whole here.
                || (!fwi_io::Format::of(path).is_ok_and(|format| format.has_traces())
                    && fwi_io::read_text(path).is_ok_and(|text| !is_table(&text)))
        };
        let configs = Vec::from_iter(files.iter().filter(|path| is_config(path)));
        let is_config = |path: &Path| configs.iter().any(|config| *config == path);
        if let Some(path) = files.iter().find(|path| path.to_str().is_none() && !is_config(path)) {
            bail!("{}: {NOT_UTF8}", path.display());
        }
        match (&files[..], files.iter().find(|path| is_config(path) && path.exists())) {
            ([path], _) if is_config(path) => Self::load(path),
            (_, Some(path)) => bail!("{} holds no traces: give one config, or trace files alone", path.display()),
            _ => Ok(Self::of_records(files)),
        }
    }

    /// A job of records alone, in these files or given by [`Self::with_traces`]. All else is chosen from them, unless it is set.
    pub fn of_records(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let names: Vec<String> = files.into_iter().map(|file| file.as_ref().to_string_lossy().into()).collect();
        let job = Self(Given { is_alone: true, ..Given::default() }).with_key(Field::Vp.key(), "auto");
        if names.is_empty() { job } else { job.with_key(Key("data", "files"), names) }
    }

    /// A job that starts from these P velocities, of shape (nz, nx) and `spacing` metres apart.
    pub fn new(vp: Array2<f64>, spacing: f64) -> Self {
        Self::empty().with_key(Key("model", "spacing"), spacing).with_array(Field::Vp, vp)
    }

    /// Sets a key as `--set` does, such as `"inversion.iterations = 5"`.
    pub fn set(mut self, assignment: &str) -> Result<Self> {
        let assigned = text::assign(&mut self.0.keys, assignment);
        self.locate(assigned)?;
        Ok(self)
    }

    /// Sets each key of each section of a config's table, in place of any value that it has.
    pub fn with_keys(mut self, sections: Table) -> Result<Self> {
        for (name, section) in text::lowercase(sections)? {
            match (self.0.keys.get_mut(&name), section) {
                (Some(Value::Table(stated)), Value::Table(keys)) => stated.extend(keys),
                (_, other) => drop(self.0.keys.insert(name, other)),
            }
        }
        Ok(self)
    }

    /// Removes a key, which is given as (section, key).
    pub fn without(mut self, (section, key): (&str, &str)) -> Self {
        self.0.set(Key(section, key), None);
        self
    }

    /// Gives a quantity as an array of shape (nz, nx).
    pub fn with_array(self, field: Field, values: Array2<f64>) -> Self {
        self.with_values(field.key(), values)
    }

    /// Gives the start of any parameter as an array of shape (nz, nx).
    pub fn with_start(self, parameter: Parameter, values: Array2<f64>) -> Self {
        self.with_values(Key("model", parameter.name), values)
    }

    /// Gives the true values of any parameter as an array of shape (nz, nx).
    pub fn with_reference(self, parameter: Parameter, values: Array2<f64>) -> Self {
        self.with_values(Key("reference", parameter.name), values)
    }

    /// Gives the `[x, z]` of the sources and of the receivers, in metres.
    pub fn with_stations(
        self,
        sources: impl IntoIterator<Item = [f64; 2]>,
        receivers: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        self.with_key(Key("survey", "sources"), Vec::from_iter(sources.into_iter().map(Vec::from)))
            .with_key(Key("survey", "receivers"), Vec::from_iter(receivers.into_iter().map(Vec::from)))
    }

    /// Gives the records, in place of `data.files` or `data.synthetic`.
    pub fn with_traces(mut self, traces: impl IntoIterator<Item = Trace>) -> Self {
        self.0.records.clear();
        self.and_traces(None, traces)
    }

    /// Adds the traces that one file might hold, in place of the files of that component. A `component` overrules theirs.
    pub fn and_traces(self, component: Option<Component>, traces: impl IntoIterator<Item = Trace>) -> Self {
        self.and_records(Origin { store: Store::Traces(traces.into_iter().collect()), component })
    }

    /// Adds the spectra that one file might hold, in place of the files of that component. A `component` overrules theirs.
    pub fn and_spectra(self, component: Option<Component>, spectra: Spectra) -> Self {
        self.and_records(Origin { store: Store::Spectra(Arc::new(spectra)), component })
    }

    /// Models the waves with another equation. The keys of its parameters take the place of `model.vp` and `model.vs`.
    ///
    /// Dual AL inverts velocities alone, so a physics with any other parameter is inverted in joint stages.
    pub fn with_physics(mut self, physics: impl WaveEquation + 'static) -> Self {
        self.0.parts.physics = Some(Arc::new(physics));
        self
    }

    /// Factorises with another solver, which `make` builds for each physics. `inversion.solver` names it by this word.
    pub fn with_solver<S: Solver<f32> + Solver<f64> + 'static>(
        mut self,
        word: &str,
        make: impl Fn(&dyn Physics) -> S + Send + Sync + 'static,
    ) -> Self {
        self.0.parts.solvers.push(Named::new(word, Arc::new(move |system| Ok(Box::new(make(system.physics))))));
        self.with_key(Key("inversion", "solver"), word)
    }

    /// Chooses dual AL's penalty parameter with another selector. `inversion.selector` names it by this word.
    pub fn with_selector(mut self, word: &str, selector: impl Selector + Send + 'static) -> Self {
        let selector: Arc<dyn Selector + Send> = Arc::new(selector);
        self.0.parts.selectors.push(Named::new(word, Arc::new(move |_| Ok(selector.clone()))));
        self.with_key(Key("inversion", "selector"), word)
    }

    /// Regularises dual AL with another proximal step, which `make` builds for a strength of about 1.
    /// `inversion.regularization` names it by this word. The run then has no joint stages, which could not apply it.
    pub fn with_regularizer<R: Regularizer + 'static>(
        mut self,
        word: &str,
        make: impl Fn(f64) -> R + Send + Sync + 'static,
    ) -> Self {
        let make: Arc<MakeRegularizer> = Arc::new(move |strength| Box::new(make(strength)));
        self.0.parts.regularizers.push(Named::new(word, Regularization::Step(make)));
        self.with_key(Key("inversion", "regularization"), word)
    }

    /// Fits every stage jointly with another optimiser. `inversion.method` names it by this word.
    ///
    /// Each stage takes a fresh clone of it, so that a resumed run does what an unbroken one does.
    pub fn with_optimizer(mut self, word: &str, optimizer: impl Optimizer + Clone + Send + Sync + 'static) -> Self {
        self.0.parts.optimizers.push(Named::new(word, Arc::new(move || Box::new(optimizer.clone()))));
        self.with_key(Key("inversion", "method"), word)
    }

    /// Prepares to resume the run in this folder. If that was begun with other defaults, they are kept.
    pub fn resuming(self, folder: impl AsRef<Path>) -> Result<Self> {
        crate::store::earlier_defaults(folder.as_ref(), &self.0)?
            .iter()
            .try_fold(self, |job, assignment| job.set(assignment))
    }

    /// Reads and checks everything, and chooses each default, for an inversion.
    pub fn plan(&self) -> Result<Plan> {
        self.plan_with(&mut ())
    }

    /// As [`Self::plan`]. The observer hears of any [trials](Observer::trial), and may cancel them.
    pub fn plan_with(&self, observer: &mut dyn Observer) -> Result<Plan> {
        self.locate(Config::of(&self.0).and_then(|config| Plan::new(config, observer)))
    }

    /// Reads and checks everything, for modelling the records of the reference model, or of the start if there is none.
    pub fn simulation(&self) -> Result<Simulation> {
        self.locate(Config::of(&self.0).and_then(Simulation::new))
    }

    /// Finds the first breaks of the records. It needs no model.
    pub fn pick(&self) -> Result<FirstBreaks> {
        self.locate(self.for_picking().and_then(|config| Ok(FirstBreaks::of(crate::plan::given(&config))?)))
    }

    /// Writes what [`Self::pick`] has found into a folder as `picks.csv`, and any `attachments` as (file name, content).
    pub fn save_picks(
        &self,
        breaks: &FirstBreaks,
        folder: impl AsRef<Path>,
        existing: Existing,
        attachments: &[(String, Vec<u8>)],
    ) -> Result<()> {
        let folder = Folder::open(folder.as_ref(), Writer::Pick, &self.for_picking()?.inputs)?;
        crate::store::save_picks(folder, breaks, existing, attachments)
    }

    /// The config of the job, as if it had no model.
    fn for_picking(&self) -> Result<Config> {
        Config::of(&self.clone().with_key(Field::Vp.key(), "auto").0)
    }

    fn and_records(mut self, origin: Origin) -> Self {
        let key = RECORD_KEYS.iter().find(|key| key.1 == origin.component).unwrap_or(&RECORD_KEYS[0]).0;
        self.0.records.push(origin);
        self.without(("data", key)).without(("data", "synthetic"))
    }

    fn with_values(mut self, key: Key<'static>, values: Array2<f64>) -> Self {
        self.0.arrays.insert(key, Arc::new(values));
        self.without((key.0, key.1))
    }

    fn with_key(mut self, key: Key, value: impl Into<Value>) -> Self {
        self.0.set(key, Some(value.into()));
        self
    }

    /// Names the config in an error.
    fn locate<T>(&self, result: Result<T>) -> Result<T> {
        match &self.0.path {
            Some(path) => result.context(path.display()),
            None => result,
        }
    }
}

impl Plan {
    /// The job that it was made from.
    pub fn job(&self) -> Job {
        Job(self.forward().config.given.clone())
    }
}
