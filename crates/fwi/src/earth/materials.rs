//! Density, attenuation and anisotropy: given, following the velocities, or layers of the model.

use std::ops::Range;

use fwi_operators::Anisotropy;
use fwi_start::WATER_SPEEDS;
use ndarray::{Array2, Array3, ArrayView2, Zip, s};
use serde::{Deserialize, Serialize};

use super::properties::{Reader, label};
use super::{Floor, Nature, Purpose};
use crate::config::{Config, INVERT, Key, Layer, Material, Property};
use crate::error::{Result, bail};
use crate::parts::Parameter;

/// The density of sea water, in kg/m³.
const WATER_DENSITY: f64 = 1025.0;
/// Where an inverted density of soil begins, in kg/m³.
const SOIL_DENSITY: f64 = 1800.0;
/// By Gardner's rule the density is this factor times this power of Vp, in SI units.
const GARDNER: (f64, f64) = (310.0, 0.25);
/// Water takes next to nothing from seismic waves.
const WATER_Q: f64 = 1e4;

/// An estimate of Q below the water: in the softest ground of the start, and in its stiffest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct QEstimate {
    pub soft: f64,
    pub stiff: f64,
}

impl QEstimate {
    pub fn uniform(value: f64) -> Self {
        Self { soft: value, stiff: value }
    }
}

/// Where a density or a Q comes from.
enum Known {
    No,
    Values(Array2<f64>),
    /// Gardner's density, or an estimated Q.
    Derived,
    /// This layer of the model.
    Layer(usize),
}

/// The properties that waves feel beside the physics' own parameters.
pub struct Materials {
    density: Known,
    q: Known,
    /// Whether velocities change with frequency as Q demands. Where Q is inverted, that tells as much of it as the amplitudes do.
    pub disperses: bool,
    /// Thomsen's epsilon and delta. They are zero in water.
    pub(super) thomsen: Option<[Array2<f64>; 2]>,
    /// Where an estimate of Q begins.
    pub first_q: QEstimate,
    /// For each cell from 0 to 1, by the logarithm of the start's slowest velocity.
    stiffness: Array2<f64>,
    pub(super) water: Array2<bool>,
}

impl Materials {
    /// `fast` and `slow` are the start's velocities of the fastest and the slowest wave, and `floor` is a stated one.
    pub(super) fn load(
        config: &Config,
        purpose: Purpose,
        reader: &Reader,
        [fast, slow]: [ArrayView2<f64>; 2],
        fixed: &Array2<bool>,
        floor: Option<&Floor>,
        nature: Nature,
    ) -> Result<Self> {
        let recorded = config.description.files.is_some() && purpose == Purpose::Invert;
        // Point sources mean a real earth, which has a density and a Q. Another physics gets only what the config gives.
        let is_seismic = config.given.parts.physics.is_none();
        let in_the_field = recorded && is_seismic && config.survey.point_sources;
        let model = &config.model;
        let place = |key: &str| config.model.inverted.iter().position(|layer| layer.parameter.name == key);
        let load = |key: &str, material: &Option<Material>, usual: bool| match material {
            Some(Material::Inverted(_)) => Ok(Known::Layer(model.layers.len() + place(key).unwrap_or(0))),
            Some(Material::Property(property)) => reader.property(Key("model", key), property).map(Known::Values),
            None if !usual => Ok(Known::No),
            Some(Material::Absent) => Ok(Known::No),
            _ => Ok(Known::Derived),
        };
        let mut water = slow.mapv(|vs| vs == 0.0);
        let is_wet = water.iter().any(|&water| water);
        let density = load("density", &config.model.density, (in_the_field && !nature.is_land()) || is_wet)?;
        let q = load("q", &config.model.q, in_the_field || (recorded && is_seismic && nature.is_land()))?;
        if matches!(q, Known::Derived) && !recorded {
            bail!("model.q = \"estimate\" is for inverting recorded traces: give a number, or the q.npy of such a run");
        }
        if !recorded && place("q").is_some_and(|at| model.inverted[at].reference.is_none()) {
            bail!("model.q = \"{INVERT}\" leaves the Q of synthetic records open: give it as reference.q");
        }

        if !model.has_motion() && reader.frame.ground.is_none() {
            water = water_of(fast, fixed, floor, purpose);
        }
        let (softest, stiffest) = super::speeds(slow.iter());
        let stiffness = slow.mapv(|speed| ((speed / softest).ln() / (stiffest / softest).ln()).max(0.0));
        let first_q = QEstimate { soft: nature.first_q(softest), stiff: nature.first_q(stiffest) };
        let thomsen = |key, property: &Option<Property>| thomsen(Key("model", key), property.as_ref(), reader, &water);
        let thomsen = if model.is_anisotropic() {
            Some([thomsen("epsilon", &model.epsilon)?, thomsen("delta", &model.delta)?])
        } else {
            None
        };
        let disperses =
            !matches!(q, Known::No) && (model.has_motion() || model.q_frequency.is_some() || place("q").is_some());
        Ok(Self { density, q, disperses, thomsen, first_q, stiffness, water })
    }

    /// The parameter of an inverted density or Q, and its values where the config gives none, for a model with these P velocities.
    pub(super) fn usual(&self, layer: &Layer, vp: ArrayView2<f64>, nature: Nature) -> (Parameter, Array2<f64>) {
        let all = &(0..vp.ncols());
        match layer.parameter {
            Parameter::DENSITY if nature.is_land() => (layer.parameter, Array2::from_elem(vp.dim(), SOIL_DENSITY)),
            Parameter::DENSITY => {
                let follows = if matches!(layer.start, Property::Auto) { GARDNER.1 } else { 0.0 };
                (layer.parameter.following(follows), self.gardner(vp, all))
            }
            other => (other, self.estimated(self.first_q, all)),
        }
    }

