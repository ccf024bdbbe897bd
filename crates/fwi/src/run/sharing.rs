//! What the processes of a run tell each other, by means of sums alone.

use fwi_al::Reduction;
use ndarray::{ArrayViewMut, Dimension, aview_mut1};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Outcome;
use crate::error::Result;

/// Gives every process the values of one.
pub fn broadcast<D: Dimension>(processes: &dyn Reduction, from: usize, mut values: ArrayViewMut<f64, D>) -> Result<()> {
    let is_sender = processes.place().0 == from;
    let mut sent: Vec<f64> = values.iter().map(|&value| if is_sender { value } else { 0.0 }).collect();
    processes.sum(&mut sent)?;
    values.iter_mut().zip(sent).for_each(|(value, sent)| *value = sent);
    Ok(())
}

/// What one process has to say. The others' `message` is not used.
pub fn tell<T: Serialize + DeserializeOwned>(processes: &dyn Reduction, from: usize, message: &T) -> Result<T> {
    let garbled = |error: serde_json::Error| fwi_al::Error::Reduction(error.to_string());
    let mut bytes: Vec<f64> = serde_json::to_vec(message).map_err(garbled)?.into_iter().map(f64::from).collect();
    let mut length = [bytes.len() as f64];
    broadcast(processes, from, aview_mut1(&mut length))?;
    bytes.resize(length[0] as usize, 0.0);
    broadcast(processes, from, aview_mut1(&mut bytes))?;
    Ok(serde_json::from_slice(&bytes.into_iter().map(|byte| byte as u8).collect::<Vec<_>>()).map_err(garbled)?)
}

/// The state of the first process, as far as the others need it.
pub fn agree(mut state: Outcome, processes: &dyn Reduction) -> Result<Outcome> {
    state.next = tell(processes, 0, &state.next)?;
    state.stages_done = tell(processes, 0, &state.stages_done)?;
    state.basis.q = tell(processes, 0, &state.basis.q)?;
    state.budget = tell(processes, 0, &state.budget)?;
    state.decisions = tell(processes, 0, &state.decisions)?;
    state.visits = tell(processes, 0, &state.visits)?;
    // A cycle that is taken back sets the next mu by its own.
    state.history = tell(processes, 0, &state.history)?;
    let has_rival = tell(processes, 0, &state.rival.is_some())?;
    state.rival = has_rival.then(|| state.rival.unwrap_or_else(|| state.estimate.clone()));
    for estimate in
        [&mut state.estimate, &mut state.approved, &mut state.basis.estimate].into_iter().chain(&mut state.rival)
    {
        broadcast(processes, 0, estimate.model.view_mut())?;
        broadcast(processes, 0, aview_mut1(&mut estimate.floor))?;
    }
    Ok(Outcome { synthetic_factorizations: 0, assessment: None, uncertainty: None, ..state })
}
