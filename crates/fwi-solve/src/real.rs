use ndarray::Array2;
use num_complex::Complex64;
use sprs::CsMat;

use crate::simd::Lanes;
use crate::{Error, Factorization, GridSolver};

/// The precision in which right-hand sides are held: `f32` or `f64`. No other type may implement it.
pub trait Real: Lanes + num_traits::Float + num_traits::NumAssign + std::fmt::Debug {
    /// Has the kernels compiled once, here, and not again in every crate that solves.
    #[doc(hidden)]
    fn factorize_grid(solver: &GridSolver, matrix: &CsMat<Complex64>) -> Result<Box<dyn Factorization<Self>>, Error>;

    #[doc(hidden)]
    fn respond_on_grid(
        solver: &GridSolver,
        matrix: &CsMat<Complex64>,
        stations: [&CsMat<f64>; 2],
    ) -> Result<Array2<Complex64>, Error>;
}

macro_rules! real {
    ($t:ty) => {
        impl Real for $t {
            #[inline(never)]
            fn factorize_grid(
                solver: &GridSolver,
                matrix: &CsMat<Complex64>,
            ) -> Result<Box<dyn Factorization<Self>>, Error> {
                solver.factorize_safely(matrix)
            }

            #[inline(never)]
            fn respond_on_grid(
                solver: &GridSolver,
                matrix: &CsMat<Complex64>,
                stations: [&CsMat<f64>; 2],
            ) -> Result<Array2<Complex64>, Error> {
                solver.respond_safely::<Self>(matrix, stations)
            }
        }
    };
}

real!(f32);
real!(f64);
