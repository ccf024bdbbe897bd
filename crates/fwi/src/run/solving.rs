//! Wires a job to the libraries: the backend and the regulariser.

use fwi_al::{
    Damped, Inversion, Observer, Problem, Reduction, Regularizer, Stage, Tikhonov, TikhonovTv, TotalVariation,
};
use fwi_operators::{Physics, Survey};
use fwi_solve::{GridSolver, Real, Solver, SparseLu};
use ndarray::{Array2, Array3};
use num_complex::Complex64;

use crate::config::{Backend, Precision, Regularization};
use crate::error::Result;
use crate::plan::{Setup, Subject, View};

/// `W` in the absorbing layer. Synthetic data and their spectra were made with the very same layer, and traces were not.
const OUTSIDE_WEIGHT: f64 = 1.0;

/// Surface waves light the top of the ground hundreds of times better than what lies a wavelength down, and the top sets
/// the mean. They say little of Vp, which is held back so many times more.
const DAMPING_ON_LAND: (f64, f64) = (0.002, 50.0);

impl Setup {
    /// Whether far traces are weighted up. Soil takes most of a surface wave within a few wavelengths.
    pub fn is_balanced(&self) -> bool {
        self.earth.is_land && self.records.is_some()
    }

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

    /// The records of a survey inside a view for a wavelet of 1, of shape (sources, receivers).
    pub fn respond(&self, subject: Subject, view: &View, survey: &Survey, frequency: f64) -> Result<Array2<Complex64>> {
        let physics = &*self.physics_in(view, subject)?;
        let model = view.of(subject.model);
        let mut records = match self.config.inversion.precision {
            Precision::Single => fwi_al::predict(physics, &*self.solver::<f32>(physics)?, survey, frequency, model),
            Precision::Double => fwi_al::predict(physics, &*self.solver::<f64>(physics)?, survey, frequency, model),
        }?;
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
        let (strength, mut settings) = ((config.strength * firmness).min(1e6), config.settings.clone());
        if self.records.is_some() && self.probes.are_free && !config.is_plain {
            settings.outside_weight = OUTSIDE_WEIGHT;
        }
        if self.earth.is_land || (self.earth.is_marine() && !config.is_plain) {
            settings.wavelet_follows = true;
        }
        if self.is_balanced() {
            settings.balance = 1.0;
        }
        if self.earth.is_land && settings.damped == Damped::RelativeChange {
            (settings.step_damping, settings.vp_damping) = DAMPING_ON_LAND;
        }
        let regularizer: Option<Box<dyn Regularizer>> = match config.regularization {
            Regularization::None => None,
            Regularization::Tikhonov => Some(Box::new(Tikhonov::new(strength)?)),
            Regularization::TotalVariation => Some(Box::new(TotalVariation::new(strength)?)),
            Regularization::TikhonovTv => Some(Box::new(TikhonovTv::new(strength)?)),
        };
        let solver = self.solver::<T>(problem.physics)?;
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
