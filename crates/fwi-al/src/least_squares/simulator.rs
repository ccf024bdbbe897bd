//! The seam between least squares and whatever simulates the waves.

use std::ops::Range;

use ndarray::Array3;
use num_complex::Complex64;

use crate::Error;
use crate::unknowns::Estimate;

/// Some traces at one frequency that are simulated together, with one factorisation.
#[derive(Clone, Debug)]
pub struct ShotGroup {
    /// The index of the frequency among the spectra of the comparison.
    pub spectrum: usize,
    /// The numbers of the traces.
    pub traces: Vec<usize>,
    /// The columns of the model that their waves reach.
    pub columns: Range<usize>,
    /// What the simulation costs, against those of other groups.
    pub cost: usize,
}

/// A gradient in the columns of one shot group.
#[derive(Clone, Debug, Default)]
pub struct Gradient {
    /// By the logarithm of each velocity, and by the value of any other parameter.
    pub parameters: Array3<f64>,
    /// By the depth of the sea floor in metres. It is empty unless the floor may move.
    pub floor: Vec<f64>,
}

/// The forward problem of [`LeastSquares`](super::LeastSquares). [`Adjoint`](crate::Adjoint) does most of its work.
pub trait Simulator: Sync {
    /// Why a simulation can fail.
    type Error: From<Error> + Send;

    /// The groups that one evaluation of the objective simulates.
    fn groups(&self) -> Vec<ShotGroup>;

    /// How many groups may be simulated side by side, within the memory that there is.
    fn abreast(&self) -> usize {
        1
    }

    /// The way in which traces are counted along the line: 1 or -1. If it is the opposite for the mirror image of a survey,
    /// that gets the same random numbers, and so the mirror image of the result.
    fn direction(&self) -> f64 {
        1.0
    }

    /// Simulates the group with this index, and returns the gradients of some functions of its traces.
    ///
    /// `slopes` gets a value for each trace, in the units of the records and for a wavelet of 1. It returns each function's
    /// derivative by them, as [`Adjoint::differentiate`](crate::Adjoint::differentiate) defines it, and anything else that it has found.
    fn differentiate<const N: usize, R>(
        &self,
        group: usize,
        estimate: &Estimate,
        slopes: impl FnOnce(Vec<Complex64>) -> ([Vec<Complex64>; N], R),
    ) -> Result<([Gradient; N], R), Self::Error>;
}
