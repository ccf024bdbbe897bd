//! The records against their prediction: how both are conditioned, what is left unexplained, and the objective with its prior.

mod attenuation;
mod comparison;
mod conditioning;
mod likelihood;
mod linearised;
mod objective;
mod preconditioner;
mod prior;
mod unknowns;
mod validation;

use fwi_al::Reduction;
use fwi_records::Evidence;
use ndarray::Array2;
use num_complex::Complex64;

pub use self::comparison::{Comparison, Spectrum};
pub use self::conditioning::{Basis, Conditioning};
pub use self::linearised::{Linear, Linearised};
pub use self::objective::JointObjective;
pub use self::prior::{Strength, USUAL_DEPARTURE};
pub use self::unknowns::Unknowns;
pub use self::validation::{Validation, Validator};
use crate::data::{Cache, Data};
use crate::earth::State;
use crate::error::Result;
use crate::forward::{Forward, Simulated};

/// The two sides of every comparison, and the processes that share its simulations.
#[derive(Clone, Copy)]
pub struct Experiment<'a> {
    pub forward: &'a Forward,
    pub data: &'a Data,
    pub processes: &'a dyn Reduction,
}

impl<'a> Experiment<'a> {
    /// A cache of the observed spectra, before any correction or synthetic noise.
    pub fn observed(self) -> Cache<'a> {
        let Self { forward, data, processes } = self;
        let synthetic = Simulated { forward, wavelet: data.wavelet.signature.as_ref(), processes };
        data.recorded.as_ref().map_or_else(|| Cache::new(synthetic), Cache::new)
    }

    /// The weighted prediction at the validation frequencies, of shape (traces, frequencies).
    pub fn predict(self, state: State) -> Result<Array2<Complex64>> {
        Ok(self.data.weighted(&self.forward.accurately(state, &self.data.validation.frequencies, self.processes)?))
    }

    /// Weighted records beside their prediction, at as many of the validation frequencies as they have columns.
    pub fn evidence<'b>(self, recorded: &'b Array2<Complex64>, predicted: &'b Array2<Complex64>) -> Result<Evidence<'b>>
    where
        'a: 'b,
    {
        let frequencies = &self.data.validation.frequencies[..recorded.ncols()];
        Ok(Evidence::new(self.forward.layout(), frequencies, recorded.view(), predicted.view())?)
    }
}
