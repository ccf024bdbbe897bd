//! The forward operator beside the data.

use fwi_al::Reduction;
use fwi_records::{Comparison, Evidence, Spectrum};
use ndarray::Array2;
use num_complex::Complex64;

use crate::data::{Cache, Data};
use crate::earth::State;
use crate::error::Result;
use crate::forward::{Forward, Simulated};
use crate::measures::Values;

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

    /// The comparison by which both engines fit, and by which every model is judged. Recorded traces get the gains that a
    /// prediction shows.
    pub fn compare(self, spectra: Vec<Spectrum>, predicted: &[Values]) -> Result<Comparison<'a>> {
        let Self { forward, data, .. } = self;
        let comparison = Comparison::new(forward.layout(), spectra, data.weights())?.holding_out(data.holdout.traces());
        Ok(match forward.config.description.files.as_ref().filter(|_| data.recorded.is_some()) {
            Some(files) => comparison.with_gains(predicted, files.repairs),
            None => comparison,
        })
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
