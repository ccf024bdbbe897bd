/// Why a parameter could not be chosen.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} has size {found}, but the spectrum has {expected} eigenvalues")]
    Shape { what: &'static str, found: usize, expected: usize },
    /// A number is out of range.
    #[error("{what} is {value}, but must be {valid}")]
    Value { what: &'static str, value: f64, valid: &'static str },
    /// A covariance that no noise can have.
    #[error("the covariance is not positive definite: add a little to its diagonal")]
    Indefinite,
    /// The iteration for the eigenvalues did not converge.
    #[error("the eigenvalues of the matrix did not converge: scale its entries to about 1")]
    Eigenvalues,
}

impl Error {
    pub(crate) fn check_size(what: &'static str, found: usize, expected: usize) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Shape { what, found, expected }) }
    }

    pub(crate) fn check(what: &'static str, value: f64, in_range: bool, valid: &'static str) -> Result<(), Self> {
        if in_range && value.is_finite() { Ok(()) } else { Err(Self::Value { what, value, valid }) }
    }
}
