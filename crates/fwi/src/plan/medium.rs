//! Density and attenuation: given, or following the velocities.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayView3, Axis, Zip, s};
use serde::{Deserialize, Serialize};

use super::properties::Reader;
use super::{Floor, Regime};
use crate::Field;
use crate::config::{Config, Material};
use crate::error::{Result, bail};

/// Of sea water, in kg/m³, and the speeds that water can have, in m/s.
const WATER_DENSITY: f64 = 1025.0;
pub const WATER_SPEEDS: std::ops::RangeInclusive<f64> = 1430.0..=1560.0;
/// Water takes next to nothing from seismic waves.
const WATER_Q: f64 = 1e4;

/// An estimate of Q below the water: in the softest ground of the start, and in its stiffest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quality {
    pub soft: f64,
    pub stiff: f64,
}

impl Quality {
    pub fn uniform(value: f64) -> Self {
        Self { soft: value, stiff: value }
    }
}

pub enum Given {
    No,
    Values(Array2<f64>),
    /// Gardner's density, or an estimated Q.
    Derived,
}

pub struct Medium {
    pub density: Given,
    pub quality: Given,
    /// Where an estimate of Q begins.
    pub first_q: Quality,
    /// From 0 to 1, by the logarithm of the start's slower velocity.
    stiffness: Array2<f64>,
    pub water: Array2<bool>,
}

impl Medium {
    /// `recorded` says whether recorded traces are to be inverted.
    pub fn load(
        config: &Config,
        reader: &Reader,
        (start, fixed, floor): (ArrayView3<f64>, &Array2<bool>, Option<&Floor>),
        (recorded, regime): (bool, &Regime),
    ) -> Result<Self> {
        // Point sources mean a real earth, which has both. Gardner's rule is for rock, though, and fails in soil.
        let is_soil = regime.has_surface_waves();
        let in_the_field = recorded && config.survey.point_sources;
        let load = |field: Field, material: &Option<Material>, usual: bool| match material {
            Some(Material::Property(property)) => reader.property(field, property).map(Given::Values),
            None if !usual => Ok(Given::No),
            _ => Ok(Given::Derived),
        };
        let vp = start.index_axis(Axis(0), 0);
        let mut water = start.index_axis(Axis(0), start.dim().0 - 1).mapv(|vs| vs == 0.0);
        let density = load(
            Field::Density,
            &config.model.density,
            (in_the_field && !is_soil) || water.iter().any(|&water| water),
        )?;
        let quality = load(Field::Q, &config.model.quality, in_the_field || (recorded && is_soil))?;
        if matches!(quality, Given::Derived) && !recorded {
            bail!("model.q = \"estimate\" is for inverting recorded traces: give a number, or the q.npy of such a run");
        }

        // Water reaches down from the top. Where its depth was given as fixed cells, slow mud below those is not water.
        for column in (0..vp.ncols()).filter(|_| !config.model.is_elastic() && reader.ground.is_none()) {
            let is_water =
                |&row: &usize| WATER_SPEEDS.contains(&vp[(row, column)]) && fixed[(row, column)] >= fixed[(0, column)];
            let rows =
                floor.map_or_else(|| (0..vp.nrows()).take_while(is_water).count(), |floor| floor.first_rows[column]);
            (0..rows).for_each(|row| water[(row, column)] = true);
        }
        let slower = start.index_axis(Axis(0), start.dim().0 - 1);
        let (softest, stiffest) = super::speeds(slower.iter());
        let stiffness = slower.mapv(|speed| ((speed / softest).ln() / (stiffest / softest).ln()).max(0.0));
        Ok(Self {
            density,
            quality,
            first_q: Quality { soft: regime.first_q(softest), stiff: regime.first_q(stiffest) },
            stiffness,
            water,
        })
    }

    /// The density in some columns of a model with these P velocities.
    pub fn density(&self, vp: ArrayView2<f64>, columns: &Range<usize>) -> Option<Array2<f64>> {
        let gardner = |vp: &f64, &water: &bool| if water { WATER_DENSITY } else { 310.0 * vp.powf(0.25) };
        let part = s![.., columns.clone()];
        self.density.values(columns, || Zip::from(vp.slice(part)).and(self.water.slice(part)).map_collect(gardner))
    }

    /// Q in some columns, given any estimate of it.
    pub fn quality(&self, Quality { soft, stiff }: Quality, columns: &Range<usize>) -> Option<Array2<f64>> {
        let estimate =
            |&water: &bool, &stiffness: &f64| if water { WATER_Q } else { soft * (stiff / soft).powf(stiffness) };
        let part = s![.., columns.clone()];
        self.quality
            .values(columns, || Zip::from(self.water.slice(part)).and(self.stiffness.slice(part)).map_collect(estimate))
    }

    /// Whether the density is anything but uniform.
    pub fn has_density_steps(&self) -> bool {
        match &self.density {
            Given::No => false,
            Given::Values(values) => values.iter().any(|value| Some(value) != values.first()),
            Given::Derived => true,
        }
    }

    /// The values of the density and Q that were given.
    pub fn given(&self) -> impl Iterator<Item = f64> {
        let values = [&self.density, &self.quality]
            .map(|given| if let Given::Values(values) = given { Some(values) } else { None });
        values.into_iter().flatten().flatten().copied()
    }
}

impl Given {
    pub fn is_derived(&self) -> bool {
        matches!(self, Self::Derived)
    }

    fn values(&self, columns: &Range<usize>, derive: impl FnOnce() -> Array2<f64>) -> Option<Array2<f64>> {
        match self {
            Self::No => None,
            Self::Values(values) => Some(values.slice(s![.., columns.clone()]).to_owned()),
            Self::Derived => Some(derive()),
        }
    }
}
