//! The traces that are kept out of the fit, so that they can judge it.

use std::collections::BTreeMap;

use fwi_operators::Station;

use super::Acquisition;

/// At most one station in this many is held out.
const ONE_IN: usize = 8;

/// Whose traces are held out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Shots,
    Receivers,
}

/// The traces that no stage fits. What a model leaves of them tells whether it has found geology, or fitted noise.
pub struct Holdout {
    /// Whether each trace is held out.
    is_held: Vec<bool>,
    side: Side,
    /// How many positions on that side are held out, and how many it has.
    positions: (usize, usize),
}

/// For each station, the number of its position along the line in a `direction`. The components of a receiver share one.
fn positions(stations: &[Station], direction: f64) -> (Vec<usize>, usize) {
    let place = |at: &Station| [direction * at.x, at.z].map(|metres| (metres * 1e6).round() as i64);
    let mut numbers: BTreeMap<_, usize> = stations.iter().map(|at| (place(at), 0)).collect();
    numbers.values_mut().enumerate().for_each(|(number, slot)| *slot = number);
    (stations.iter().map(|at| numbers[&place(at)]).collect(), numbers.len())
}

impl Holdout {
    /// Holds nothing out.
    pub fn none(acquisition: &Acquisition) -> Self {
        Self { is_held: vec![false; acquisition.traces()], side: Side::Shots, positions: (0, 0) }
    }

    /// A station tests a model only if its neighbours do not record the same waves. So the side with fewer stations is
    /// held out, if it can spare two. Otherwise the other side is, in three runs of neighbours.
    ///
    /// They are counted towards higher x if the `direction` is 1, and towards lower x if it is -1.
    pub fn of(acquisition: &Acquisition, direction: f64) -> Self {
        let [shots, receivers] = acquisition.in_the_field().map(|stations| positions(stations, direction));
        let fewer_can_spare = shots.1.min(receivers.1) >= 2 * ONE_IN;
        let (side, (numbers, all)) = if (shots.1 <= receivers.1) == fewer_can_spare {
            (Side::Shots, shots)
        } else {
            (Side::Receivers, receivers)
        };
        // A few whole gathers judge as well as many, and each is missed in the fit.
        let wanted = if fewer_can_spare { (0.5 * (all as f64).sqrt()).round() as usize } else { all / ONE_IN };
        let runs = if fewer_can_spare { wanted } else { wanted.min(3) };
        let length = wanted / runs.max(1);
        let mut is_out = vec![false; all];
        for run in 0..runs {
            is_out[(2 * run + 1) * all / (2 * runs) - length / 2..][..length].fill(true);
        }
        let station = |trace: usize| numbers[acquisition.ends(trace)[usize::from(side == Side::Receivers)]];
        let is_held = (0..acquisition.traces()).map(|trace| is_out[station(trace)]).collect();
        Self { is_held, side, positions: (runs * length, all) }
    }

    /// Whether each trace is held out.
    pub fn traces(&self) -> &[bool] {
        &self.is_held
    }

    /// Whether the trace with this number is held out.
    pub fn holds(&self, trace: usize) -> bool {
        self.is_held[trace]
    }

    /// Whether no trace is held out.
    pub fn is_empty(&self) -> bool {
        self.positions.0 == 0
    }
}

/// As in "3 of 20 shots".
impl std::fmt::Display for Holdout {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let side = if self.side == Side::Shots { "shots" } else { "receivers" };
        write!(f, "{} of {} {side}", self.positions.0, self.positions.1)
    }
}
