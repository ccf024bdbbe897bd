//! `[inversion]`.

use fwi_al::{Damped, Method, Pooling, Settings};
use toml::Value;

use super::Section;
use crate::error::{Result, bail};

pub const KEYS: &[&str] = &[
    "cycles",
    "band",
    "plain",
    "method",
    "validation",
    "selector",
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
    "downsample",
    "memory",
    "solver",
    "precision",
];

const MOST_STAGES: usize = 10_000;
const USUAL_ITERATIONS: usize = 10;
const MOST_ITERATIONS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Criterion {
    Whiteness,
    RobustGcv,
    SummedGcv,
    Gcv,
    Discrepancy,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Regularization {
    None,
    Tikhonov,
    TotalVariation,
    TikhonovTv,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backend {
    Grid,
    SparseLu,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Single,
    Double,
}

pub struct InversionConfig {
    pub cycles: Option<Vec<Vec<f64>>>,
    pub band: Option<(f64, f64)>,
    /// The plan completes them. These three it chooses too, unless they are given.
    pub settings: Settings,
    pub smoothing: Option<f64>,
    pub weight_decay: Option<f64>,
    pub strength: Option<f64>,
    pub criterion: Criterion,
    iterations: Option<usize>,
    iterations_at: Vec<(f64, usize)>,
    pub regularization: Regularization,
    pub downsample: usize,
    pub is_plain: bool,
    /// Whether every stage is one of L-BFGS, so that the method of `settings` is not used.
    pub is_joint: bool,
    /// Whether some traces are held out, and steer the run.
    pub validates: bool,
    /// In bytes.
    pub memory: Option<f64>,
    pub backend: Backend,
    pub precision: Precision,
}

impl InversionConfig {
    pub(super) fn parse(section: &mut Section) -> Result<Self> {
        let methods = [
            ("dual-al", Some(Method::DualAl)),
            ("al", Some(Method::Al)),
            ("penalty", Some(Method::Penalty)),
            ("reduced", Some(Method::Reduced)),
            ("l-bfgs", None),
        ];
        let criteria = [
            ("rwp", Criterion::Whiteness),
            ("rgcv", Criterion::RobustGcv),
            ("rgcv-sum", Criterion::SummedGcv),
            ("gcv", Criterion::Gcv),
            ("dp", Criterion::Discrepancy),
        ];
        let regularizers = [
            ("none", Regularization::None),
            ("tikhonov", Regularization::Tikhonov),
            ("tv", Regularization::TotalVariation),
            ("tt", Regularization::TikhonovTv),
        ];
        let mut settings = Settings::default();
        let method = section.word_or("method", &methods, Some(settings.method))?;
        settings.method = method.unwrap_or(settings.method);
        let is_plain = section.or("plain", false)?;
        let (smoothing, weight_decay) = (section.number("smoothing")?, section.number("weight_decay")?);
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
        settings.check()?;

        const BAND: &str = "[lowest, highest] in Hz, at most a factor of 1000 apart";
        let band =
            section.checked("band", BAND, |&(low, high): &(f64, f64)| low > 0.0 && low <= high && high <= 1e3 * low)?;
        let cycles = cycles(section)?;
        if band.is_some() && cycles.is_some() {
            bail!("inversion.band and inversion.cycles exclude each other: keep one");
        }

        let iterations = iterations(section, is_plain)?;
        let exceptions = |pairs: &Vec<(f64, usize)>| pairs.iter().all(|(_, count)| in_range(count));
        Ok(Self {
            cycles,
            band,
            settings,
            criterion: section.word_or("selector", &criteria, Criterion::Whiteness)?,
            smoothing,
            weight_decay,
            iterations,
            iterations_at: section.checked_or(
                "iterations_at",
                Vec::new(),
                "a list of [frequency, iterations]",
                exceptions,
            )?,
            regularization: section.word_or("regularization", &regularizers, Regularization::TotalVariation)?,
            strength: section.checked("regularization_strength", "from 0 to 1e6", |x: &f64| (0.0..=1e6).contains(x))?,
            downsample: section
                .checked_or("downsample", 1, "a whole number from 1 to 100", |step| (1..=100).contains(step))?,
            is_plain,
            is_joint: method.is_none(),
            validates: section.or("validation", !is_plain)?,
            memory: section
                .checked("memory", "gigabytes, from 0.1 to 1e6", |x: &f64| (0.1..=1e6).contains(x))?
                .map(|x| x * 1e9),
            backend: section.word_or(
                "solver",
                &[("grid", Backend::Grid), ("sparse-lu", Backend::SparseLu)],
                Backend::Grid,
            )?,
            precision: section.word_or(
                "precision",
                &[("single", Precision::Single), ("double", Precision::Double)],
                Precision::Single,
            )?,
        })
    }

    /// Whether L-BFGS takes over from the climbs. Whoever names another method, another selector or a `mu` gets that to the end.
    pub fn ends_jointly(&self) -> bool {
        self.validates
            && self.settings.method == Method::DualAl
            && self.settings.mu_range.is_none()
            && self.criterion == Criterion::Whiteness
    }

    /// The key that sets the frequencies.
    pub fn frequency_key(&self) -> &'static str {
        if self.cycles.is_some() { "inversion.cycles" } else { "inversion.band" }
    }

    /// Those of a visit, if they are stated.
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
