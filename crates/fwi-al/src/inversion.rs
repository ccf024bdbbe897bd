use fwi_solve::{Eigensolver, FaerEigen, Real, Solver};
use ndarray::Array3;

use crate::frequency::{Frequency, Workspace};
use crate::{Error, Observer, Problem, Reduction, Regularizer, Settings, Stage, Work};

/// A checked problem with everything that is needed to invert it. `T` is the precision of the wavefields.
pub struct Inversion<'a, T> {
    pub(crate) problem: Problem<'a>,
    pub(crate) settings: Settings,
    pub(crate) solver: &'a dyn Solver<T>,
    pub(crate) eigensolver: &'a dyn Eigensolver,
    pub(crate) regularizer: Option<&'a dyn Regularizer>,
    pub(crate) reduction: &'a dyn Reduction,
}

impl<'a, T: Real> Inversion<'a, T> {
    /// An inversion in one process, without a regulariser.
    pub fn new(problem: Problem<'a>, solver: &'a dyn Solver<T>, settings: Settings) -> Result<Self, Error> {
        problem.check()?;
        settings.check()?;
        Ok(Self {
            problem,
            settings,
            solver,
            eigensolver: const { &FaerEigen::new() },
            regularizer: None,
            reduction: &(),
        })
    }

    /// Regularises each update.
    pub fn with_regularizer(self, regularizer: &'a dyn Regularizer) -> Self {
        Self { regularizer: Some(regularizer), ..self }
    }

    /// Diagonalises `H` with another backend.
    pub fn with_eigensolver(self, eigensolver: &'a dyn Eigensolver) -> Self {
        Self { eigensolver, ..self }
    }

    /// Shares the work with other processes.
    pub fn with_reduction(self, reduction: &'a dyn Reduction) -> Self {
        Self { reduction, ..self }
    }

    /// Runs the stages in order on `model`: velocities in m/s, of shape (layers, nz, nx).
    ///
    /// The model changes only when a stage has finished, so after an error it is the last good one.
    pub fn run(&self, model: &mut Array3<f64>, stages: &[Stage], observer: &mut dyn Observer) -> Result<Work, Error> {
        let Problem { physics, survey, bounds, live, .. } = &self.problem;
        Error::check_shape("the list of bounds", &[bounds.len()], &model.shape()[..1])?;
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
            Error::check("the number of iterations", stage.iterations as f64, stage.iterations > 0, "at least 1")?;
        }
        let (mut workspace, mut work) = (Workspace::new(self), Work::default());
        for stage in stages {
            work += Frequency::new(self, stage, model.view())?.invert(model, &mut workspace, observer)?;
        }
        Ok(work)
    }
}
