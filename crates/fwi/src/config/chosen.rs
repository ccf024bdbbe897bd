//! Keys that the user has left open, and that the records have settled.

use fwi_operators::Kind;
use fwi_start::Chosen;
use toml::{Value, toml};

use super::{Choice, Config, Key, Layer, Material, Property};
use crate::parts::Parameter;

/// The density of a model that is to have no step in it, in kg/m³.
const UNIFORM: f64 = 1000.0;

/// The key that a choice sets.
pub fn key_of(chosen: Chosen) -> Key<'static> {
    entry(chosen).0
}

/// The key of a choice, and its value as `config.toml` states it.
fn entry(chosen: Chosen) -> (Key<'static>, Value) {
    match chosen {
        Chosen::Acoustic => (Key("model", "vp"), "auto".into()),
        Chosen::MendedStart => (Key("model", "vp"), "the start that the records give".into()),
        Chosen::FixedWater => (Key("model", "fixed"), "the water".into()),
        Chosen::Line { start, end } => {
            let start = start.to_vec();
            let end = end.to_vec();
            (Key("survey", "line"), toml! { start = start end = end }.into())
        }
        Chosen::SquareCells(size) => (Key("model", "spacing"), size.into()),
        Chosen::Spacing { dz, dx } => (Key("model", "spacing"), toml! { dz = dz dx = dx }.into()),
        Chosen::Origin { z, x } => (Key("model", "origin"), toml! { x = x z = z }.into()),
        Chosen::Shape { nz, nx } => (Key("model", "shape"), vec![nz as i64, nx as i64].into()),
        Chosen::SurfaceThroughStations => (Key("model", "surface"), "stations".into()),
        Chosen::FreeSurface(is) => (Key("model", "free_surface"), is.into()),
        Chosen::VsFromRecords => (Key("model", "vs"), "auto".into()),
        Chosen::FixedAbove(z) => (Key("model", "fixed_above"), z.into()),
        Chosen::UniformDensity => (Key("model", "density"), UNIFORM.into()),
        Chosen::GardnerDensity => (Key("model", "density"), "gardner".into()),
        Chosen::EstimatedQ => (Key("model", "q"), "estimate".into()),
        Chosen::VerticalComponent => (Key("survey", "components"), "vertical".into()),
        Chosen::TransverseComponent => (Key("survey", "components"), "transverse".into()),
        Chosen::PointSources(are) => (Key("survey", "point_sources"), are.into()),
        Chosen::ElevationsAreDepths => (Key("data", "elevations_are_depths"), true.into()),
        Chosen::Datum(elevation) => (Key("data", "datum"), elevation.into()),
        Chosen::SourcesOnSurface => (Key("data", "source_depth"), 0.0.into()),
        Chosen::ReceiversOnSurface => (Key("data", "receiver_depth"), 0.0.into()),
        Chosen::Offsets(farthest) => (Key("data", "offsets"), vec![0.0, farthest].into()),
        Chosen::Damping(rate) => (Key("data", "damping"), rate.into()),
        Chosen::Band { lowest, highest } => (Key("inversion", "band"), vec![lowest, highest].into()),
    }
}

impl Config {
    /// Whether the user has left the key of a choice open.
    pub fn may_choose(&self, chosen: Chosen) -> bool {
        self.given.is_open(key_of(chosen))
    }

    /// Takes a value from the records unless the user has given its key, and notes why.
    pub fn choose(&mut self, chosen: Chosen, reason: impl Into<String>) {
        let (key, mut value) = entry(chosen);
        match chosen {
            // These are told, but no key can state them. The same records give them again.
            Chosen::Acoustic => value = self.given.value(key).cloned().unwrap_or(value),
            Chosen::FixedWater | Chosen::MendedStart => {}
            _ if self.may_choose(chosen) => {
                self.apply(chosen);
                self.stated.set(key, value.clone());
            }
            _ => return,
        }
        self.stated.choices.retain(|earlier| earlier.key != key.to_string());
        self.stated.choices.push(Choice { key: key.to_string(), value: value.to_string(), reason: reason.into() });
    }

    /// Gives the reason for a choice that has been made.
    pub fn explain(&mut self, chosen: Chosen, reason: String) {
        let key = key_of(chosen).to_string();
        if let Some(choice) = self.stated.choices.iter_mut().find(|choice| choice.key == key) {
            choice.reason = reason;
        }
    }

    fn apply(&mut self, chosen: Chosen) {
        let Self { description, model, survey, data, inversion, stated, .. } = self;
        match chosen {
            Chosen::SquareCells(size) => model.spacing = Some((size, size)),
            Chosen::Spacing { dz, dx } => model.spacing = Some((dz, dx)),
            Chosen::Origin { z, x } => model.origin = Some((z, x)),
            Chosen::Shape { nz, nx } => model.shape = Some((nz, nx)),
            Chosen::FreeSurface(is_free) => model.free_surface = is_free,
            Chosen::VsFromRecords => {
                // Any note on `model.vp` has said that the run is acoustic.
                stated.choices.retain(|choice| choice.key != key_of(Chosen::Acoustic).to_string());
                model.layers.push(Layer {
                    parameter: Parameter::VS,
                    start: Property::Auto,
                    bounds: None,
                    reference: None,
                });
            }
            Chosen::FixedAbove(z) => model.fixed_above = Some(z),
            Chosen::UniformDensity => model.density = Some(Material::Property(Property::Constant(UNIFORM))),
            Chosen::GardnerDensity => model.density = Some(Material::Derived),
            Chosen::EstimatedQ => model.q = Some(Material::Derived),
            Chosen::VerticalComponent => survey.components = Some(&[Kind::Vertical]),
            Chosen::TransverseComponent => {
                survey.components = Some(&[Kind::Transverse]);
                model.layers.retain(|layer| layer.parameter != Parameter::VP);
                stated.remove(Key("model", "vp"));
            }
            Chosen::PointSources(are_points) => survey.point_sources = are_points,
            Chosen::Damping(rate) => data.damping = Some(rate),
            Chosen::Band { lowest, highest } => inversion.band = Some((lowest, highest)),
            _ => chosen.apply_to(description),
        }
    }
}
