//! What an engineer reports of a land survey: Vs by depth under the spread, and how much of the model the records see.

use std::ops::Range;

use fwi_records::statistics::{extremes, quantile};
use ndarray::{Array2, ArrayView2, ArrayView3, Axis};

use super::outcome::Outcome;
use crate::earth::SURFACE_WAVE_REACH;
use crate::strategy::Problem;
use crate::uncertainty::Uncertainty;

/// Building codes average Vs down to this depth, in metres.
const CODE_DEPTH: f64 = 30.0;

/// The ground under the receivers, by depth below the surface.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// One for each row of the model, from the surface down.
    pub levels: Vec<Level>,
    /// How far below the surface the records see, in metres. Deeper levels are the start's, or a guess.
    pub depth_seen: f64,
    /// The lesser of that depth and 30 m.
    pub average_depth: f64,
    /// `average_depth` over the time that an S wave takes to reach it. At 30 m it is Vs30.
    pub average_vs: f64,
    /// The standard deviation of the error in such an average at one place under the spread, if the run has error bars.
    pub average_vs_std: Option<f64>,
}

/// One depth of a [`Profile`]: a row of `profile.csv`.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Level {
    /// In metres below the surface.
    pub depth: f64,
    /// The median along the spread, in m/s.
    pub vs: f64,
    /// The Vs that a tenth of the spread lies below.
    pub vs_low: f64,
    /// The Vs that a tenth of the spread lies above.
    pub vs_high: f64,
    /// The median along the spread. Love waves give none.
    pub vp: Option<f64>,
    /// Whether the records see this deep.
    pub seen: bool,
    /// The standard deviation of the error in Vs, as a median along the spread, if the run has error bars.
    pub vs_std: Option<f64>,
}

/// The columns from the first receiver to the last. What lies beyond them cannot be told from a shot's wavelet.
fn under_spread(problem: &Problem) -> Range<usize> {
    let grid = problem.forward.earth.frame.grid;
    let receivers = problem.forward.acquisition.in_the_field()[1];
    let (first, last) = extremes(receivers.iter().map(|at| at.x / grid.spacing().1));
    (first.round() as usize).min(grid.shape().1 - 1)..(last.round() as usize + 1).min(grid.shape().1)
}

/// How far below the surface the records' surface waves can see in a model, from the `lowest` frequency up, in metres.
/// Body waves have no such limit.
pub fn depth_seen(problem: &Problem, model: ArrayView3<f64>, lowest: f64) -> Option<f64> {
    let earth = &problem.forward.earth;
    let acquisition = &problem.forward.acquisition;
    let reach = (earth.nature.is_land() && model.dim() == earth.start.dim()).then_some(SURFACE_WAVE_REACH)?;
    // The depth at which an S wave from the surface has run for that part of a period.
    let dz = earth.frame.grid.spacing().0;
    let mut time = 0.0;
    let is_reached = |vs: &f64| {
        time += dz / vs;
        time * lowest <= reach
    };
    let depth = dz * by_depth(problem, earth.slowest(model), 0.5).into_iter().take_while(is_reached).count() as f64;
    let offsets =
        (0..acquisition.traces()).map(|trace| acquisition.stations(trace)).map(|[from, to]| (from.x - to.x).abs());
    Some(depth.min(reach * extremes(offsets).1))
}

/// The samples that those waves see.
pub fn seen(problem: &Problem, model: ArrayView3<f64>, lowest: f64) -> Option<Array2<bool>> {
    let earth = &problem.forward.earth;
    let depth = depth_seen(problem, model, lowest)?;
    let columns = under_spread(problem);
    let is_seen = |at: (usize, usize)| {
        columns.contains(&at.1) && !earth.frame.is_air(at) && earth.frame.depth_of(at) <= 1.000_001 * depth
    };
    Some(Array2::from_shape_fn(earth.frame.grid.shape(), is_seen))
}

/// The first row of ground and the column, for each column under the spread.
fn tops(problem: &Problem) -> Vec<(usize, usize)> {
    let earth = &problem.forward.earth;
    let top =
        |column: usize| (0..earth.frame.grid.shape().0).take_while(|&row| earth.frame.is_air((row, column))).count();
    under_spread(problem).map(|column| (top(column), column)).collect()
}

/// The time that a wave takes through each level on its way down to a depth. A level is the ground within half a cell of it.
fn times(speeds: &[f64], dz: f64, depth: f64) -> impl Iterator<Item = f64> {
    let within = move |edge: f64| (edge * dz).clamp(0.0, depth);
    speeds.iter().enumerate().map(move |(k, speed)| (within(k as f64 + 0.5) - within(k as f64 - 0.5)) / speed)
}

