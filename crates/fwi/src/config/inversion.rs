//! `[inversion]`.

use std::sync::Arc;

use fwi_al::{Damped, Method, NoiseModel, Pooling, Settings};
use toml::Value;

use super::Section;
use crate::error::{Result, bail};
use crate::parts::{
    GRID_SOLVER, LBFGS, MakeOptimizer, MakeSelector, MakeSolver, Named, Parameter, Parts, Regularization,
    TOTAL_VARIATION, WHITENESS,
};

pub const KEYS: &[&str] = &[
    "cycles",
    "band",
    "plain",
    "method",
    "contest",
    "validation",
    "uncertainty",
    "selector",
    "keep_start",
    "iterations",
    "iterations_at",
    "regularization",
    "regularization_strength",
    "smoothing",
    "anderson_depth",
    "fixed_weight",
    "weight_decay",
    "step_damping",
    "logarithmic_step",
    "mu",
    "mu_per_source",
    "noise_model",
    "downsample",
    "memory",
    "solver",
    "precision",
    "overrule",
];

const MOST_STAGES: usize = 10_000;
const USUAL_ITERATIONS: usize = 10;
const MOST_ITERATIONS: usize = 10_000;

/// Which optimisers a run uses.
#[derive(Clone, Copy, PartialEq)]
pub enum Engines {
    /// Dual AL or its kin, one frequency at a time.
    DualAl,
    /// The optimiser of the joint stages, several frequencies at once.
    Joint,
    /// In a band both, with the held-out traces deciding between them. In listed cycles dual AL.
    Contest,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Single,
    Double,
}

#[derive(Clone)]
pub struct InversionConfig {
    pub cycles: Option<Vec<Vec<f64>>>,
    pub band: Option<(f64, f64)>,
    /// A band that fwi chooses begins at this part of the peak frequency at most, if the records reach so low.
    pub band_from: f64,
    pub engines: Engines,
    /// The settings of dual AL. The preset completes them.
    pub settings: Settings,
    pub smoothing: Option<f64>,
    pub weight_decay: Option<f64>,
    /// The regulariser's strength.
    pub strength: Option<f64>,
    iterations: Option<usize>,
    iterations_at: Vec<(f64, usize)>,
    pub optimizer: Named<Arc<MakeOptimizer>>,
    pub selector: Named<Arc<MakeSelector>>,
    pub regularization: Named<Regularization>,
    pub solver: Named<Arc<MakeSolver>>,
    pub downsample: usize,
    pub is_plain: bool,
    /// Whether some traces are held out, and steer the run.
    pub validates: bool,
    /// Whether the start and its physics are taken on trust.
    pub keeps_start: bool,
    /// Whether the result gets error bars.
    pub has_uncertainty: bool,
    /// In bytes.
    pub memory: Option<f64>,
    pub precision: Precision,
}

impl InversionConfig {
    /// Makes it a few joint stages at these frequencies, each with so many iterations or else the usual ones.
    pub fn shorten(&mut self, stages: Vec<Vec<f64>>, iterations: Option<usize>) {
        self.cycles = Some(stages);
        self.band = None;
        self.engines = Engines::Joint;
        self.iterations = iterations;
        self.iterations_at.clear();
        self.validates = true;
        self.has_uncertainty = false;
    }

