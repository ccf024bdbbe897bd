#![doc = include_str!("../README.md")]

mod dense;
mod error;
mod fields;
mod grid;
mod probe;
mod real;
#[doc(hidden)]
pub mod simd;
mod solver;
mod sparse_lu;
mod spd;
#[doc(hidden)]
pub mod stations;
mod tree;

#[cfg(feature = "lapack")]
pub use dense::LapackEigen;
pub use dense::{Eigen, Eigensolver, FaerEigen};
pub use error::Error;
pub use fields::Fields;
pub use grid::GridSolver;
pub use real::Real;
pub use solver::{Direction, Factorization, Pruning, Solver};
pub use sparse_lu::SparseLu;
#[cfg(feature = "ldl")]
pub use spd::Ldl;
pub use spd::{Cholesky, SpdSolver};
