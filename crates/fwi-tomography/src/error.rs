/// Why there are no times, or no tomogram.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// A number is out of its range.
    #[error("{what} is {value}, but must be {valid}")]
    Value { what: &'static str, value: f64, valid: &'static str },
    /// Too few arrivals come from a distance and after the shot.
    #[error("only {found} first breaks lie away from their source and after the shot, and tomography needs {needed}")]
    TooFew { found: usize, needed: usize },
    /// The section would not fit in memory.
    #[error(
        "a section of {nodes:.0} nodes is over the limit of {limit}: cut the line, or check the stations' positions"
    )]
    TooLarge { nodes: f64, limit: usize },
}

impl Error {
    pub(crate) fn check_finite(what: &'static str, value: f64) -> Result<(), Self> {
        if value.is_finite() { Ok(()) } else { Err(Self::Value { what, value, valid: "finite" }) }
    }

    pub(crate) fn check_positive(what: &'static str, value: f64) -> Result<(), Self> {
        if value > 0.0 && value.is_finite() { Ok(()) } else { Err(Self::Value { what, value, valid: "positive" }) }
    }
}
