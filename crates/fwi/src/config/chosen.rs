//! Keys that the user has left open, and that the records have settled.

use fwi_operators::Kind;
use toml::{Value, toml};

use super::{Config, Key, Layer, MapLine, Material, Offsets, Property, Surface};
use crate::parts::Parameter;

/// The density of a model that is to have no step in it, in kg/m³.
const UNIFORM: f64 = 1000.0;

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

/// A value for one of the keys that can be chosen from the records. Lengths are in metres.
#[derive(Clone, Copy)]
pub enum Chosen {
    Line {
        start: [f64; 2],
        end: [f64; 2],
    },
    SquareCells(f64),
    Spacing {
        dz: f64,
        dx: f64,
    },
    Origin {
        z: f64,
        x: f64,
    },
    Shape {
        nz: usize,
        nx: usize,
    },
    SurfaceThroughStations,
    FreeSurface(bool),
    VsFromRecords,
    FixedAbove(f64),
    UniformDensity,
    GardnerDensity,
    EstimatedQ,
    VerticalComponent,
    /// SH waves, and a model of Vs alone.
    TransverseComponent,
    PointSources(bool),
    ElevationsAreDepths,
    SourcesOnSurface,
    ReceiversOnSurface,
    /// The farthest to keep.
    Offsets(f64),
    Damping(f64),
    Band {
        lowest: f64,
        highest: f64,
    },
}

impl Chosen {
    /// Its key, and its value as `config.toml` states it.
    fn entry(self) -> (Key<'static>, Value) {
        match self {
            Self::Line { start, end } => {
                let (start, end) = (start.to_vec(), end.to_vec());
                (Key("survey", "line"), toml! { start = start end = end }.into())
            }
            Self::SquareCells(size) => (Key("model", "spacing"), size.into()),
            Self::Spacing { dz, dx } => (Key("model", "spacing"), toml! { dz = dz dx = dx }.into()),
            Self::Origin { z, x } => (Key("model", "origin"), toml! { x = x z = z }.into()),
            Self::Shape { nz, nx } => (Key("model", "shape"), vec![nz as i64, nx as i64].into()),
            Self::SurfaceThroughStations => (Key("model", "surface"), "stations".into()),
            Self::FreeSurface(is) => (Key("model", "free_surface"), is.into()),
            Self::VsFromRecords => (Key("model", "vs"), "auto".into()),
            Self::FixedAbove(z) => (Key("model", "fixed_above"), z.into()),
            Self::UniformDensity => (Key("model", "density"), UNIFORM.into()),
            Self::GardnerDensity => (Key("model", "density"), "gardner".into()),
            Self::EstimatedQ => (Key("model", "q"), "estimate".into()),
            Self::VerticalComponent => (Key("survey", "components"), "vertical".into()),
            Self::TransverseComponent => (Key("survey", "components"), "transverse".into()),
            Self::PointSources(are) => (Key("survey", "point_sources"), are.into()),
            Self::ElevationsAreDepths => (Key("data", "elevations_are_depths"), true.into()),
            Self::SourcesOnSurface => (Key("data", "source_depth"), 0.0.into()),
            Self::ReceiversOnSurface => (Key("data", "receiver_depth"), 0.0.into()),
            Self::Offsets(farthest) => (Key("data", "offsets"), vec![0.0, farthest].into()),
            Self::Damping(rate) => (Key("data", "damping"), rate.into()),
            Self::Band { lowest, highest } => (Key("inversion", "band"), vec![lowest, highest].into()),
        }
    }
}

impl Config {
    /// Takes a value from the records unless the user has given its key, and notes why. Returns whether it did.
    pub fn choose(&mut self, chosen: Chosen, reason: impl Into<String>) -> bool {
        let ((key, value), Self { model, survey, data, inversion, given, .. }) = (chosen.entry(), &mut *self);
        if !given.is_open(key) {
            return false;
        }
        match chosen {
            Chosen::Line { start, end } => survey.line = Some(MapLine::through(start, end)),
            Chosen::SquareCells(size) => model.spacing = Some((size, size)),
            Chosen::Spacing { dz, dx } => model.spacing = Some((dz, dx)),
            Chosen::Origin { z, x } => model.origin = Some((z, x)),
            Chosen::Shape { nz, nx } => model.shape = Some((nz, nx)),
            Chosen::SurfaceThroughStations => model.surface = Some(Surface::Stations),
            Chosen::FreeSurface(is) => model.free_surface = is,
            Chosen::VsFromRecords => {
                let (parameter, start) = (Parameter::VS, Property::Auto);
                model.layers.push(Layer { parameter, start, bounds: None, reference: None });
            }
            Chosen::FixedAbove(z) => model.fixed_above = Some(z),
            Chosen::UniformDensity => model.density = Some(Material::Property(Property::Constant(UNIFORM))),
            Chosen::GardnerDensity => model.density = Some(Material::Derived),
            Chosen::EstimatedQ => model.q = Some(Material::Derived),
            Chosen::VerticalComponent => survey.components = Some(&[Kind::Vertical]),
            Chosen::TransverseComponent => {
                survey.components = Some(&[Kind::Transverse]);
                model.layers.retain(|own| own.parameter != Parameter::VP);
                self.stated.remove(Key("model", "vp"));
            }
            Chosen::PointSources(are) => survey.point_sources = are,
            Chosen::ElevationsAreDepths => data.change_files(|files| files.elevations_are_depths = true),
            Chosen::SourcesOnSurface => data.change_files(|files| files.source_depth = Some(0.0)),
            Chosen::ReceiversOnSurface => data.change_files(|files| files.receiver_depth = Some(0.0)),
            Chosen::Offsets(farthest) => data.offsets = Some(Offsets { nearest: 0.0, farthest, ignore_depth: false }),
            Chosen::Damping(rate) => data.damping = Some(rate),
            Chosen::Band { lowest, highest } => inversion.band = Some((lowest, highest)),
        }
        self.stated.choices.retain(|earlier| earlier.key != key.to_string());
        self.stated.choices.push(Choice { key: key.to_string(), value: value.to_string(), reason: reason.into() });
        self.stated.set(key, value);
        true
    }
}
