//! The onsets that rays through a model give, once they have been tied to those of the nearest records.

use std::collections::HashSet;

use fwi_records::statistics::{by_distance, extremes, quantile};
use fwi_records::{Layout, Pair};
use ndarray::ArrayView2;

use super::onsets::ExpectedOnsets;
use super::records::{Member, Records};
use crate::{Frame, Result};

/// The nearest traces tell how long after a ray the records begin. They are one part in so many of those with a clear onset.
const NEAREST: usize = 10;

impl ExpectedOnsets {
    /// Traces rays through `vp` on the grid of a frame. There are no times if no record has a clear onset.
    pub fn of(records: &Records, layout: &Layout, frame: &Frame, vp: ArrayView2<f64>) -> Result<Self> {
        let pairs = layout.pairs();
        let distance = |member: &Member| pairs[member.place.trace].distance();
        let reach = extremes(records.members.iter().map(distance)).1;
        // Rays cost least if they set out from the side of the survey that has fewer stations.
        let count = |station: fn(&Pair) -> [f64; 2]| {
            HashSet::<_>::from_iter(pairs.iter().map(|pair| station(pair).map(f64::to_bits))).len()
        };
        let from_shots = count(|pair| pair.source) <= count(|pair| pair.receiver);
        let ends = pairs
            .iter()
            .map(|pair| if from_shots { [pair.source, pair.receiver] } else { [pair.receiver, pair.source] });
        let rays = frame.section(vp, reach)?.times(&Vec::from_iter(ends));

        let used = || records.members.iter().filter(|member| member.is_used);
        let lag =
            |member: &Member| Some((distance(member), member.first_break.clear_onset? - rays[member.place.trace]));
        let mut lags = Vec::from_iter(used().filter_map(lag));
        if lags.is_empty() {
            return Ok(Self::default());
        }
        let order = by_distance(reach);
        lags.sort_by(|a, b| order(*a, *b));
        let lag = quantile(lags[..lags.len().div_ceil(NEAREST)].iter().map(|&(_, lag)| lag), 0.5);
        Ok(Self {
            times: records.members.iter().map(|member| (member.id, rays[member.place.trace] + lag)).collect(),
            period: quantile(used().map(|member| member.first_break.period), 0.5),
        })
    }
}
