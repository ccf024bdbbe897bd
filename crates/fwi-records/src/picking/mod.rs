//! First breaks. Each trace offers a few onsets, each shot takes those that line up, and neighbours correct each other.

mod agreement;
mod onsets;
mod path;

pub use self::onsets::Onsets;
use self::onsets::{Onset, Sign};
use crate::Layout;

/// An onset this many times the noise before it is beyond doubt.
const CLEAR: f64 = 5.0;

/// When the first wave reached a trace, in seconds after the shot.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pick {
    /// That of its onset. It is late by any delay of the wavelet.
    pub time: f64,
    /// Its standard deviation.
    pub uncertainty: f64,
}

impl Pick {
    /// Puts the parts together.
    pub fn new(time: f64, uncertainty: f64) -> Self {
        Self { time, uncertainty }
    }

    /// Picks the traces of a layout, given the [`Onsets`] of each. Those without a clear first break get none.
    pub fn all(layout: &Layout, onsets: &[Onsets]) -> Vec<Option<Self>> {
        let gathers = gathers(layout, onsets.len());
        let [down, up] = [Sign::Negative, Sign::Positive].map(|sign| {
            let mut chosen = vec![None; layout.traces()];
            for (trace, onset) in gathers.iter().flat_map(|gather| path::through(layout, gather, onsets, sign)) {
                chosen[trace] = Some(onset);
            }
            chosen
        });
        // All first motions have one sign. With the other, the path follows the second swing, which is clearer but later.
        let is_clear = |onset: &Onset| onset.strength > CLEAR;
        let both = down.iter().zip(&up).filter_map(|(down, up)| down.filter(is_clear).zip(up.filter(is_clear)));
        let votes: isize = both.map(|(down, up)| down.time.total_cmp(&up.time) as isize).sum();
        agreement::reconcile(layout, &gathers, if votes < 0 { &down } else { &up })
    }
}

/// The traces of each shot and component, in order along the line. Only the first so many count.
fn gathers(layout: &Layout, count: usize) -> Vec<Vec<usize>> {
    let pairs = &layout.pairs;
    let mut traces = (0..layout.traces().min(count)).collect::<Vec<_>>();
    let gather = |trace: usize| (layout.shots.of[trace], pairs[trace].component);
    traces.sort_by_key(|&trace| (gather(trace), layout.stations.of[trace]));
    traces.chunk_by(|&a, &b| gather(a) == gather(b)).map(<[_]>::to_vec).collect()
}