/// A quantile of some values along the spread, at each whole number of cells below the surface that all of it reaches.
pub(super) fn by_depth(problem: &Problem, values: ArrayView2<f64>, share: f64) -> Vec<f64> {
    let tops = tops(problem);
    let levels = values.nrows() - tops.iter().map(|top| top.0).max().unwrap_or(0);
    (0..levels).map(|level| quantile(tops.iter().map(|&(top, column)| values[(top + level, column)]), share)).collect()
}

impl Profile {
    pub(crate) fn of_outcome(problem: &Problem, outcome: &Outcome) -> Option<Self> {
        Self::of(problem, outcome.model(), outcome.lowest_frequency(&problem.schedule))
    }

    /// The profile of a model, as waves from the `lowest` frequency up see it.
    pub(crate) fn of(problem: &Problem, model: ArrayView3<f64>, lowest: f64) -> Option<Self> {
        let earth = &problem.forward.earth;
        let depth_seen = depth_seen(problem, model, lowest)?;
        let dz = earth.frame.grid.spacing().0;
        let vp = by_depth(problem, model.index_axis(Axis(0), earth.fast), 0.5);
        let [low, vs, high] = [0.1, 0.5, 0.9].map(|share| by_depth(problem, earth.slowest(model), share));
        let level = |k: usize| {
            let depth = (1e9 * k as f64 * dz).round() / 1e9;
            Level {
                depth,
                vs: vs[k],
                vs_low: low[k],
                vs_high: high[k],
                vp: (earth.fast != earth.slow).then_some(vp[k]),
                seen: depth <= 1.000_001 * depth_seen,
                vs_std: None,
            }
        };
        let average_depth = depth_seen.min(CODE_DEPTH).min((vs.len() as f64 - 0.5) * dz).max(0.5 * dz);
        let time: f64 = times(&vs, dz, average_depth).sum();
        Some(Self {
            levels: (0..vs.len()).map(level).collect(),
            depth_seen,
            average_depth,
            average_vs: average_depth / time,
            average_vs_std: None,
        })
    }

    /// The same with its error bars.
    pub(crate) fn with(mut self, problem: &Problem, uncertainty: &Uncertainty) -> Self {
        let earth = &problem.forward.earth;
        let name = earth.parameters[earth.slow].name;
        let deviations = uncertainty.deviation(name).map(|all| by_depth(problem, all, 0.5)).unwrap_or_default();
        self.levels.iter_mut().zip(deviations).for_each(|(level, deviation)| level.vs_std = Some(deviation));
        // The average errs as the time does, and each level adds its share of that.
        let vs = Vec::from_iter(self.levels.iter().map(|level| level.vs));
        let times = Vec::from_iter(times(&vs, earth.frame.grid.spacing().0, self.average_depth));
        let in_column = |errors: &Array2<f64>, (top, column): (usize, usize)| {
            let late: f64 = (top..).zip(&times).map(|(row, time)| time * errors[(row, column)]).sum();
            (self.average_vs * late / times.iter().sum::<f64>()).powi(2)
        };
        let all = uncertainty.errors(name).iter();
        let squares =
            Vec::from_iter(all.flat_map(|errors| tops(problem).into_iter().map(move |at| in_column(errors, at))));
        self.average_vs_std = ndarray::aview1(&squares).mean().map(f64::sqrt);
        self
    }

    /// The average Vs of the top 30 m, if the records see that deep.
    pub fn vs30(&self) -> Option<f64> {
        (self.average_depth >= CODE_DEPTH).then_some(self.average_vs)
    }
}

/// Its average, as in "Vs30 is 310 m/s".
impl std::fmt::Display for Profile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { average_depth, average_vs, .. } = self;
        let range = self.average_vs_std.map(|deviation| Uncertainty::NINETY_PER_CENT * deviation);
        let range = range.map(|half| format!(" (90 % range {:.0} to {:.0})", average_vs - half, average_vs + half));
        let range = range.unwrap_or_default();
        match self.vs30() {
            Some(vs30) => write!(f, "Vs30 is {vs30:.0} m/s{range}"),
            None => write!(
                f,
                "Vs averages {average_vs:.0} m/s{range} over the top {average_depth:.1} m. The records see no deeper, so they give no Vs30"
            ),
        }
    }
}
