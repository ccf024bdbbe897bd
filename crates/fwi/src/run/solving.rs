//! Wires a job to the libraries: the backend and the regulariser.

use fwi_al::{Inversion, Observer, Problem, Reduction, Regularizer, Stage, Tikhonov, TikhonovTv, TotalVariation};
use fwi_operators::{Physics, Survey};
use fwi_solve::{GridSolver, Real, Solver, SparseLu};
use ndarray::{Array2, Array3};
use num_complex::Complex64;

use crate::config::{Backend, Precision, Regularization};
use crate::error::Result;
use crate::plan::{Setup, Subject, View};

impl Setup {
    fn solver<T: Real>(&self, physics: &dyn Physics) -> Result<Box<dyn Solver<T>>> {
        let (rows, columns) = physics.grid().nodes();
        Ok(match self.config.inversion.backend {
            Backend::Grid => {
                let solver = GridSolver::new(rows, columns, physics.components())?;
                Box::new(if self.config.inversion.is_plain { solver } else { solver.rough() })
            }
            Backend::SparseLu => Box::new(SparseLu::new()),
        })
    }

    /// The data of a survey inside a view for a wavelet of 1, in the units of the equation and of shape (sources, receivers).
    pub fn solve(&self, subject: Subject, view: &View, survey: &Survey, frequency: f64) -> Result<Array2<Complex64>> {
        let physics = &*self.physics_in(view, subject)?;
        let model = view.of(subject.model);
        Ok(match self.config.inversion.precision {
            Precision::Single => fwi_al::predict(physics, &*self.solver::<f32>(physics)?, survey, frequency, model),
            Precision::Double => fwi_al::predict(physics, &*self.solver::<f64>(physics)?, survey, frequency, model),
        }?)
    }

    /// The same in the units of records.
    pub fn respond(&self, subject: Subject, view: &View, survey: &Survey, frequency: f64) -> Result<Array2<Complex64>> {
        let mut records = self.solve(subject, view, survey, frequency)?;
        for ((source, receiver), value) in records.indexed_iter_mut() {
            *value *= self.unit([survey.sources[source].kind, survey.receivers[receiver].kind], frequency);
        }
        Ok(records)
    }

    /// `firmness` multiplies the strength of the regulariser.
    pub fn invert(
        &self,
        problem: (Problem, f64),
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
        (problem, firmness): (Problem, f64),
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
        let mut inversion = Inversion::new(problem, &*solver, self.settings.clone())?.with_reduction(world);
        if let Some(regularizer) = &regularizer {
            inversion = inversion.with_regularizer(&**regularizer);
        }
        #[cfg(feature = "lapack")]
        let inversion = inversion.with_eigensolver(const { &fwi_solve::LapackEigen::new() });
        inversion.run(model, std::slice::from_ref(stage), observer)?;
        Ok(())
    }
}
