//! Wires a job to the libraries: the backend and the regulariser.

use fwi_al::{
    Damped, Inversion, Observer, Problem, Reduction, Regularizer, Settings, Stage, Tikhonov, TikhonovTv, TotalVariation,
};
use fwi_operators::{Physics, Survey};
use fwi_solve::{GridSolver, Real, Solver, SparseLu};
use ndarray::{Array2, Array3, ArrayView3};
use num_complex::Complex64;

use crate::config::{Backend, Precision, Regularization};
use crate::error::Result;
use crate::plan::{Pace, Setup};

/// Over many visits, what the modelling misses would gather in the poorly lit cells.
const SWEEP_DAMPING: f64 = 5.0;

impl Setup {
    /// The grid solver's elimination tree is made once.
    fn solver<T: Real>(&self) -> Result<&dyn Solver<T>> {
        if self.config.inversion.backend == Backend::SparseLu {
            return Ok(const { &SparseLu::new() });
        }
        if let Some(solver) = self.grid_solver.get() {
            return Ok(solver);
        }
        let (rows, columns) = self.earth.grid.nodes();
        let solver = GridSolver::new(rows, columns, self.physics.components())?;
        Ok(self.grid_solver.get_or_init(|| solver))
    }

    /// The records of a model for a wavelet of 1, of shape (sources, receivers).
    pub fn respond(
        &self,
        physics: &dyn Physics,
        survey: &Survey,
        frequency: f64,
        model: ArrayView3<f64>,
    ) -> Result<Array2<Complex64>> {
        Ok(match self.config.inversion.precision {
            Precision::Single => fwi_al::predict(physics, self.solver::<f32>()?, survey, frequency, model),
            Precision::Double => fwi_al::predict(physics, self.solver::<f64>()?, survey, frequency, model),
        }?)
    }

    pub fn settings(&self, pace: Pace) -> Settings {
        let mut settings = self.config.inversion.settings.clone();
        if pace == Pace::Sweep && settings.damped == Damped::RelativeChange && self.earth.form.is_none() {
            settings.step_damping *= SWEEP_DAMPING;
        }
        settings
    }

    pub fn invert(
        &self,
        problem: (Problem, Settings),
        model: &mut Array3<f64>,
        stages: &[Stage],
        world: &dyn Reduction,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        match self.config.inversion.precision {
            Precision::Single => self.invert_in::<f32>(problem, model, stages, world, observer),
            Precision::Double => self.invert_in::<f64>(problem, model, stages, world, observer),
        }
    }

    fn invert_in<T: Real>(
        &self,
        (problem, settings): (Problem, Settings),
        model: &mut Array3<f64>,
        stages: &[Stage],
        world: &dyn Reduction,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let config = &self.config.inversion;
        let regularizer: Option<Box<dyn Regularizer>> = match config.regularization {
            Regularization::None => None,
            Regularization::Tikhonov => Some(Box::new(Tikhonov::new(config.strength)?)),
            Regularization::TotalVariation => Some(Box::new(TotalVariation::new(config.strength)?)),
            Regularization::TikhonovTv => Some(Box::new(TikhonovTv::new(config.strength)?)),
        };
        let solver = self.solver::<T>()?;
        let mut inversion = Inversion::new(problem, solver, settings)?.with_reduction(world);
        if let Some(regularizer) = &regularizer {
            inversion = inversion.with_regularizer(&**regularizer);
        }
        #[cfg(feature = "lapack")]
        let inversion = inversion.with_eigensolver(const { &fwi_solve::LapackEigen::new() });
        inversion.run(model, stages, observer)?;
        Ok(())
    }
}
