//! Simulations as a source of spectra: the synthetic records of the reference model, or the prediction of the start.

use fwi_al::Reduction;
use fwi_records::Signature;
use num_complex::Complex64;

use super::{Forward, Window};
use crate::data::Source;
use crate::earth::{Spacing, State};
use crate::error::Result;

/// The simulations of one model, which the processes take in turn.
pub struct Simulated<'a> {
    pub forward: &'a Forward,
    /// With a wavelet they are the clean records of the reference. Without, they are the start's for a wavelet of 1, on the
    /// grid that a stage iterates on.
    pub wavelet: Option<&'a Signature>,
    pub processes: &'a dyn Reduction,
}

/// The clean records of some windows in the reference model, or in the start if there is no reference.
///
/// They are computed on the grid that suits the `resolved` frequency.
pub fn synthesize(
    forward: &Forward,
    wavelet: &Signature,
    [frequency, resolved]: [f64; 2],
    damping: f64,
    windows: &[&Window],
) -> Result<Vec<Complex64>> {
    let model = forward.earth.reference.as_ref().unwrap_or(&forward.earth.start);
    forward.check(frequency, model)??;
    let spacing = Spacing::accurate(&forward.earth, resolved, Some(model.view()));
    let traces = forward.traces(State { damping, ..forward.state_of(model) }, frequency, spacing, windows)?;
    let wavelet = wavelet.spectrum(frequency, damping);
    Ok(traces.into_iter().map(|value| value * wavelet).collect())
}

impl Source for Simulated<'_> {
    fn spectra(&self, frequencies: &[f64]) -> Result<Vec<Vec<Complex64>>> {
        let forward = self.forward;
        forward.in_turn(frequencies, self.processes, |hertz, windows| match self.wavelet {
            Some(wavelet) => synthesize(forward, wavelet, [hertz; 2], forward.damping, windows),
            None => forward.traces(forward.start(), hertz, Spacing::coarse(&forward.earth, hertz, None), windows),
        })
    }

    // The other processes work ahead.
    fn batch(&self) -> usize {
        self.processes.place().1.div_ceil(self.forward.windows.len())
    }
}
