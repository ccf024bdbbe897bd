//! What an engineer reports of a land survey: Vs by depth under the spread, and how much of the model the records see.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayView3, Axis};

use crate::measures::{extremes, quantile};
use crate::strategy::Problem;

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
}

/// The columns from the first receiver to the last. What lies beyond them cannot be told from a shot's wavelet.
fn under_spread(problem: &Problem) -> Range<usize> {
    let (grid, receivers) = (problem.forward.earth.grid, problem.forward.acquisition.in_the_field()[1]);
    let (first, last) = extremes(receivers.iter().map(|at| at.x / grid.spacing().1));
    (first.round() as usize).min(grid.shape().1 - 1)..(last.round() as usize + 1).min(grid.shape().1)
}

/// How far below the surface the records' surface waves can see in a model, in metres. Body waves have no such limit.
pub fn depth_seen(problem: &Problem, model: ArrayView3<f64>) -> Option<f64> {
    let (earth, acquisition) = (&problem.forward.earth, &problem.forward.acquisition);
    let reach = earth.preset.reach.filter(|_| model.dim() == earth.start.dim())?;
    // The depth at which an S wave from the surface has run for that part of a period.
    let (dz, mut time) = (earth.grid.spacing().0, 0.0);
    let is_reached = |vs: &f64| {
        time += dz / vs;
        time * problem.schedule.distinct[0] <= reach
    };
    let depth = dz * by_depth(problem, earth.slowest(model), 0.5).into_iter().take_while(is_reached).count() as f64;
    let offsets =
        (0..acquisition.traces()).map(|trace| acquisition.stations(trace)).map(|[from, to]| (from.x - to.x).abs());
    Some(depth.min(reach * extremes(offsets).1))
}

/// The samples that those waves see.
pub fn seen(problem: &Problem, model: ArrayView3<f64>) -> Option<Array2<bool>> {
    let (earth, depth, columns) = (&problem.forward.earth, depth_seen(problem, model)?, under_spread(problem));
    let is_seen =
        |at: (usize, usize)| columns.contains(&at.1) && !earth.is_air(at) && earth.depth_of(at) <= 1.000_001 * depth;
    Some(Array2::from_shape_fn(earth.grid.shape(), is_seen))
}

/// A quantile of some values along the spread, at each whole number of cells below the surface that all of it reaches.
pub(super) fn by_depth(problem: &Problem, values: ArrayView2<f64>, share: f64) -> Vec<f64> {
    let (earth, columns) = (&problem.forward.earth, under_spread(problem));
    let top = |column: usize| (0..values.nrows()).take_while(|&row| earth.is_air((row, column))).count();
    let tops: Vec<(usize, usize)> = columns.map(|column| (top(column), column)).collect();
    let levels = values.nrows() - tops.iter().map(|top| top.0).max().unwrap_or(0);
    (0..levels).map(|level| quantile(tops.iter().map(|&(top, column)| values[(top + level, column)]), share)).collect()
}

impl Profile {
    pub(crate) fn of(problem: &Problem, model: ArrayView3<f64>) -> Option<Self> {
        let (earth, depth_seen) = (&problem.forward.earth, depth_seen(problem, model)?);
        let (dz, vp) = (earth.grid.spacing().0, by_depth(problem, model.index_axis(Axis(0), earth.fast), 0.5));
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
            }
        };
        // Each sample stands for the ground within half a cell of it.
        let average_depth = depth_seen.min(CODE_DEPTH).min((vs.len() as f64 - 0.5) * dz).max(0.5 * dz);
        let within = |edge: f64| (edge * dz).clamp(0.0, average_depth);
        let time: f64 = (0..vs.len()).map(|k| (within(k as f64 + 0.5) - within(k as f64 - 0.5)) / vs[k]).sum();
        Some(Self {
            levels: (0..vs.len()).map(level).collect(),
            depth_seen,
            average_depth,
            average_vs: average_depth / time,
        })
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
        match self.vs30() {
            Some(vs30) => write!(f, "Vs30 is {vs30:.0} m/s"),
            None => write!(
                f,
                "Vs averages {average_vs:.0} m/s over the top {average_depth:.1} m. The records see no deeper, so they give no Vs30"
            ),
        }
    }
}
