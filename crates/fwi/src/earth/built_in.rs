//! The wave equations that fwi brings.

use fwi_operators::{Acoustic, Elastic, Error, Marine, Physics, Shear};
use ndarray::Array2;

use crate::config::ElasticForm;
use crate::parts::{Medium, Parameter, Water, WaveEquation};

/// The density of a solid whose own is not given, in kg/m³. Only its ratios matter.
pub(super) const UNIFORM: f64 = 1000.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BuiltIn {
    Acoustic,
    /// P and SV waves.
    Elastic(ElasticForm),
    /// SH waves.
    Shear,
}

impl WaveEquation for BuiltIn {
    fn name(&self) -> &str {
        match self {
            Self::Acoustic => "acoustic",
            Self::Elastic(_) => "elastic",
            Self::Shear => "SH",
        }
    }

    fn parameters(&self) -> Vec<Parameter> {
        match self {
            Self::Acoustic => vec![Parameter::VP],
            Self::Elastic(_) => vec![Parameter::VP, Parameter::VS],
            Self::Shear => vec![Parameter::VS],
        }
    }

    fn discretize(&self, medium: Medium) -> Result<Box<dyn Physics + Send>, Error> {
        let Medium { domain, density, q, q_frequency, disperses, anisotropy, water } = medium;
        let uniform = Array2::from_elem(domain.grid().shape(), UNIFORM);
        let solid = match self {
            Self::Elastic(ElasticForm::Paper) => Elastic::paper(domain)?,
            Self::Elastic(ElasticForm::Conservative) => Elastic::conservative(domain, density.unwrap_or(uniform))?,
            Self::Shear => {
                let solid = Shear::new(domain, density.unwrap_or(uniform))?;
                return Ok(Box::new(q.into_iter().try_fold(solid, |solid, q| solid.with_quality(q, q_frequency))?));
            }
            Self::Acoustic => {
                let fluid = density.into_iter().try_fold(Acoustic::new(domain), Acoustic::with_density)?;
                let fluid = q.into_iter().try_fold(fluid, Acoustic::with_quality)?;
                let fluid = if disperses { fluid.with_dispersion(q_frequency)? } else { fluid };
                let fluid = anisotropy.into_iter().try_fold(fluid, Acoustic::with_anisotropy)?;
                let Some(Water::OverFluid(floor)) = water else { return Ok(Box::new(fluid)) };
                return Ok(Box::new(fluid.with_sea_floor(floor)?));
            }
        };
        let solid = q.into_iter().try_fold(solid, |solid, q| solid.with_quality(q, q_frequency))?;
        let solid = anisotropy.into_iter().try_fold(solid, Elastic::with_anisotropy)?;
        let Some(Water::OverSolid { top, speed, density }) = water else { return Ok(Box::new(solid)) };
        Ok(Box::new(Marine::new(solid, top, speed.view(), density.view())?))
    }

    fn is_reciprocal(&self, has_density: bool) -> bool {
        if *self == Self::Acoustic { !has_density } else { *self != Self::Elastic(ElasticForm::Paper) }
    }

    fn models_water(&self) -> bool {
        *self != Self::Shear
    }

    fn models_anisotropy(&self) -> bool {
        *self != Self::Shear
    }

    fn has_gradients(&self) -> bool {
        *self != Self::Elastic(ElasticForm::Paper)
    }
}
