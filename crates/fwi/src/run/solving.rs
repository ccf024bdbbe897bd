//! Wires a job to dual AL and its kin: the precision and the regulariser.

use fwi_al::{Inversion, Observer, Problem, Reduction, Regularizer, Stage, Tikhonov, TikhonovTv, TotalVariation};
use fwi_solve::Real;
use ndarray::Array3;

use crate::config::{Precision, Regularization};
use crate::error::Result;
use crate::plan::Setup;

/// What the run so far changes of a visit's settings.
pub struct Tuning {
    /// Multiplies the strength of the regulariser.
    pub firmness: f64,
    /// Over the largest eigenvalue, in place of the selector's choice.
    pub mu: Option<f64>,
}

impl Setup {
    pub fn invert(
        &self,
        problem: (Problem, Tuning),
        model: &mut Array3<f64>,
        stage: &Stage,
        world: &dyn Reduction,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        match self.config.inversion.precision {
            Precision::Single => self.invert_in::<f32>(problem, model, stage, world, observer),
            Precision::Double => self.invert_in::<f64>(problem, model, stage, world, observer),
        }
    }

    fn invert_in<T: Real>(
        &self,
        (problem, Tuning { firmness, mu }): (Problem, Tuning),
        model: &mut Array3<f64>,
        stage: &Stage,
        world: &dyn Reduction,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let config = &self.config.inversion;
        let strength = (self.earth.regime.strength(&self.config) * firmness).min(1e6);
        let regularizer: Option<Box<dyn Regularizer>> = match config.regularization {
            Regularization::None => None,
            Regularization::Tikhonov => Some(Box::new(Tikhonov::new(strength)?)),
            Regularization::TotalVariation => Some(Box::new(TotalVariation::new(strength)?)),
            Regularization::TikhonovTv => Some(Box::new(TikhonovTv::new(strength)?)),
        };
        let solver = self.solver::<T>(problem.physics)?;
        let mut settings = self.settings.clone();
        settings.mu_range = mu.map(|mu| (mu, mu)).or(settings.mu_range);
        let mut inversion = Inversion::new(problem, &*solver, settings)?.with_reduction(world);
        if let Some(regularizer) = &regularizer {
            inversion = inversion.with_regularizer(&**regularizer);
        }
        #[cfg(feature = "lapack")]
        let inversion = inversion.with_eigensolver(const { &fwi_solve::LapackEigen::new() });
        inversion.run(model, std::slice::from_ref(stage), observer)?;
        Ok(())
    }
}
