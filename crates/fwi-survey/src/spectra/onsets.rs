//! When the waves of each trace begin, by a model.
//!
//! A faint first arrival does not show in a single trace. Noise is then taken for it, or a later and louder wave. Under damping
//! either ruins the trace: early noise is raised above all waves, and a wave that was silenced is the loudest of the prediction.

use std::collections::HashMap;

use crate::TraceId;

/// An onset lies up to a period before its wave. So many periods after it, the wave is surely under way.
const UNDER_WAY: f64 = 1.5;

/// The times at or a little before which a model's first wave reaches each trace, in seconds after the shot.
#[derive(Debug, Default)]
pub struct ExpectedOnsets {
    pub(super) times: HashMap<TraceId, f64>,
    /// The usual period of the traces.
    pub(super) period: f64,
}

impl ExpectedOnsets {
    /// The onset of a trace, if it is known.
    pub fn get(&self, trace: TraceId) -> Option<f64> {
        self.times.get(&trace).copied()
    }

    /// The time by which the first wave of a trace is surely under way.
    pub fn under_way(&self, trace: TraceId) -> Option<f64> {
        Some(self.get(trace)? + UNDER_WAY * self.period)
    }

    /// The latest of all onsets, if any is known.
    pub fn latest(&self) -> Option<f64> {
        self.times.values().copied().reduce(f64::max)
    }
}
