//! An inverse problem that is ready to be solved.

use std::collections::BTreeSet;
use std::sync::Arc;

use fwi_al::{Prior, Reduction, Settings, Shape, Stiffness};
use fwi_operators::SeaFloor;
use fwi_records::Signature;
use fwi_start::{Arrivals, Missed};
use ndarray::ArrayView3;

use super::findings::Decisions;
use super::policy::Policy;
use super::schedule::{Phase, Place, Schedule, Stage};
use super::tuning::Tuning;
use crate::config::{COMPONENTS, Key, Resolved, SOURCE_TYPES};
use crate::data::Data;
use crate::error::Result;
use crate::forward::Forward;
use crate::misfit::Experiment;
use crate::parts::Regularization;

/// Within the rows that an acoustic sea floor is spread over, a step down costs this many times more. The records cannot tell
/// a layer so thin from the floor's own depth and hardness, and it would make up for whatever is missing there.
const ON_FLOOR: f64 = 10.0;

/// An inverse problem, ready to be solved: the forward operator, the data, and the order in which to fit them.
///
/// It never changes during a run. What a run finds is in its outcome.
pub struct Problem {
    pub forward: Forward,
    pub data: Data,
    pub schedule: Schedule,
    pub tuning: Tuning,
    /// The settings of dual AL.
    pub settings: Settings,
    /// Whether a cycle that does not help is taken back. If too few traces can be held out, all traces judge.
    pub validates: bool,
    /// The bytes that a process may take.
    pub budget: f64,
    pub warnings: Vec<String>,
    /// Reasons why no result can be called good, however well it fits.
    pub doubts: Vec<String>,
    /// The keys for which trial runs have compared two values.
    pub tried: BTreeSet<Key<'static>>,
    /// The first arrivals, if models are held against them.
    pub arrivals: Option<Arc<Arrivals>>,
}

impl Problem {
    /// The forward operator and the data, for these processes to compare.
    pub fn experiment<'a>(&'a self, processes: &'a dyn Reduction) -> Experiment<'a> {
        Experiment { forward: &self.forward, data: &self.data, processes }
    }

    /// The shares of the first arrivals that a model misses. Without any arrivals it misses none.
    pub fn missed(&self, model: ArrayView3<f64>) -> Result<Missed> {
        let Some(arrivals) = &self.arrivals else { return Ok(Missed::default()) };
        Ok(arrivals.missed(self.forward.earth.horizontal_vp(model).view())?)
    }

    /// Whether the built-in acoustic equation stands for rock, in a band whose held-out traces could tell if S waves matter.
    pub fn lacks_shear(&self) -> bool {
        let config = &self.forward.config;
        let is_acoustic = !config.model.has_motion() && config.given.parts.physics.is_none();
        is_acoustic && self.schedule.band.is_some() && self.data.recorded.is_some() && !self.data.holdout.is_empty()
    }