    pub(super) fn parse(section: &mut Section, parts: &Parts, parameters: &[Parameter]) -> Result<Self> {
        let kin = [
            ("dual-al", Method::DualAl),
            ("al", Method::Al),
            ("penalty", Method::Penalty),
            ("reduced", Method::Reduced),
        ];
        let joint = parts.optimizers.iter().map(|named| Named::new(&named.word, None));
        let methods: Vec<_> =
            kin.map(|(word, method)| Named::new(word, Some(method))).into_iter().chain(joint).collect();
        let other = parameters.iter().find(|parameter| !parameter.is_velocity());
        let Named { word, part: method } = section.part("method", &methods, other.map_or("dual-al", |_| LBFGS))?;
        if let Some(other) = other.filter(|_| method.is_some()) {
            bail!("inversion.method = {word:?} inverts velocities alone, and {} is none: use \"{LBFGS}\"", other.name);
        }
        let optimizer =
            parts.optimizers.iter().rfind(|named| named.word == word).unwrap_or(&parts.optimizers[0]).clone();
        let mut settings = Settings::default();
        settings.method = method.unwrap_or(settings.method);
        let is_plain = section.or("plain", false)?;
        let weight_decay = section.number("weight_decay")?;
        let smoothing = if section.value("smoothing").is_some_and(Value::is_table) {
            let axes = section.table("smoothing", &["x", "z"])?;
            settings.smoothing_down = axes.number("z")?;
            axes.number("x")?
        } else {
            section.checked("smoothing", "a number of wavelengths, or { x = ..., z = ... }", |_| true)?
        };
        settings.smoothing = smoothing.unwrap_or(settings.smoothing);
        settings.anderson_depth = section.or("anderson_depth", if is_plain { settings.anderson_depth } else { 3 })?;
        settings.fixed_weight = section.or("fixed_weight", settings.fixed_weight)?;
        settings.weight_decay = weight_decay.unwrap_or(settings.weight_decay);
        let usual = (settings.step_damping, Damped::RelativeChange);
        (settings.step_damping, settings.damped) = match section.value("step_damping") {
            Some(Value::Float(_) | Value::Integer(_)) => (section.or("step_damping", 0.0)?, Damped::Change),
            _ => section
                .word_or("step_damping", &[("auto", usual)], usual)
                .map_err(|_| section.invalid("step_damping", "\"auto\" or a number"))?,
        };
        settings.logarithmic_step = section.or("logarithmic_step", settings.logarithmic_step)?;
        settings.pooling = if section.or("mu_per_source", false)? { Pooling::PerSource } else { Pooling::Shared };
        const MU: &str = "\"auto\", a number or [lowest, highest]";
        settings.mu_range = match section.value("mu") {
            Some(Value::Float(_) | Value::Integer(_)) => section.positive("mu")?.map(|mu| (mu, mu)),
            Some(Value::Array(_)) => section.checked("mu", MU, |_| true)?,
            _ => section.word_or("mu", &[("auto", None)], None).map_err(|_| section.invalid("mu", MU))?,
        };
        let models = [("estimated", NoiseModel::Estimated), ("white", NoiseModel::White)];
        settings.noise = section.word_or("noise_model", &models, settings.noise)?;
        settings.check()?;

        const BAND: &str = "[lowest, highest] in Hz, at most a factor of 1000 apart";
        let band =
            section.checked("band", BAND, |&(low, high): &(f64, f64)| low > 0.0 && low <= high && high <= 1e3 * low)?;
        let cycles = cycles(section)?;
        if band.is_some() && cycles.is_some() {
            bail!("inversion.band and inversion.cycles exclude each other: keep one");
        }

        let iterations = iterations(section, is_plain)?;
        const PAIRS: &str = "a list of [frequency, iterations]";
        let precisions = [("single", Precision::Single), ("double", Precision::Double)];
        let exceptions = |pairs: &Vec<(f64, usize)>| pairs.iter().all(|(_, count)| in_range(count));
        let selector = section.part("selector", &parts.selectors, WHITENESS)?;
        let validates = section.or("validation", !is_plain)?;
        let regularization = section.part("regularization", &parts.regularizers, TOTAL_VARIATION)?;
        let has_own_step = matches!(regularization.part, Regularization::Step(_));
        if method.is_none() && has_own_step {
            bail!("inversion.regularization = {:?} is for dual AL: leave inversion.method out", regularization.word);
        }
        let can_compete = method.is_some() && validates && !has_own_step;
        // The kin of dual AL are there to be compared with it, so each runs alone.
        let competes = section.or("contest", true)?;
        let engines = match method {
            None => Engines::Joint,
            Some(Method::DualAl) if competes && can_compete => Engines::Contest,
            Some(_) => Engines::DualAl,
        };
        Ok(Self {
            cycles,
            band,
            band_from: 0.5,
            engines,
            settings,
            optimizer,
            selector,
            smoothing,
            weight_decay,
            iterations,
            iterations_at: section.checked_or("iterations_at", Vec::new(), PAIRS, exceptions)?,
            regularization,
            strength: section.checked("regularization_strength", "from 0 to 1e6", |x: &f64| (0.0..=1e6).contains(x))?,
            downsample: section
                .checked_or("downsample", 1, "a whole number from 1 to 100", |step| (1..=100).contains(step))?,
            is_plain,
            validates,
            keeps_start: section.or("keep_start", !validates)?,
            has_uncertainty: section.or("uncertainty", false)?,
            memory: section
                .checked("memory", "gigabytes, from 0.1 to 1e6", |x: &f64| (0.1..=1e6).contains(x))?
                .map(|x| x * 1e9),
            solver: section.part("solver", &parts.solvers, GRID_SOLVER)?,
            precision: section.word_or("precision", &precisions, Precision::Single)?,
        })
    }

