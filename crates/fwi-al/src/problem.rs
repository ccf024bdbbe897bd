//! What is to be inverted.

use std::sync::Arc;

use fwi_operators::{Physics, Survey};
use fwi_records::Wavelet;
use fwi_select::Selector;
use ndarray::Array2;
use num_complex::Complex64;

use crate::Error;

/// The physics, the survey, and what is known about the model.
#[derive(Clone)]
#[non_exhaustive]
pub struct Problem<'a> {
    /// The wave equation.
    pub physics: &'a dyn Physics,
    /// The stations. Receivers of one kind should be adjacent and in order along the line: whiteness is judged so.
    pub survey: &'a Survey,
    /// The lowest and highest velocity of each layer of the model, in m/s.
    pub bounds: Vec<(f64, f64)>,
    /// The samples that keep their starting values, of shape (nz, nx).
    pub fixed: Array2<bool>,
    /// Which receivers recorded which source, of shape (sources, receivers).
    pub live: Array2<bool>,
    /// What each trace's record and prediction are multiplied by, likewise. Sources whose weights differ cannot share
    /// the eigenvectors of `H`.
    pub trace_weights: Option<Array2<f64>>,
}

impl<'a> Problem<'a> {
    /// A problem in which no sample is fixed and every receiver records every source.
    pub fn new(physics: &'a dyn Physics, survey: &'a Survey, bounds: Vec<(f64, f64)>) -> Self {
        let fixed = Array2::from_elem(physics.model_grid().shape(), false);
        Self {
            physics,
            survey,
            bounds,
            fixed,
            live: Array2::from_elem((survey.sources.len(), survey.receivers.len()), true),
            trace_weights: None,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let (nz, nx) = self.physics.model_grid().shape();
        Error::check_shape("the mask of fixed cells", self.fixed.shape(), &[nz, nx])?;
        Error::check_shape(
            "the mask of live traces",
            self.live.shape(),
            &[self.survey.sources.len(), self.survey.receivers.len()],
        )?;
        if let Some(weights) = &self.trace_weights {
            Error::check_shape("the weights of the traces", weights.shape(), self.live.shape())?;
            weights
                .iter()
                .try_for_each(|&weight| Error::check("a trace's weight", weight, weight > 0.0, "positive"))?;
        }
        Error::check("the number of free cells", 0.0, self.fixed.iter().any(|fixed| !fixed), "at least 1")?;
        Error::check("the number of live traces", 0.0, self.live.iter().any(|&live| live), "at least 1")?;
        Error::check("the number of bounds", 0.0, !self.bounds.is_empty(), "one for each layer")?;
        self.bounds.iter().try_for_each(|&(low, high)| {
            Error::check("a lower bound", low, low > 0.0, "positive")?;
            Error::check("an upper bound", high, high > low, "above the lower one")
        })
    }
}

/// What a comparison of the records with a prediction gives each trace. Arrays have the shape (sources, receivers).
#[derive(Clone, Debug)]
pub struct Weighing {
    /// What the record and the prediction are both multiplied by. Zero leaves the trace out.
    pub weights: Array2<f64>,
    /// How many times stronger the record is than any model could explain.
    pub gains: Array2<f64>,
}

impl Weighing {
    /// Weights and gains of 1.
    pub fn even(shape: (usize, usize)) -> Self {
        Self { weights: Array2::ones(shape), gains: Array2::ones(shape) }
    }

    pub(crate) fn check(&self, shape: &[usize]) -> Result<(), Error> {
        Error::check_shape("the weights of the comparison", self.weights.shape(), shape)?;
        Error::check_shape("the gains of the comparison", self.gains.shape(), shape)?;
        self.weights
            .iter()
            .try_for_each(|&weight| Error::check("a weight", weight, weight >= 0.0, "zero or positive"))?;
        self.gains.iter().try_for_each(|&gain| Error::check("a trace's gain", gain, gain > 0.0, "positive"))
    }
}

/// One frequency of an inversion. A sequence of stages may come back to a frequency many times.
#[derive(Clone)]
#[non_exhaustive]
pub struct Stage {
    /// In Hz.
    pub frequency: f64,
    /// The observed data `d`, of shape (sources, receivers).
    pub records: Arc<Array2<Complex64>>,
    /// The source's spectrum.
    pub wavelet: Wavelet,
    /// Chooses the penalty parameter. It sees residuals in the units of the records.
    pub selector: Arc<dyn Selector + Send>,
    /// How many iterations to run.
    pub iterations: usize,
    /// Past half of its iterations, the stage ends once an iteration changes the velocities by less than this fraction, as a root
    /// mean square.
    pub tolerance: f64,
    /// What [`simulate`](crate::simulate) gives for the model with which the whole inversion began.
    ///
    /// The selector learns from its misfit how far the model may have to move. Without it, it learns that from the model
    /// with which this stage begins, and so grows too cautious once noisy records are nearly fitted.
    pub baseline: Option<Arc<Array2<Complex64>>>,
    /// What a more exact equation than the problem's predicts in the stage's first model, for a wavelet of 1. The problem's
    /// equation then only tells how the data change with the model, which a coarse grid does well enough.
    pub exact: Option<Arc<Array2<Complex64>>>,
    /// The scale of `mu`: it multiplies a `mu` that is chosen without a range. Each stage at a frequency fits more of the
    /// same noise, unless the scale grows.
    pub caution: f64,
    /// The least that a `mu` may be which is chosen without a range, as a fraction of the largest eigenvalue of `H`.
    /// A selector counts only random noise, so errors of modelling may call for more than it finds.
    pub least_mu: f64,
}

impl Stage {
    /// A stage of ten iterations.
    pub fn new(
        frequency: f64,
        records: impl Into<Arc<Array2<Complex64>>>,
        wavelet: Wavelet,
        selector: Arc<dyn Selector + Send>,
    ) -> Self {
        Self {
            frequency,
            records: records.into(),
            wavelet,
            selector,
            iterations: 10,
            tolerance: 0.0,
            baseline: None,
            exact: None,
            caution: 1.0,
            least_mu: 0.0,
        }
    }
}
