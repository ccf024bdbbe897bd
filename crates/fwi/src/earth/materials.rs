//! Density and attenuation: given, or following the velocities.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Zip, s};
use serde::{Deserialize, Serialize};

use super::properties::Reader;
use super::{Floor, Preset, Purpose};
use crate::config::{Config, Key, Material};
use crate::error::{Result, bail};

/// The density of sea water, in kg/m³.
const WATER_DENSITY: f64 = 1025.0;
/// The usual speed of sound in water, and all that it can have, in m/s.
pub const WATER_SPEED: f64 = 1500.0;
pub const WATER_SPEEDS: std::ops::RangeInclusive<f64> = 1430.0..=1560.0;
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
}

/// The properties that waves feel and that are not inverted cell by cell: the density and Q.
pub struct Materials {
    density: Known,
    q: Known,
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
        preset: &Preset,
    ) -> Result<Self> {
        let recorded = config.data.files.is_some() && purpose == Purpose::Invert;
        // Point sources mean a real earth, which has a density and a Q. Another physics gets only what the config gives.
        let is_seismic = config.given.parts.physics.is_none();
        let in_the_field = recorded && is_seismic && config.survey.point_sources;
        let load = |key: &str, material: &Option<Material>, usual: bool| match material {
            Some(Material::Property(property)) => reader.property(Key("model", key), property).map(Known::Values),
            None if !usual => Ok(Known::No),
            Some(Material::Absent) => Ok(Known::No),
            _ => Ok(Known::Derived),
        };
        let mut water = slow.mapv(|vs| vs == 0.0);
        let is_wet = water.iter().any(|&water| water);
        let density = load("density", &config.model.density, (in_the_field && !preset.is_soil) || is_wet)?;
        let q = load("q", &config.model.q, in_the_field || (recorded && is_seismic && preset.is_soil))?;
        if matches!(q, Known::Derived) && !recorded {
            bail!("model.q = \"estimate\" is for inverting recorded traces: give a number, or the q.npy of such a run");
        }

        // Water reaches down from the top. Where its depth was given as fixed cells, slow mud below those is not water.
        for column in (0..fast.ncols()).filter(|_| config.model.solid().is_none() && reader.ground.is_none()) {
            let is_water = |&row: &usize| {
                WATER_SPEEDS.contains(&fast[(row, column)]) && fixed[(row, column)] >= fixed[(0, column)]
            };
            let rows =
                floor.map_or_else(|| (0..fast.nrows()).take_while(is_water).count(), |floor| floor.first_rows[column]);
            // A start of water's speed all the way down is a guess, and does not say where the water is.
            let is_guess = purpose == Purpose::Invert && rows == fast.nrows() && !fixed[(0, column)];
            (0..rows).for_each(|row| water[(row, column)] = !is_guess);
        }
        let (softest, stiffest) = super::speeds(slow.iter());
        let stiffness = slow.mapv(|speed| ((speed / softest).ln() / (stiffest / softest).ln()).max(0.0));
        let first_q = QEstimate { soft: preset.first_q(softest), stiff: preset.first_q(stiffest) };
        Ok(Self { density, q, first_q, stiffness, water })
    }

    pub fn has_density(&self) -> bool {
        !matches!(self.density, Known::No)
    }

    pub fn has_q(&self) -> bool {
        !matches!(self.q, Known::No)
    }

    /// Whether the density follows the model by Gardner's rule.
    pub fn derives_density(&self) -> bool {
        matches!(self.density, Known::Derived)
    }

    pub fn estimates_q(&self) -> bool {
        matches!(self.q, Known::Derived)
    }

    /// The density in some columns of a model with these P velocities.
    pub fn density(&self, vp: ArrayView2<f64>, columns: &Range<usize>) -> Option<Array2<f64>> {
        let gardner = |vp: &f64, &water: &bool| if water { WATER_DENSITY } else { 310.0 * vp.powf(0.25) };
        let part = s![.., columns.clone()];
        self.density.values(columns, || Zip::from(vp.slice(part)).and(self.water.slice(part)).map_collect(gardner))
    }

    /// Q in some columns, given any estimate of it.
    pub fn q(&self, QEstimate { soft, stiff }: QEstimate, columns: &Range<usize>) -> Option<Array2<f64>> {
        let estimate =
            |&water: &bool, &stiffness: &f64| if water { WATER_Q } else { soft * (stiff / soft).powf(stiffness) };
        let part = s![.., columns.clone()];
        self.q
            .values(columns, || Zip::from(self.water.slice(part)).and(self.stiffness.slice(part)).map_collect(estimate))
    }

    /// Whether the density is anything but uniform.
    pub fn has_density_steps(&self) -> bool {
        match &self.density {
            Known::No => false,
            Known::Values(values) => values.iter().any(|value| Some(value) != values.first()),
            Known::Derived => true,
        }
    }

    /// The values of the density and Q that were given.
    pub fn given(&self) -> impl Iterator<Item = f64> {
        let values =
            [&self.density, &self.q].map(|given| if let Known::Values(values) = given { Some(values) } else { None });
        values.into_iter().flatten().flatten().copied()
    }
}

impl Known {
    fn values(&self, columns: &Range<usize>, derive: impl FnOnce() -> Array2<f64>) -> Option<Array2<f64>> {
        match self {
            Self::No => None,
            Self::Values(values) => Some(values.slice(s![.., columns.clone()]).to_owned()),
            Self::Derived => Some(derive()),
        }
    }
}
