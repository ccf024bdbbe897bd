//! Simulations as a source of spectra: the synthetic records of the reference model, or the prediction of the start.

use fwi_al::Reduction;
use fwi_records::Signature;

use super::Forward;
use crate::data::Source;
use crate::earth::{Spacing, State};
use crate::error::Result;
use crate::measures::Values;

/// The simulations of one model, which the processes take in turn.
pub struct Simulated<'a> {
    pub forward: &'a Forward,
    /// With a wavelet they are the clean records of the reference. Without, they are the start's for a wavelet of 1, on the
    /// grid that a stage iterates on.
    pub wavelet: Option<&'a Signature>,
    pub processes: &'a dyn Reduction,
}

/// The clean records in the reference model, or in the start if there is no reference, at each of some frequencies.
///
/// They are computed on the grid that suits the `resolved` frequency, or else their own.
pub fn synthesize(
    forward: &Forward,
    wavelet: &Signature,
    (frequencies, resolved): (&[f64], Option<f64>),
    damping: f64,
    processes: &dyn Reduction,
) -> Result<Vec<Values>> {
    let model = forward.earth.reference.as_ref().unwrap_or(&forward.earth.start);
    frequencies.iter().try_for_each(|&hertz| -> Result<()> { Ok(forward.check(hertz, model)??) })?;
    let spacing = |hertz| Spacing::accurate(&forward.earth, resolved.unwrap_or(hertz), Some(model.view()));
    let mut all = forward.simulate(State { damping, ..forward.state_of(model) }, frequencies, spacing, processes)?;
    for (traces, &hertz) in all.iter_mut().zip(frequencies) {
        let wavelet = wavelet.spectrum(hertz, damping);
        traces.iter_mut().for_each(|value| *value *= wavelet);
    }
    Ok(all)
}

impl Source for Simulated<'_> {
    fn spectra(&self, frequencies: &[f64]) -> Result<Vec<Values>> {
        let Self { forward, wavelet, processes } = *self;
        let coarse = |hertz| Spacing::coarse(&forward.earth, hertz, None);
        match wavelet {
            Some(wavelet) => synthesize(forward, wavelet, (frequencies, None), forward.damping, processes),
            None => forward.simulate(forward.start(), frequencies, coarse, processes),
        }
    }

    // A second thread and the other processes work ahead. What is made must not depend on the number of threads.
    fn batch(&self) -> usize {
        self.processes.place().1.max(2).div_ceil(self.forward.windows.len())
    }
}
