/// Why an inversion did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// A setting is out of range.
    #[error("{what} is {value}, but must be {valid}")]
    Setting { what: &'static str, value: f64, valid: &'static str },
    /// An array does not fit the grid or the survey.
    #[error("{what} has shape {found:?}, but {expected:?} is needed")]
    Shape { what: &'static str, found: Vec<usize>, expected: Vec<usize> },
    /// There is nothing to fit.
    #[error("the records at {frequency} Hz are all zero or not finite")]
    Records { frequency: f64 },
    /// A known wavelet does not belong to the records.
    #[error(
        "at {frequency} Hz the wavelet predicts data {ratio:.1e} times as strong as the records: \
         scale it to their units, or let it be estimated"
    )]
    Amplitude { frequency: f64, ratio: f64 },
    /// The iteration ran away. The model is left as the last finished frequency made it.
    #[error("diverged at {frequency} Hz, iteration {iteration}: {cause}")]
    Diverged { frequency: f64, iteration: usize, cause: Divergence },
    /// An [`Observer`](crate::Observer) asked to stop.
    #[error("stopped by the observer")]
    Stopped,
    /// A [`Reduction`](crate::Reduction) failed.
    #[error("a sum over processes failed: {0}")]
    Reduction(String),
    #[error(transparent)]
    Operator(#[from] fwi_operators::Error),
    #[error(transparent)]
    Solve(#[from] fwi_solve::Error),
    #[error(transparent)]
    Select(#[from] fwi_select::Error),
}

/// The sign by which divergence was recognised.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Divergence {
    /// A NaN or an infinity appeared.
    #[error("a wavefield or the model is no longer finite")]
    NotFinite,
    /// The data residual is this many times the records.
    #[error("the data residual grew to {0:.0} times the records")]
    Residual(f64),
    /// This fraction of the free cells was driven to a bound.
    #[error("{:.0} % of the model was driven to its bounds", .0 * 100.0)]
    Saturated(f64),
}

impl Error {
    pub(crate) fn check(what: &'static str, value: f64, in_range: bool, valid: &'static str) -> Result<(), Self> {
        if in_range && value.is_finite() { Ok(()) } else { Err(Self::Setting { what, value, valid }) }
    }

    pub(crate) fn check_shape(what: &'static str, found: &[usize], expected: &[usize]) -> Result<(), Self> {
        if found == expected {
            Ok(())
        } else {
            Err(Self::Shape { what, found: found.to_vec(), expected: expected.to_vec() })
        }
    }
}
