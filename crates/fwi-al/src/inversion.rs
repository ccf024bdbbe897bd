use fwi_solve::{Eigensolver, FaerEigen, Real, Solver};
use ndarray::{Array3, ArrayView2};
use num_complex::Complex64;

use crate::stage::{Parts, StageRun, Workspace};
use crate::{Error, Observer, Problem, Reduction, Regularizer, Settings, Stage, Weighing, Work};

/// A checked problem with everything that is needed to invert it. `T` is the precision of the wavefields.
pub struct Inversion<'a, T>(Parts<'a, T>);

impl<'a, T: Real> Inversion<'a, T> {
    /// An inversion in one process, without a regulariser.
    pub fn new(problem: Problem<'a>, solver: &'a dyn Solver<T>, settings: Settings) -> Result<Self, Error> {
        problem.check()?;
        settings.check()?;
        Ok(Self(Parts {
            problem,
            settings,
            solver,
            eigensolver: const { &FaerEigen::new() },
            regularizer: None,
            comparison: None,
            reduction: &(),
        }))
    }

    /// Regularises each update.
    pub fn with_regularizer(self, regularizer: &'a dyn Regularizer) -> Self {
        Self(Parts { regularizer: Some(regularizer), ..self.0 })
    }

    /// Lets `compare` give the traces their weights and gains at the beginning of each stage.
    ///
    /// It is shown what the stage's first model predicts for a wavelet of 1, in the shape (sources, receivers). All processes
    /// see the same prediction, and must give the same answer.
    pub fn with_comparison(self, compare: &'a dyn Fn(ArrayView2<Complex64>) -> Weighing) -> Self {
        Self(Parts { comparison: Some(compare), ..self.0 })
    }

    /// Diagonalises `H` with another backend.
    pub fn with_eigensolver(self, eigensolver: &'a dyn Eigensolver) -> Self {
        Self(Parts { eigensolver, ..self.0 })
    }

    /// Shares the work with other processes.
    pub fn with_reduction(self, reduction: &'a dyn Reduction) -> Self {
        Self(Parts { reduction, ..self.0 })
    }

    /// Runs the stages in order on `model`: velocities in m/s, of shape (layers, nz, nx).
    ///
    /// The model changes only when a stage has finished, so after an error it is the last good one.
    pub fn run(&self, model: &mut Array3<f64>, stages: &[Stage], observer: &mut dyn Observer) -> Result<Work, Error> {
        let Problem { physics, survey, bounds, live, .. } = &self.0.problem;
        Error::check_shape("the list of bounds", &[bounds.len()], &model.shape()[..1])?;
        self.0.regularizer.iter().try_for_each(|regularizer| regularizer.check(&model.dim().into()))?;
        let others = (0..bounds.len()).filter(|&layer| !physics.is_velocity(layer)).count() as f64;
        Error::check(
            "the number of layers that are no velocities",
            others,
            others == 0.0,
            "zero for dual AL and its kin",
        )?;
        for stage in stages {
            physics.check(stage.frequency, model.view(), survey).or_else(|error| match error {
                // A model that is being resumed may have slowed down in a few cells.
                fwi_operators::Error::Undersampled { .. } => Ok(()),
                other => Err(other),
            })?;
            Error::check_shape("the records", stage.records.shape(), live.shape())?;
            for (what, values) in [("the baseline", &stage.baseline), ("the exact prediction", &stage.exact)] {
                values.iter().try_for_each(|values| Error::check_shape(what, values.shape(), live.shape()))?;
            }
            Error::check("a stage's caution", stage.caution, stage.caution > 0.0, "positive")?;
            Error::check("a stage's least mu", stage.least_mu, stage.least_mu >= 0.0, "zero or positive")?;
            Error::check("the number of iterations", stage.iterations as f64, stage.iterations > 0, "at least 1")?;
        }
        let mut workspace = Workspace::new(&self.0);
        let mut work = Work::default();
        for stage in stages {
            work += StageRun::new(&self.0, stage, model.view()).invert(model, &mut workspace, observer)?;
        }
        Ok(work)
    }
}
