mod cells;
mod gradients;
mod stations;

use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayView3, Axis};

pub(crate) use self::stations::station;
use crate::assembly::assemble;
use crate::losses::Losses;
use crate::{
    Anisotropy, Domain, Error, Gradients, Grid, Kind, Operator, Physics, Relief, Slopes, Survey, Top, sampling,
};

/// Densities are held in g/cm^3 and velocities in km/s, so moduli are in GPa.
pub(crate) const PER_PASCAL: f64 = 1e-9;
/// Vp / Vs at Poisson's ratios of 0 and 0.499, between which an inversion is kept. Wet soil and mud come near the top.
const RATIO_RANGE: (f64, f64) = (SQRT_2, 22.4);

/// P-SV waves. The components are the displacements along x and z, the parameters Vp^2 and Vs^2 in (km/s)^2.
///
/// Both forms are bilinear cells whose divergence is taken at the centre only. That keeps Vp out of the S wave's
/// dispersion relation, so accuracy does not fall with Poisson's ratio. In a uniform medium they are the same matrix.
#[derive(Clone, Debug)]
pub struct Elastic {
    domain: Domain,
    form: Form,
    losses: Option<Losses>,
    anisotropy: Option<Anisotropy>,
}

#[derive(Clone, Debug)]
enum Form {
    Paper,
    /// With the density in g/cm^3.
    Conservative(Array2<f64>),
}

impl Elastic {
    /// `div(stress) + rho omega^2 u = -f`, given the density in kg/m^3. It is reciprocal and right at interfaces.
    pub fn conservative(domain: Domain, density: Array2<f64>) -> Result<Self, Error> {
        domain.grid().check_property("the density", density.view())?;
        Ok(Self { domain, form: Form::Conservative(density * 1e-3), losses: None, anisotropy: None })
    }

    /// The form of Aghazade, Zand & Gholami (2025): the moduli stand outside the derivatives, and the density is
    /// 1 g/cm^3. It drops the gradients of the moduli, so its reflections are not those of the earth.
    pub fn paper(domain: Domain) -> Result<Self, Error> {
        match domain.grid().top() {
            Top::Absorbing => Ok(Self { domain, form: Form::Paper, losses: None, anisotropy: None }),
            Top::FreeSurface => Err(Error::NoFreeSurface),
        }
    }

    /// Gives the quality factor of both waves, of shape (nz, nx). They lose about `exp(-pi / Q)` a wavelength.
    ///
    /// Models then hold the phase velocities at `reference` Hz. At `f` those are `1 + ln(f / reference) / (pi Q)` times as high.
    pub fn with_quality(self, quality: Array2<f64>, reference: f64) -> Result<Self, Error> {
        Ok(Self { losses: Some(Losses::new(&self.domain, quality, reference)?), ..self })
    }

    /// Makes the model's Vp and Vs the vertical velocities of an anisotropic rock. It takes the conservative form.
    pub fn with_anisotropy(self, anisotropy: Anisotropy) -> Result<Self, Error> {
        self.grid().check_shape("epsilon", anisotropy.epsilon.shape(), None)?;
        match self.form {
            Form::Paper => Err(Error::Isotropic),
            Form::Conservative(_) => Ok(Self { anisotropy: Some(anisotropy), ..self }),
        }
    }

    pub(crate) fn domain(&self) -> &Domain {
        &self.domain
    }

    pub(crate) fn check_values(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        let grid = self.grid();
        Error::check_positive("the frequency", frequency)?;
        grid.check_shape("the model", model.shape(), Some(2))?;
        let [vp, vs] = [0, 1].map(|layer| model.index_axis(Axis(0), layer));
        grid.check_property("Vp", vp)?;
        match grid.check_property("Vs", vs) {
            Err(Error::Value { value: 0.0, x, z, .. }) => return Err(Error::Fluid { x, z }),
            other => other?,
        }
        // The slack admits a ratio of exactly sqrt(2) that was stored in single precision.
        if let Some((sample, &vs)) = vs.indexed_iter().find(|&(at, vs)| vs * RATIO_RANGE.0 > vp[at] * (1.0 + 1e-6)) {
            let (z, x) = grid.position(sample);
            return Err(Error::Poisson { vp: vp[sample], vs, x, z });
        }
        self.domain.check(survey, &[Kind::Pressure, Kind::Horizontal, Kind::Vertical])
    }
}

impl Physics for Elastic {
    fn grid(&self) -> &Grid {
        self.domain.grid()
    }

    fn relief(&self) -> Option<&Relief> {
        self.domain.relief()
    }

    fn components(&self) -> usize {
        2
    }

    fn parameter(&self, velocity: f64) -> f64 {
        1e-6 * velocity * velocity
    }

    fn velocity(&self, parameter: f64) -> f64 {
        1e3 * parameter.sqrt()
    }

    fn check(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<(), Error> {
        self.check_values(frequency, model, survey)?;
        let velocities = [0, 1].map(|layer| model.index_axis(Axis(0), layer));
        self.anisotropy.iter().try_for_each(|own| own.check_solid(self.grid(), velocities))?;
        self.grid().check_sampling("S", model.index_axis(Axis(0), 1), frequency)
    }

    fn operator(&self, frequency: f64, model: ArrayView3<f64>, survey: &Survey) -> Result<Operator, Error> {
        self.check_values(frequency, model, survey)?;
        let (grid, solid) = (self.grid(), self.at(frequency, model));
        let matrix = assemble::<2>(grid, solid.stencils());
        let weights = |at: &_| station(&self.domain, &self.domain.placed(at), &solid.weights);
        let sample = |stations| sampling::matrix(grid, 2, stations, weights);
        let sources = sample(&survey.sources).map(|weight| -PER_PASCAL * weight);
        Ok(Operator { matrix, derivative: solid.derivative(), sources, receivers: sample(&survey.receivers) })
    }

    fn gradients(&self, frequency: f64, model: ArrayView3<f64>, _: &Survey, slopes: &dyn Slopes) -> Option<Gradients> {
        matches!(self.form, Form::Conservative(_))
            .then(|| self.at(frequency, model.view()).gradients(frequency, slopes))
    }

    fn constrain(&self, velocities: &mut [f64], bounds: &[(f64, f64)]) {
        // Under a free surface the records are mostly surface waves, which tell Vs best. So there Vp gives way first.
        if let ([vp, vs], Top::FreeSurface) = (&mut *velocities, self.grid().top()) {
            *vp = vp.clamp(*vs * RATIO_RANGE.0, *vs * RATIO_RANGE.1);
        }
        keep_solid(velocities, bounds);
    }
}

/// Brings Vp and Vs to a ratio that a solid can have. Vs gives way first. Where its bounds stop it, Vp follows.
pub(crate) fn keep_solid(velocities: &mut [f64], bounds: &[(f64, f64)]) {
    let ([vp, vs], [vp_bounds, vs_bounds]) = (velocities, bounds) else { return };
    *vs = vs.clamp(*vp / RATIO_RANGE.1, *vp / RATIO_RANGE.0).max(vs_bounds.0).min(vs_bounds.1);
    *vp = vp.clamp(*vs * RATIO_RANGE.0, *vs * RATIO_RANGE.1).max(vp_bounds.0).min(vp_bounds.1);
    *vs = vs.min(*vp / RATIO_RANGE.0);
}
