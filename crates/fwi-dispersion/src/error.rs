/// Why there is no ground, or no fit.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// A number is out of its range.
    #[error("{what} is {value}, but must be {valid}")]
    Value { what: &'static str, value: f64, valid: &'static str },
    /// There is too little to go by.
    #[error("there must be at least {needed} {what}, and there are {found}")]
    TooFew { what: &'static str, found: usize, needed: usize },
    /// Nothing in the records runs along the spread.
    #[error("the records show no surface wave with a length between {shortest:.1} and {longest:.1} m")]
    NoWave { shortest: f64, longest: f64 },
}

impl Error {
    pub(crate) fn check(what: &'static str, value: f64, is_valid: bool, valid: &'static str) -> Result<(), Self> {
        if is_valid { Ok(()) } else { Err(Self::Value { what, value, valid }) }
    }

    pub(crate) fn check_positive(what: &'static str, value: f64) -> Result<(), Self> {
        Self::check(what, value, value > 0.0 && value.is_finite(), "positive")
    }

    pub(crate) fn check_count(what: &'static str, found: usize, needed: usize) -> Result<(), Self> {
        if found >= needed { Ok(()) } else { Err(Self::TooFew { what, found, needed }) }
    }
}