    /// The key that sets the frequencies.
    pub fn frequency_key(&self) -> &'static str {
        if self.cycles.is_some() { "inversion.cycles" } else { "inversion.band" }
    }

    /// The iterations of a stage at a frequency, if they are stated.
    pub fn iterations(&self, frequency: f64) -> Option<usize> {
        let exception = self.iterations_at.iter().find(|(at, _)| (at - frequency).abs() < 1e-9);
        exception.map(|&(_, count)| count).or(self.iterations)
    }
}

fn in_range(iterations: &usize) -> bool {
    (1..=MOST_ITERATIONS).contains(iterations)
}

fn iterations(section: &mut Section, is_plain: bool) -> Result<Option<usize>> {
    const MUST: &str = "\"auto\" or a whole number from 1 to 10000";
    if section.value("iterations").map_or(is_plain, |value| !value.is_str()) {
        return section.checked_or("iterations", USUAL_ITERATIONS, MUST, in_range).map(Some);
    }
    section.word_or("iterations", &[("auto", None)], None).map_err(|_| section.invalid("iterations", MUST))
}

fn cycles(section: &Section) -> Result<Option<Vec<Vec<f64>>>> {
    const MUST: &str = "a list of cycles, each a list of positive frequencies or { from, to, step }";
    let cycles = match section.value("cycles") {
        None => return Ok(None),
        Some(Value::Array(cycles)) if cycles.iter().any(|cycle| cycle.is_array() || cycle.is_table()) => &cycles[..],
        Some(one) => std::slice::from_ref(one),
    };
    let cycles = section.each("cycles", cycles, |cycle| {
        if !cycle.value("cycles").is_some_and(Value::is_table) {
            return cycle
                .required("cycles", MUST, |list: &Vec<f64>| !list.is_empty() && list.iter().all(|&hertz| hertz > 0.0));
        }
        let range = cycle.table("cycles", &["from", "to", "step"])?;
        let from = range.required("from", "a positive frequency", |&from: &f64| from > 0.0)?;
        let to = range.required("to", "a frequency no lower than `from`", |&to: &f64| to >= from)?;
        let step = range.required("step", "positive, and give at most 10000 frequencies", |&step: &f64| {
            step > 0.0 && (to - from) / step < MOST_STAGES as f64
        })?;
        // Rounding lets two cycles agree on a frequency that they reach by different sums.
        Ok((0..=((to - from) / step + 1e-9) as usize).map(|k| ((from + k as f64 * step) * 1e9).round() / 1e9).collect())
    })?;
    if cycles.iter().map(Vec::len).sum::<usize>() > MOST_STAGES {
        bail!("inversion.cycles holds more than {MOST_STAGES} frequencies");
    }
    Ok(Some(cycles))
}