    pub fn policy(&self) -> Policy<'_> {
        Policy {
            schedule: &self.schedule,
            tuning: &self.tuning,
            validates: self.validates,
            holds_out: !self.data.holdout.is_empty(),
            is_mu_stated: self.settings.mu_range.is_some(),
            has_velocities_alone: self.forward.earth.has_velocities_alone(),
            // Where dual AL has a handicap, it finds what the held-out traces hardly show.
            is_dual_a_rescue: self.arrivals.is_some() && self.tuning.handicap == 1.0,
        }
    }

    /// The stage at a place. If the band has been cut, the last one takes the frequencies of the highest that held.
    pub fn stage(&self, place: Place, decisions: &Decisions) -> Stage {
        let like = decisions.top.filter(|_| place.phase == Phase::Last).unwrap_or(place);
        Stage { place, ..self.schedule.stage(like, &self.forward.config.inversion, &self.tuning) }
    }

    /// Whether dual AL gives each trace the weight that least squares does. Synthetic data have no errors but noise of one level,
    /// for which equal weights are the right ones. Their sources then also share one factorisation at the receivers. A run without
    /// validation adapts nothing to the fit.
    pub fn weighs_traces(&self) -> bool {
        self.validates && !self.forward.config.inversion.is_plain && self.data.recorded.is_some()
    }

    /// The prior of both engines, as strong as the held-out traces have asked for.
    pub fn prior(&self, decisions: &Decisions) -> (Prior, Stiffness) {
        let Forward { config, earth, .. } = &self.forward;
        let shape = match config.inversion.regularization.part {
            Regularization::Prior(shape) => shape,
            // The error bars of a run with a proximal step of its own need a prior that has a gradient.
            Regularization::Step(_) | Regularization::None => Shape::TotalVariation,
        };
        let mut prior = Prior::new(shape, earth.start.clone());
        // The resolved config states the usual strength, and must give the same run.
        let stated = config.inversion.strength.map_or(1.0, |strength| strength / self.tuning.strength);
        let is_wanted = !matches!(config.inversion.regularization.part, Regularization::None);
        prior.strength = if is_wanted { (stated * decisions.strength).min(1e6) } else { 0.0 };
        for (column, first_row) in earth.floor.iter().flat_map(|floor| floor.first_rows.iter().enumerate()) {
            let mut weights = prior.step_weights.column_mut(column);
            weights.iter_mut().take(first_row + SeaFloor::REACH).for_each(|weight| *weight = ON_FLOOR);
        }
        (prior, Stiffness { of_properties: decisions.property_strength, ..self.tuning.stiffness(&config.inversion) })
    }

    /// The config with every default that was chosen.
    pub fn resolved(&self) -> Resolved {
        let Forward { config, earth, .. } = &self.forward;
        let Schedule { band, distinct, .. } = &self.schedule;
        let (dz, dx) = earth.frame.grid.spacing();
        let (z, x) = earth.frame.origin;
        let kinds = Some(earth.kinds).filter(|stations| stations.has_motion);
        let source = SOURCE_TYPES.iter().find(|(_, kind)| Some(*kind) == kinds.map(|kinds| kinds.source));
        let components = COMPONENTS.iter().find(|(_, all)| Some(*all) == kinds.map(|kinds| kinds.receivers));
        let bounded = |resolved: Resolved, (of, bounds): (&crate::parts::Parameter, _)| {
            resolved.or(Key("model", &format!("{}_bounds", of.name)), bounds)
        };
        let resolved = (earth.parameters.iter().zip(&earth.bounds).fold(config.stated.clone(), bounded))
            .or(Key("model", "spacing"), toml::toml! { dz = dz dx = dx })
            .or(Key("model", "origin"), toml::toml! { x = x z = z })
            .or(Key("model", "elastic_form"), earth.form.map(|form| form.word()))
            .or(Key("model", "density"), earth.materials.derives_density().then_some("gardner"))
            .or(Key("model", "q"), earth.materials.estimates_q().then_some("estimate"))
            .or(Key("model", "q_frequency"), earth.materials.disperses.then_some(self.forward.q_frequency))
            .or(Key("survey", "source_type"), source.map(|(word, _)| word))
            .or(Key("survey", "components"), components.map(|(word, _)| word))
            .or(Key("data", "damping"), self.forward.damping)
            .or(Key("inversion", "smoothing"), self.settings.smoothing)
            .or(Key("inversion", "weight_decay"), self.settings.weight_decay)
            .or(Key("inversion", "regularization_strength"), self.tuning.strength)
            .or(Key("inversion", "band"), band)
            .or(Key("inversion", "cycles"), band.is_none().then_some([distinct]));
        match self.data.wavelet.signature {
            Some(Signature::Ricker { peak, delay, amplitude }) => {
                resolved.or(Key("survey", "wavelet"), toml::toml! { ricker = peak amplitude = amplitude delay = delay })
            }
            _ => resolved.or(Key("survey", "wavelet"), "estimate"),
        }
    }
}