    pub fn is_anisotropic(&self) -> bool {
        self.thomsen.is_some()
    }

    /// The layers of a model that hold the density and Q, as far as they are inverted.
    pub fn layers(&self) -> [Option<usize>; 2] {
        [&self.density, &self.q].map(|known| if let Known::Layer(layer) = known { Some(*layer) } else { None })
    }

    pub fn has_density(&self) -> bool {
        !matches!(self.density, Known::No)
    }

    /// Whether the density follows the model by Gardner's rule.
    pub fn derives_density(&self) -> bool {
        matches!(self.density, Known::Derived)
    }

    pub fn estimates_q(&self) -> bool {
        matches!(self.q, Known::Derived)
    }

    /// The density in some columns of a model. If it follows Gardner's rule, it is that of these P velocities.
    pub fn density(&self, model: &Array3<f64>, vp: ArrayView2<f64>, columns: &Range<usize>) -> Option<Array2<f64>> {
        self.density.values(model, columns, || self.gardner(vp, columns))
    }

    /// Q in some columns of a model, given any estimate of it.
    pub fn q(&self, model: &Array3<f64>, estimate: QEstimate, columns: &Range<usize>) -> Option<Array2<f64>> {
        self.q.values(model, columns, || self.estimated(estimate, columns))
    }

    fn gardner(&self, vp: ArrayView2<f64>, columns: &Range<usize>) -> Array2<f64> {
        let gardner = |vp: &f64, &water: &bool| if water { WATER_DENSITY } else { GARDNER.0 * vp.powf(GARDNER.1) };
        let part = s![.., columns.clone()];
        Zip::from(vp.slice(part)).and(self.water.slice(part)).map_collect(gardner)
    }

    fn estimated(&self, QEstimate { soft, stiff }: QEstimate, columns: &Range<usize>) -> Array2<f64> {
        let estimate =
            |&water: &bool, &stiffness: &f64| if water { WATER_Q } else { soft * (stiff / soft).powf(stiffness) };
        let part = s![.., columns.clone()];
        Zip::from(self.water.slice(part)).and(self.stiffness.slice(part)).map_collect(estimate)
    }

    /// Whether the density is anything but uniform.
    pub fn has_density_steps(&self) -> bool {
        match &self.density {
            Known::No => false,
            Known::Values(values) => values.iter().any(|value| Some(value) != values.first()),
            Known::Derived | Known::Layer(_) => true,
        }
    }

    /// The values that were given, and are no part of the model.
    pub fn given(&self) -> impl Iterator<Item = f64> {
        let values =
            [&self.density, &self.q].map(|given| if let Known::Values(values) = given { Some(values) } else { None });
        values.into_iter().flatten().chain(self.thomsen.iter().flatten()).flatten().copied()
    }
}

impl Known {
    fn values(
        &self,
        model: &Array3<f64>,
        columns: &Range<usize>,
        derive: impl FnOnce() -> Array2<f64>,
    ) -> Option<Array2<f64>> {
        match self {
            Self::No => None,
            Self::Values(values) => Some(values.slice(s![.., columns.clone()]).to_owned()),
            Self::Derived => Some(derive()),
            Self::Layer(layer) => Some(model.slice(s![*layer, .., columns.clone()]).to_owned()),
        }
    }
}

/// The cells that are water: those above a stated `floor`, or else those that have its speed from the top down.
pub(super) fn water_of(
    vp: ArrayView2<f64>,
    fixed: &Array2<bool>,
    floor: Option<&Floor>,
    purpose: Purpose,
) -> Array2<bool> {
    let rows = |column: usize| {
        // Where the water's depth was given as fixed cells, slow mud below those is not water.
        let is_water =
            |&row: &usize| WATER_SPEEDS.contains(&vp[(row, column)]) && fixed[(row, column)] >= fixed[(0, column)];
        let rows = floor.map_or_else(|| (0..vp.nrows()).take_while(is_water).count(), |floor| floor.first_rows[column]);
        // A start of water's speed all the way down is a guess, and does not say where the water is.
        let is_guess = purpose == Purpose::Invert && rows == vp.nrows() && !fixed[(0, column)];
        if is_guess { 0 } else { rows }
    };
    let rows = Vec::from_iter((0..vp.ncols()).map(rows));
    Array2::from_shape_fn(vp.dim(), |(row, column)| row < rows[column])
}

/// One of Thomsen's parameters. It is zero in the water, and everywhere if it is not given.
fn thomsen(key: Key, property: Option<&Property>, reader: &Reader, water: &Array2<bool>) -> Result<Array2<f64>> {
    let Some(property) = property else { return Ok(Array2::zeros(water.dim())) };
    let mut values = reader.filled(key, property)?;
    values.zip_mut_with(water, |value, &is_water| *value = if is_water { 0.0 } else { *value });
    if let Some((at, value)) = values.indexed_iter().find(|(_, value)| !Anisotropy::RANGE.contains(value)) {
        let (low, high) = Anisotropy::RANGE.into_inner();
        bail!(
            "{} is {} at {}, but must lie between {low} and {high}: if it is in per cent, write {key} = {{ file = ..., scale = 0.01 }}",
            label(key, property),
            *value as f32,
            reader.place(at)
        );
    }
    Ok(values)
}
