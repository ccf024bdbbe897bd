/// Why a matrix could not be factorised or a system solved.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} has size {found}, but {expected} is needed")]
    Shape {
        /// The argument at fault.
        what: &'static str,
        /// Its size.
        found: usize,
        /// The size that would fit.
        expected: usize,
    },
    /// The grid is empty or too large to index.
    #[error("a grid of {0} x {1} nodes with {2} unknowns each is out of range: use 1 to 2^31 unknowns in all")]
    GridSize(usize, usize, usize),
    /// The matrix couples nodes that are not neighbours.
    #[error("entry ({0}, {1}) couples grid nodes that are not neighbours: use SparseLu for this matrix")]
    NotNinePoint(usize, usize),
    /// The matrix holds a NaN or an infinity.
    #[error("entry ({0}, {1}) of the matrix is not finite")]
    NotFinite(usize, usize),
    /// No backend could solve a test system accurately.
    #[error("the matrix is singular to working precision: a test solve was off by a relative {0:.1e}")]
    Singular(f64),
    /// A matrix given to an [`SpdSolver`](crate::SpdSolver) is not symmetric positive definite.
    #[error("the matrix is not symmetric positive definite")]
    NotPositiveDefinite,
    /// The underlying library gave up.
    #[error("linear algebra failed: {0}")]
    Backend(String),
}

impl Error {
    pub(crate) fn check_size(what: &'static str, found: usize, expected: usize) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Shape { what, found, expected }) }
    }

    pub(crate) fn backend(cause: impl std::fmt::Debug) -> Self {
        Self::Backend(format!("{cause:?}"))
    }
}
